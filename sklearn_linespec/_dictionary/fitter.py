"""Variable projection: least squares on components, and Gauss–Newton steps on their locations."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg import adjoint, orthonormalizer, regularized_inverse, solve
from .._typing import Array
from .atoms import diagonal_blocks, stacked, sum_blocks
from .base import Dictionary
from .channel_columns import ChannelColumns, sums_beside
from .component import MovingComponent, rates_of
from .fit import Changes, Fit, TiedFit, block_inverses
from .sums import Products, Slopes

# In lobes: a longer step could leave a line's own.
LONGEST_STEP = 0.25
_NUDGE, _AT_BOUND = 1e-4, 1e-12
_BATCH, _BATCH_ENTRIES = 32, 1 << 20  # the most components at a time, and times the samples
_IDLE = 0.03  # of the least gain: a component whose move is worth less stays where it is
_POOR = 0.25  # of the gain that a step promised
_DAMPING = (1e-9, 1e-2, 1e3)  # the least, the first after a failed step, and the most


@dataclass(frozen=True)
class Linearization:
    """The Gauss–Newton model of half the misfit, with the coefficients eliminated.

    Parameters are in units of 1/T, the first of every component before the second of any.
    """

    hessian: Array
    descent: Array  # minus the gradient
    coupling: Array  # how the coefficients follow the slopes
    tangents: Array  # (n_parameters, n_terms, width, n_targets)
    slopes: Slopes


def _among_zeros(rows: Array, is_given: Array) -> Array:
    result = np.zeros((len(is_given), *rows.shape[1:]), rows.dtype)
    result[is_given] = rows
    return result


def _within(longest: Array, step: Array, hessian: Array, pull: Array) -> Array:
    """A step cut to its limits. Parameters that need no cut make up for those that do."""
    if not (is_cut := np.abs(step) > longest).any():
        return step
    step = step.clip(-longest, longest)
    if not is_cut.all():
        rest = ~is_cut
        step[rest] += solve(hessian[rest][:, rest], (pull - hessian @ step)[rest])
    return step.clip(-longest, longest)


class Fitter:
    """Fits the dictionary's kind of component to one prepared signal."""

    n_fits = 0

    def __init__(self, dictionary: Dictionary, y: Array, may_shortcut: bool = True) -> None:
        self.dictionary, self.y = dictionary, y
        self._shortcut = dictionary.shortcut(y) if may_shortcut else None
        self._width = dictionary.component.width

    def through(self, shortcut: Callable[[Array, bool], Products]) -> "Fitter":
        """The same, with another way to the products."""
        other = copy.copy(self)
        other._shortcut = shortcut
        return other

    @cached_property
    def component(self) -> MovingComponent:
        assert isinstance(self.dictionary.component, MovingComponent)
        return self.dictionary.component

    @property
    def has_shortcut(self) -> bool:
        return self._shortcut is not None

    def fit(self, location: Array, ridge: Array | float = 0.0) -> Fit:
        """Minimise ‖y − A c‖² + Σ ridge ‖cⱼ‖², with one ridge for all components or one each."""
        self.n_fits += 1
        fits = (self._solve(location, ridge, each) for each in self.ways_to_products(location))
        return next(filter(None, fits))

    def ways_to_products(self, location: Array) -> Iterator[Products]:
        """The quickest way first, and last the one that never runs out of digits."""
        if self._shortcut and len(location):
            yield self._shortcut(location, True)
        yield self.dictionary.sums(location).products(self.y)

    def products(self, location: Array) -> Products:
        """The inner products of some components, by the quickest way."""
        if self._shortcut:
            return self._shortcut(location, False)
        return self.dictionary.sums(location).products(self.y)

    def signal(self, location: Array, coef: Array) -> Array:
        """The whitened and projected sum of some components."""
        dictionary = self.dictionary
        total = dictionary.evaluate(location, stacked(coef))
        return dictionary.project(dictionary.noise.whiten(total))

    def residual(self, fit: Fit) -> Array:
        return self.y - self.signal(fit.location, fit.coef) if len(fit.location) else self.y

    def linearize(self, fit: Fit, whitener: Array | None = None) -> Linearization:
        """The model of the misfit ‖residual @ whitener‖²."""
        slopes, width = fit.slopes(), self._width
        tangents, pull = self.component.tangents(fit.location, fit.coef), slopes.residual
        if whitener is not None:
            tangents, pull = tangents @ whitener, pull @ whitener
        coupling = fit.inverse @ adjoint(slopes.cross)
        curvature, n_parameters = slopes.square - slopes.cross @ coupling, len(tangents)
        if n_parameters > 1:
            curvature = np.tile(curvature, (n_parameters, n_parameters))
        moving = self.component.moving_columns(fit.location)
        turned = tangents.reshape(n_parameters, len(coupling), pull.shape[1])[:, moving]
        descent = (turned.conj() * pull).real.sum(axis=2).reshape(-1, width).sum(axis=1)
        turned = turned.reshape(len(curvature), pull.shape[1])
        hessian = sum_blocks(curvature * (turned.conj() @ turned.T), width)
        if not isinstance(moving, slice):
            is_moving = np.isin(np.arange(len(coupling)), moving)
            coupling = _among_zeros(coupling.T, is_moving).T
            is_moving = np.tile(is_moving[::width], n_parameters)
            hessian = _among_zeros(_among_zeros(hessian, is_moving).T, is_moving)
            descent = _among_zeros(descent, is_moving)
        hessian, descent = fit.tie(fit.tie(hessian).T), fit.tie(descent)
        return Linearization(hessian, descent, coupling, tangents, slopes)

    def step(
        self,
        fit: Fit,
        cost: Callable[[Fit], float],
        least_gain: Array | float,
        whitener: Array | None = None,
        damping: float = 0.0,
    ) -> tuple[Fit, float]:
        """One Levenberg–Marquardt step that lowers `cost`, and the damping for the next.

        It returns `fit` itself when no step promises `least_gain`, which may go by component.
        """
        component, location = self.component, fit.location
        n_parameters = component.n_parameters
        model, damping = self.linearize(fit, whitener), max(damping, _DAMPING[0])

        def moved(step: Array) -> Array:
            return component.moved(location, step.reshape(n_parameters, -1))

        longest = np.concatenate([LONGEST_STEP * component.lobes(location)] * n_parameters)
        curvature, has_met_bound = model.hessian.diagonal(), False
        is_free = curvature > 0
        while damping <= _DAMPING[2]:
            damped, pull = model.hessian + np.diag(damping * curvature), model.descent
            if not is_free.all():
                damped = np.where(np.outer(is_free, is_free), damped, np.eye(len(pull)))
                pull = pull * is_free
            step = solve(damped, pull)
            if (np.abs(step * pull).reshape(-1, len(location)) / least_gain).sum() < 1:
                break
            step = _within(longest, step, damped, pull)
            if self._shortcut:  # its tables keep the products of components that stay in place
                is_idle = (step**2 * curvature).reshape(-1, len(location)) < _IDLE * least_gain
                step[is_idle.ravel()] = 0.0
            target = moved(step)
            allowed = component.confine(target)
            if not has_met_bound and np.abs(allowed - target).max() * component.span > 1e-9:
                # Parameters that the descent presses against a bound stay out of the step.
                room = component.confine(moved(np.sign(pull) * _NUDGE)) - location
                is_free &= np.abs(rates_of(room, n_parameters)).ravel() * component.span > _AT_BOUND
                has_met_bound = True
                continue
            trial = self.fit(allowed, fit.ridge)
            if (gain := cost(fit) - cost(trial)) > 0:
                promised = step @ (2 * pull - model.hessian @ step)
                has_overshot = gain < _POOR * promised
                return trial, max(3 * damping, _DAMPING[1]) if has_overshot else damping / 10
            damping = max(10 * damping, _DAMPING[1])
        return fit, damping

    def changes_beside(self, fit: Fit, location: Array, may_shift: bool = False) -> Changes:
        """To the residual's scatter, with each one of some components added.

        If the fit's own may shift, that is to first order.
        """
        is_sparse = self.component.sparse_columns(location[:1])
        find = self._sparse_sums_beside if is_sparse else self._sums_beside
        pulls, grams = map(np.concatenate, zip(*find(fit, location, may_shift), strict=True))
        return Changes(pulls, -block_inverses(grams + 1e-9 * len(self.y) * np.eye(self._width)))

    def _sums_beside(
        self, fit: Fit, location: Array, may_shift: bool
    ) -> Iterator[tuple[Array, Array]]:
        """For batches of components, their products with the residual and with themselves."""
        dictionary, component = self.dictionary, self.component
        rows, width = slice(None), self._width
        own = component.columns(rows, fit.location)
        taken = dictionary.prepare(
            np.hstack([own, own * component.tau(rows)]) if may_shift else own
        )
        taken, residual = taken @ orthonormalizer(taken, 1e-6), self.residual(fit)
        size = max(min(_BATCH, _BATCH_ENTRIES // len(taken)), 2)
        for batch in np.array_split(location, 1 + len(location) // size):
            atoms = dictionary.project(dictionary.noise.whiten(component.columns(rows, batch)))
            atoms -= taken @ (adjoint(taken) @ atoms)
            pulls = (adjoint(atoms) @ residual).reshape(len(batch), width, -1)
            yield pulls, diagonal_blocks(adjoint(atoms) @ atoms, width)

    def _sparse_sums_beside(
        self, fit: Fit, location: Array, may_shift: bool
    ) -> Iterator[tuple[Array, Array]]:
        def whitened(location: Array) -> ChannelColumns:
            columns = self.component.sparse_columns(location)
            assert columns
            return columns.whitened(self.dictionary.noise)

        taken = [whitened(fit.location)] if len(fit.location) else []
        taken += [own * self.component.tau(slice(None)) for own in taken if may_shift]
        trials, span = map(whitened, location[:, None]), self.dictionary.nuisance
        sums = sums_beside(taken, trials, span, self.residual(fit))
        return ((pulls[None], gram[None]) for pulls, gram in sums)

    def changes_by_swaps(self, fit: Fit, which: Array, location: Array) -> Changes:
        """To the residual's scatter, if each of `which` alone were moved to its new location."""
        width, size, together = (
            self._width,
            len(fit.inverse),
            np.concatenate([fit.location, location]),
        )
        products = self.products(together)
        cross = products.gram[size:, :size]
        shape, moves = (len(which), width, -1), np.arange(len(which))
        correlation = (products.rhs[size:] - cross @ stacked(fit.coef)).reshape(shape)
        follow = cross @ fit.inverse
        novelty = diagonal_blocks(products.gram[size:, size:] - follow @ adjoint(cross), width)
        # Taking a component out frees the part of it that the others cannot imitate.
        own = np.linalg.inv(diagonal_blocks(fit.inverse, width)[which])
        shared = follow.reshape(len(which), width, -1, width)[moves, :, which]
        coef = fit.coef[which]
        correlation = correlation + shared @ own @ coef
        novelty = novelty + shared @ own @ adjoint(shared) + np.max(products.error) * np.eye(width)
        core = np.zeros((len(which), 2 * width, 2 * width), novelty.dtype)
        core[:, :width, :width], core[:, width:, width:] = own, -block_inverses(novelty)
        return Changes(np.concatenate([coef, correlation], axis=1), core)

    def _solve(self, location: Array, ridge: Array | float, products: Products) -> Fit | None:
        gram, rhs, terms = products.gram, products.rhs, self.dictionary.component.terms(location)
        ridge = ridge if terms is None else terms.ridge
        diagonal = ridge.repeat(self._width) if isinstance(ridge, np.ndarray) else ridge
        diagonal = diagonal + products.error
        inverse = regularized_inverse(gram, diagonal)
        coef = inverse @ rhs
        # One step of iterative refinement: an explicit inverse alone loses digits on close lines.
        coef += inverse @ (rhs - gram @ coef - (diagonal * coef.T).T)
        if (outcome := products.evaluate(coef)) is None:
            return None
        (scatter, slopes), shaped = outcome, coef.reshape(-1, self._width, self.y.shape[1])
        if terms is None:
            return Fit(location, shaped, inverse, scatter, products, slopes, ridge)
        scatter = scatter + adjoint(coef) @ (terms.ridge.repeat(self._width)[:, None] * coef)
        return TiedFit(location, shaped, inverse, scatter, products, slopes, terms=terms)
