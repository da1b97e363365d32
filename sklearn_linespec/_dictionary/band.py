"""The band of frequencies that is searched, and its grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._input.parameters import check_number
from .._typing import Array
from .._warnings import warn
from .combinations import NO_COMBINATIONS, Combinations
from .expected import NOTHING_EXPECTED, Expected
from .lattice import calendar_step, distinct_gaps, lattice_step, near_lattice_step

MAX_GRID_SIZE = 50_000_000
_OVERSAMPLING = 5
# Any times written to a few decimals are on a lattice. One that is this much finer than the
# typical gap says how they were printed, not how they were sampled.
_FINEST_LATTICE = 32
# In units of 1/T. Nearer to zero, a line is the intercept with a huge amplitude; nearer to a
# multiple of the Nyquist frequency, it cancels against its own mirror image.
_ZERO_MARGIN = 0.25
_MIRROR_MARGIN = 0.1
_COARSEST_STEP = 1.2
_SLACK = 1e-6


@dataclass(frozen=True)
class Band:
    """The frequencies from `low` to `high`, and the grid `(first + arange(size)) * resolution`."""

    low: float
    high: float
    resolution: float
    first: int
    size: int
    span: float  # T
    is_signed: bool  # True for complex y
    sampling_rate: float | None  # of times on a lattice
    slowest: float  # off the grid, lines keep at least this far from zero
    mean_rate: float | None = None  # of nearly even times, which no lattice of that step holds
    is_a_guess: bool = False  # whether `high` is neither the user's nor a Nyquist frequency
    expected: Expected = NOTHING_EXPECTED  # they may lie outside
    combinations: Combinations = NO_COMBINATIONS  # and so may these

    def frequencies(self, indices: Array | None = None) -> Array:
        """The grid frequencies at the given positions, or all of them."""
        return (
            self.first + (np.arange(self.size) if indices is None else indices)
        ) * self.resolution

    @property
    def highest(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def time_step(self) -> float | None:
        """Of times that are on or near a lattice."""
        rate = self.mean_rate or self.sampling_rate
        return rate and 1 / rate

    @property
    def with_all_expected(self) -> "Band":
        """Wide enough for every line that a model may have. The grid stays as it is."""
        if len(self.expected) == 0 and self.combinations.order == 1:
            return self
        ends = np.array([self.low, self.high, *self.expected.frequencies, *self.combinations.known])
        if (order := self.combinations.order) > 1:
            ends = order * np.abs(ends).max() * np.array([-1.0 * self.is_signed, 1])
        return replace(self, low=float(ends.min()), high=float(ends.max()))

    @property
    def period(self) -> float | None:
        """The sampling rate, if the band holds a full turn of frequencies and so has no edge."""
        rate = self.sampling_rate
        wraps = self.is_signed and rate and self.high - self.low >= rate * (1 - _SLACK)
        return rate if wraps else None

    @property
    def distinct_width(self) -> float:
        """The width of the band, counting exact aliases once."""
        if self.sampling_rate is None:
            return self.high - self.low
        return min(self.high - self.low, self.sampling_rate / (1 if self.is_signed else 2))

    @property
    def holds_aliases(self) -> bool:
        """Whether two frequencies of the band, other than its ends, give the same samples."""
        if self.sampling_rate is None:
            return False
        if self.is_signed:
            return self.high - self.low > self.sampling_rate * (1 + _SLACK)
        nyquist = self.sampling_rate / 2
        return math.floor(self.low / nyquist + _SLACK) + 1 < self.high / nyquist - _SLACK

    @property
    def has_images(self) -> bool:
        """Whether it goes from zero to beyond the Nyquist frequency of nearly even times."""
        step, margin = self.time_step, 1 / self.span
        return bool(step and self.low < margin < self.high - 0.5 / step)

    @property
    def mirror_rate(self) -> float | None:
        """Twice the frequency beyond which real lines repeat, for all that the band can tell."""
        if self.is_signed:
            return None
        if self.mean_rate is not None and self.high <= self.mean_rate / 2 * (1 + _SLACK):
            return self.mean_rate
        return self.sampling_rate

    def difference(self, frequencies: Array, others: Array) -> Array:
        """`frequencies - others`, the short way round when the band wraps."""
        difference = frequencies - others
        if self.period is None:
            return difference
        return difference - self.period * np.rint(difference / self.period)

    def nearest(self, frequencies: Array, others: Array) -> Array:
        """How far each frequency is from the nearest of `others`, in units of 1/T."""
        distance = np.abs(self.difference(frequencies[:, None], others))
        return distance.min(axis=1, initial=np.inf) * self.span

    def exact_aliases(self, frequencies: Array) -> Array:
        """(n, k) lattice aliases inside the band, NaN-padded, that include the slowest ones."""
        rate = self.sampling_rate
        if rate is None:
            return frequencies[:, None]
        images = frequencies[:, None] * np.array([1] if self.is_signed else [1, -1])
        nearest_to_zero = min(max(0.0, self.low), self.high)
        images = images - rate * np.rint((images - nearest_to_zero) / rate)
        images = np.hstack([images, images + rate, images - rate])
        slack = _SLACK * self.resolution
        return np.where(
            (images >= self.low - slack) & (images <= self.high + slack), images, np.nan
        )

    def is_at_mirror(self, frequencies: Array) -> Array:
        """Which real lines of nearly even times only alternate from sample to sample."""
        if not self.mean_rate or self.mirror_rate != self.mean_rate:
            return np.zeros(len(frequencies), bool)
        return np.abs(frequencies - self.mean_rate / 2) < _MIRROR_MARGIN / self.span

    def confine(self, frequencies: Array) -> Array:
        """Move frequencies to the nearest place where a line may be."""
        allowed = self._free(frequencies)
        if len(self.expected):
            allowed = np.where(self.expected.holds(frequencies), frequencies, allowed)
        if ties := self.combinations.ties(frequencies):
            modes = np.where(ties.mode_rows < 0, ties.modes, allowed[ties.mode_rows])
            allowed[ties.lines] = ties.multiples @ modes
        return allowed

    def derivatives(self, frequencies: Array) -> Array | None:
        """Of a model's frequencies in those that are fitted, if any is a combination."""
        ties = self.combinations.ties(frequencies)
        return ties.derivatives(~self.expected.holds(frequencies)) if ties else None

    def _free(self, frequencies: Array) -> Array:
        if self.period is not None:
            top = min(max(self.period / 2, self.low + self.period), self.high)
            frequencies = top - (top - frequencies) % self.period
        elif self.holds_aliases:
            frequencies = np.fmin.reduce(
                self.exact_aliases(frequencies.clip(self.low, self.high)), axis=1
            )
        if (rate := self.mirror_rate) is not None:
            mirror = np.rint(2 * frequencies / rate) * rate / 2
            is_close = np.abs(frequencies - mirror) < _MIRROR_MARGIN / self.span
            frequencies = np.where(is_close & (mirror > 0), mirror, frequencies)
        if self.slowest > 0:
            outside = np.copysign(self.slowest, frequencies)
            frequencies = np.where(np.abs(frequencies) < self.slowest, outside, frequencies)
        return frequencies.clip(self.low, self.high)

    def warn_if_grid_is_coarse(self) -> None:
        """Warn when a line between two grid points could be invisible from both."""
        if self.resolution * self.span > _COARSEST_STEP:
            warn(
                f"resolution={self.resolution:.6g} is coarser than 1/T = {1 / self.span:.6g}, so "
                "lines between grid points can be missed. Lower it, or leave it at None."
            )

    def warn_of_aliases(self) -> None:
        """Warn when the data cannot tell some frequencies of the band apart."""
        if self.sampling_rate is not None and self.holds_aliases:
            warn(
                f"The times are on a lattice with Nyquist frequency {self.sampling_rate / 2:.6g}, "
                f"so the band {self.low:.6g} to {self.high:.6g} holds exact aliases that no data "
                "can tell apart. Set f_min and f_max to one Nyquist zone."
            )


def make_band(
    t: Array,
    f_min: float | None,
    f_max: float | None,
    resolution: float | None,
    *,
    is_signed: bool = False,
    has_intercept: bool = True,
    n_targets: int = 1,
) -> Band:
    """Fill in the defaults from the sorted times, and refuse a band that cannot be searched."""
    check_number("f_min", f_min, at_least=-math.inf if is_signed else 0, also=[None])
    check_number("f_max", f_max, above=-math.inf if is_signed else 0, also=[None])
    check_number("resolution", resolution, above=0, also=[None])
    span = float(t[-1] - t[0])
    if span == 0:
        raise ValueError(
            f"The time span of X is zero: its {len(t)} sample(s) of non-zero weight share one "
            "time. Pass at least two distinct times, and check time_column."
        )
    typical_gap = float(np.median(distinct_gaps(t)))
    finest = typical_gap / _FINEST_LATTICE
    asked = max(abs(f_max or 0), abs(f_min or 0))
    step = lattice_step(t, min(finest, 0.5 / asked) if asked else finest)
    mean_step = _mean_step(t, step, typical_gap)
    if mean_step and f_max is None and (f_min or 0) >= 0.5 / mean_step:
        mean_step = None  # the caller asks for faster lines
    high = 0.5 / (mean_step or step or typical_gap) if f_max is None else float(f_max)
    low = (-high if is_signed else 0.5 / span) if f_min is None else float(f_min)
    spacing = 1 / (_OVERSAMPLING * span) if resolution is None else float(resolution)
    if f_min is None and f_max is None:
        low = min(low, high / 2)  # two or three samples still have a band
    if low >= high:
        raise ValueError(
            f"The band is empty: f_min={low:.6g} is not below f_max={high:.6g}. Set both, in "
            f"cycles per unit of time; the times span {span:.6g} units."
        )
    _refuse_huge_grid((high - low) / spacing, n_targets, low, high, span)
    first = math.ceil(low / spacing - _SLACK)
    last = math.floor(high / spacing + _SLACK)
    if not is_signed:
        first = max(first, 1)
    elif step and abs((last - first) * spacing * step - 1) < _SLACK * spacing * step:
        first += 1  # the two ends are the same atom
    if last < first:
        raise ValueError(
            f"The band is empty: no multiple of resolution={spacing:.6g} lies between "
            f"f_min={low:.6g} and f_max={high:.6g}. Widen the band or lower resolution."
        )
    reaches_zero = (low < _ZERO_MARGIN / span < high or low <= 0 <= high) and (
        has_intercept or not is_signed
    )
    slowest = _ZERO_MARGIN / span if reaches_zero else 0.0
    size, rate, mean_rate = last - first + 1, step and 1 / step, mean_step and 1 / mean_step
    is_a_guess = f_max is None and not (step or mean_step)
    return Band(
        low, high, spacing, first, size, span, is_signed, rate, slowest, mean_rate, is_a_guess
    )


def _mean_step(t: Array, step: float | None, typical_gap: float) -> float | None:
    """The step of nearly even times, unless their exact lattice has that step too."""
    if step is None or step <= 0.9 * typical_gap:
        mean_step = near_lattice_step(t)
        # Nights picked here and there are near a lattice too, but one that is mostly empty.
        if mean_step and mean_step > 1.5 * (step or typical_gap / 2):
            return mean_step
    return calendar_step(t)


def _refuse_huge_grid(size: float, n_targets: int, low: float, high: float, span: float) -> None:
    if size * n_targets > MAX_GRID_SIZE:
        targets = f" for each of {n_targets} targets" if n_targets > 1 else ""
        raise ValueError(
            f"The grid would have {size:.3g} frequencies{targets}, above the limit of "
            f"{MAX_GRID_SIZE:.0e}: the band is {low:.6g} to {high:.6g} and the times span "
            f"{span:.6g}. Check the units (f_max is in cycles per unit of time, or per time_unit "
            "for dates) and look for a stray time; or narrow the band, or raise resolution."
        )
