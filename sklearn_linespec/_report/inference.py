"""The final joint fit of baseline and lines, with the covariance of everything in it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from .._dictionary.atoms import group_norms, line_tangents, quarter_turn, stacked, to_phasors
from .._dictionary.fit import Fit, TiedFit
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint, inverse_root, regularized_inverse
from .._search.criterion import Criterion
from .._typing import Array

_NULL = 1e-11  # relative eigenvalue of a direction that the samples do not see
_CLEAR = 5.0  # times the error of the products, if that is more


@dataclass(frozen=True)
class Covariance:
    """Errors of the linear coefficients (baseline first, then lines) and of the frequencies.

    The targets share the frequencies, so a target's coefficients have an error of their own,
    plus a drift that follows from the error of the frequencies. Frequencies are in units of 1/T.
    The half widths of damped lines follow them, and are treated alike.
    """

    linear: Array  # per unit of noise variance, at fixed frequencies
    coupling: Array  # (n_linear, n_lines, width): how the coefficients follow the slopes
    frequency: Array  # a row for each line, and then for each half width; zero for what is fixed
    variance: Array  # (n_targets,) mean squared modulus of the noise

    @property
    def n_parameters(self) -> int:
        return len(self.frequency) // max(self.coupling.shape[1], 1) or 1

    def times(self, factor: float) -> "Covariance":
        """With all errors wider, under a noise of the same variance."""
        return replace(self, linear=self.linear * factor, frequency=self.frequency * factor)

    def divided(self, n_parts: int) -> "Covariance":
        """With the columns of each term as so many terms."""
        n_linear, n_terms, width = self.coupling.shape
        coupling = self.coupling.reshape(n_linear, n_terms * n_parts, width // n_parts)
        frequency = self.frequency.repeat(n_parts, axis=0).repeat(n_parts, axis=1)
        return Covariance(self.linear, coupling, frequency, self.variance)

    def mixed(self, mixing: Array) -> "Covariance":
        """Of other terms, which are `mixing` times these, each from terms of one frequency."""
        n_linear, n_terms, width = self.coupling.shape
        whole = block_diag(np.eye(n_linear - n_terms * width), np.kron(mixing, np.eye(width)))
        coupling = np.tensordot(
            np.tensordot(whole, self.coupling, 1), np.linalg.inv(mixing), (1, 0)
        )
        source = np.abs(mixing).argmax(axis=1) if n_terms else np.empty(0, int)
        source = (n_terms * np.arange(self.n_parameters)[:, None] + source).ravel()
        frequency = self.frequency[np.ix_(source, source)]
        return Covariance(
            whole @ self.linear @ whole.T, coupling.swapaxes(1, 2), frequency, self.variance
        )

    def of_values(self, columns: Array, coef: Array) -> Array:
        """The model's (n_rows, n_targets) variance, from its basis, atoms and atoms times τ."""
        design, slopes = np.hsplit(columns, [len(self.linear)])
        own = ((design @ self.linear) * design.conj()).real.sum(axis=1)
        slopes = slopes.reshape(len(design), *coef.shape[:2])
        slopes = slopes - np.tensordot(design, self.coupling, axes=1)
        drift = np.einsum("nkw,pkwt->tnpk", slopes, line_tangents(coef, self.n_parameters))
        drift = drift.reshape(*drift.shape[:2], len(self.frequency))
        shared = ((drift @ self.frequency) * drift.conj()).real.sum(axis=2)
        return np.maximum(own[:, None] * self.variance + shared.T, 0.0)

    def of_lines(self, coef: Array, lever: float, fades: bool = False) -> tuple[Array, Array]:
        """Standard errors of amplitudes, and of phases counted from τ = −`lever`.

        If a damped line `fades`, that of its amplitude is from there too, over what is left of it.
        """
        n_lines, width, _ = coef.shape
        lines = slice(len(self.linear) - n_lines * width, None)
        own = np.arange(n_lines)
        blocks = self.linear[lines, lines].reshape(n_lines, width, n_lines, width)[own, :, own]
        coupling = self.coupling[lines].reshape(n_lines, width, n_lines, width)
        drift = -np.einsum("jvkw,pkwt->jvtpk", coupling, line_tangents(coef, self.n_parameters))
        drift = drift.reshape(*coef.shape, len(self.frequency))
        amplitude = np.abs(to_phasors(coef))
        radial = np.where(
            amplitude[:, None] > 0, coef / amplitude[:, None].clip(1e-300), width**-0.5
        )

        def error(direction: Array, extra: Array, parameter: int = 0) -> Array:
            fixed = np.einsum("jvt,jvw,jwt->jt", direction.conj(), blocks, direction).real
            moved = np.einsum("jvt,jvtk->jtk", direction.conj(), drift).real
            moved[own, :, own + parameter * n_lines] += extra
            shared = ((moved @ self.frequency) * moved).sum(axis=2)
            return np.sqrt(np.maximum(fixed * self.variance * width / 2 + shared, 0.0))

        across = error(quarter_turn(radial), -lever * amplitude)
        phase_error = np.full_like(across, np.inf)
        np.divide(across, amplitude, out=phase_error, where=amplitude > 0)
        fades = fades and self.n_parameters > 1
        return error(radial, fades * lever * amplitude, fades), phase_error


@dataclass(frozen=True)
class Rows:
    """The lines of a fit, strongest first, with a term for each in each channel."""

    owner: Array  # the component of each line
    harmonic: Array  # of that component
    coef: Array  # (n_lines * n_channels, width, n_targets)
    gains: Array  # how much the misfit rises without each line
    channel_share: Array  # of the samples' weight
    family: Array  # a place among the fundamentals
    multiple: Array  # of that fundamental
    decay_rate: Array

    @classmethod
    def steady(
        cls, owner: Array, harmonic: Array, coef: Array, gains: Array, share: Array
    ) -> "Rows":
        """Each component is a family, and none decays."""
        return cls(owner, harmonic, coef, gains, share, owner, harmonic, np.zeros(len(owner)))

    @property
    def heads(self) -> Array:
        """The row of each component's strongest line."""
        return np.unique(self.owner, return_index=True)[1]


@dataclass(frozen=True)
class Estimate:
    """The joint fit, strongest component first."""

    dictionary: FourierDictionary
    lines: Fit  # holds the scatter and inverse that significance is read from
    is_searched: Array
    signal: Array  # of the lines, whitened but not projected
    residual: Array  # whitened
    rows: Rows
    covariance: Covariance  # of the rows' terms
    fundamentals: Array

    @property
    def is_free(self) -> Array:
        """Which components are neither known, expected nor combinations."""
        is_expected = self.dictionary.expected.holds(self.lines.frequency)
        return self.is_searched & ~is_expected & ~self.is_combination

    @property
    def is_combination(self) -> Array:
        return self.dictionary.combinations.holds(self.lines.frequency)

    @property
    def row_frequency(self) -> Array:
        return self.lines.frequency[self.rows.owner] * self.rows.harmonic


def fit_jointly(
    fitter: Fitter, criterion: Criterion, location: Array, is_searched: Array, held_coef: Array
) -> Estimate:
    """Fit searched and known lines, with a fitter that has only the baseline fixed.

    The first lines keep `held_coef`, for as many as it has rows.
    """
    dictionary, y = fitter.dictionary, fitter.y
    assert isinstance(dictionary, FourierDictionary)
    width = dictionary.component.width
    free = slice(len(held_coef) * width, None)
    for products in fitter.ways_to_products(location):
        floor = max(_NULL * len(y), _CLEAR * float(np.max(products.error, initial=0)))
        coef = np.zeros((len(location), width, y.shape[1]), y.dtype)
        coef[: len(held_coef)] = held_coef
        excess = (products.rhs - products.gram @ stacked(coef))[free]
        exact_inverse = _pseudo_inverse(products.gram[free, free], floor)
        stacked(coef)[free] = exact_inverse @ excess
        order = np.argsort(-group_norms(coef), kind="stable")
        if (np.diff(order) < 0).any():
            return fit_jointly(fitter, criterion, location[order], is_searched[order], coef[order])
        if outcome := products.evaluate(stacked(coef)):
            break
    assert outcome is not None
    signal = dictionary.sums(location).synthesize(stacked(coef))
    residual = y - dictionary.project(signal)
    inverse = regularized_inverse(products.gram, products.error)
    scatter, slopes = adjoint(residual) @ residual, outcome[1]
    if len(held_coef):
        exact_inverse = _pseudo_inverse(products.gram, floor)
    lines = Fit(location, coef, inverse, scatter, products, slopes)
    if terms := dictionary.component.terms(location):
        lines = TiedFit(**vars(lines), terms=replace(terms, price=0 * terms.price))
    unregularized = replace(lines, inverse=exact_inverse)
    covariance = covariance_of(fitter, criterion, unregularized, is_searched, len(location))
    rows = Rows.steady(
        lines.owner, np.ones(len(coef), int), coef, criterion.gains(lines), np.ones(1)
    )
    return Estimate(
        dictionary, lines, is_searched, signal, residual, rows, covariance, lines.frequency
    )


def _pseudo_inverse(gram: Array, floor: float) -> Array:
    root = inverse_root(gram)
    if root is not None and np.linalg.norm(root) ** 2 * floor < 1:  # no eigenvalue is that low
        return root @ adjoint(root)
    values, vectors = np.linalg.eigh(gram)
    is_seen = values > floor
    return vectors[:, is_seen] / values[is_seen] @ adjoint(vectors[:, is_seen])


def covariance_of(
    fitter: Fitter, criterion: Criterion, lines: Fit, is_searched: Array, n_spent: float
) -> Covariance:
    """Of a fit's terms, which take as many degrees of freedom as `n_spent` free ones do."""
    dictionary, (n_lines, width, n_targets) = fitter.dictionary, lines.coef.shape
    assert isinstance(dictionary, FourierDictionary)
    parts, rank = 2 // dictionary.width, dictionary.nuisance.rank
    is_free = is_searched & ~dictionary.expected.holds(lines.frequency)
    n_parameters = fitter.component.n_parameters
    is_free = np.append(is_free, np.ones((n_parameters - 1) * len(is_free), bool))
    dof = dictionary.degrees_of_freedom - parts * width * n_spent - is_free.sum() / n_targets
    variance = lines.scatter.diagonal().real * (parts / dof if dof > 0 else np.nan)
    if criterion.known_variance:
        dof, variance = dictionary.degrees_of_freedom, np.full(n_targets, criterion.known_variance)
    whitener = criterion.whitener(lines.scatter) * np.sqrt(max(dof, parts))
    model = fitter.linearize(lines, whitener)
    follow = np.vstack([-adjoint(lines.products.overlap), np.eye(n_lines * width)])
    linear, coupling = follow @ lines.inverse @ adjoint(follow), follow @ model.coupling
    linear[:rank, :rank] += np.eye(rank)
    moving = fitter.component.moving_columns(lines.location)
    coupling[:rank, moving] += adjoint(model.slopes.overlap)

    # The data say nothing, to first order, about a line at a mirror frequency or beside a twin.
    # It still lies within its own lobe, which is about 1/T wide.
    slope_energy = np.zeros(n_lines * width)
    slope_energy[moving] = model.slopes.square.diagonal().real
    slope_energy = slope_energy.reshape(n_lines, width).mean(axis=1)
    ties, information = lines.tie(np.eye(n_parameters * n_lines)), model.hessian
    alone = ties**2 @ np.concatenate(
        [slope_energy * group_norms(each) ** 2 for each in model.tangents]
    )
    in_lobe = np.tile(fitter.component.lobes(lines.location) ** -2, n_parameters)
    is_blind = information.diagonal() < np.maximum(in_lobe, 1e-9 * alone)
    information[is_blind] = information[:, is_blind] = 0.0
    free, frequency = np.ix_(is_free, is_free), np.zeros_like(information)
    prior = np.where(is_blind, in_lobe, 1e-11 * alone)
    frequency[free] = regularized_inverse(information[free], prior[is_free])
    frequency = ties.T @ frequency @ ties
    if dof <= 0:
        is_unknown = is_free @ ties > 0
        frequency[np.ix_(is_unknown, is_unknown)] = np.nan

    return Covariance(linear, coupling.reshape(len(linear), n_lines, width), frequency, variance)
