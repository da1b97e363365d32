"""Moves that fit the noise again: as it is, and with or without jitters."""

from collections.abc import Collection, Iterator

from ..._noise.base import Noise
from ..._noise.independent import jitter_score, with_jitter, without_jitter
from ..._noise.scoring import TOLERANCE
from ..model import Model
from ..priors import jitter_price, lacks_jitter, noise_price
from ..residuals import likelihood_for, rough_leverage

# Lines fitted to noise trail off towards their price. One that gains this many times more is not.
BEYOND_DOUBT = 4.0
HOPEFUL = 0.5  # of its price: a part of the noise that shows less at a glance is not fitted
BETTER = -2 * TOLERANCE  # the bar that a noise has to pass to be proposed


def fitted_noise(
    model: Model, start: Noise, moving: Collection[int] | None = None, bar: float = BETTER
) -> tuple[float, Noise] | None:
    """How much more the noise nearest to a start costs, and that noise; if that is under a bar.

    The priced likelihood ranks noises beside the same lines nearly as the objective does.
    """
    (likelihood, moving), settings = likelihood_for(model, start, moving), model.data.settings
    if not likelihood.can_fit(start):
        return None
    own = likelihood.own_value + noise_price(model.noise, settings)
    value, noise = likelihood.fitted(start, own + bar - noise_price(start, settings), moving)
    loss = value + noise_price(noise, settings) - own
    return (loss, noise) if loss < bar else None


def with_fitted(model: Model, start: Noise, moving: Collection[int] | None = None) -> list[Model]:
    """The model under that noise, if there is one."""
    return [model.under(found[1])] if (found := fitted_noise(model, start, moving)) else []


def refit_noise(model: Model) -> Iterator[Model]:
    if model.noise.n_parameters and not (model.has_fitted_noise or model.is_exact):
        yield from with_fitted(model, model.noise)


def add_jitter(model: Model) -> Iterator[Model]:
    noise = model.noise
    if noise.jitter is not None or not noise.bars.n_jitters or model.is_exact:
        return
    # The score test knows only independent noise on all the rows.
    is_plain = noise.is_independent and noise.is_kept.all()
    if is_plain and not lacks_jitter(noise, model.data.settings):
        score = jitter_score(noise, model.residual, rough_leverage(model))
        if score < HOPEFUL * jitter_price(noise):
            return
    yield from with_fitted(model, with_jitter(noise))


def drop_jitter(model: Model) -> Iterator[Model]:
    if model.noise.jitter is not None and model.data.settings.noise == "auto":
        yield from with_fitted(model, without_jitter(model.noise))
