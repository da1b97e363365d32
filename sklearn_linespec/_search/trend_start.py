"""The noise that a search starts with if the trend is to follow the data."""

import numpy as np

from .._noise.base import Noise
from .._noise.correlated import with_terms
from .._noise.likelihood import Likelihood, Residual
from .priors import held_steady, season_term, trend_terms
from .whitened import Whitened


def with_trend(data: Whitened, noise: Noise) -> Noise:
    """With the given terms, fitted to the data as if they held no line."""
    span, has_channels = data.scales.span, noise.bars.channel is not None
    # Each channel has amplitudes of its own, and damped lines no steady part.
    rhythms = () if has_channels or data.may_decay else data.band.expected.seasons
    seasons = [season_term(frequency, ks, span, width) for frequency, ks, width in rhythms]
    if not data.settings.may_wander:
        seasons = [held_steady(each, span) for each in seasons]
    own = 1 / float(np.mean(1 / noise.own_variance))
    terms = (term.times(own) for term in (*trend_terms(span), *seasons))
    start = with_terms(noise, (*terms, *noise.terms))
    likelihood = Likelihood(start, Residual(data.targets.raw, data.dictionary.fixed), data.scales)
    return likelihood.fitted(start)[1] if likelihood.can_fit(start) else start
