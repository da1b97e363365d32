"""What counts as right. It sees the truth and a list of lines, never the method."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .scenarios import signal

_CATALOGUE_TOLERANCE = 1e-3
_PLANET_TOLERANCE = 0.006  # catalogues list periods from other data than these


@dataclass
class Answer:
    """The lines that a method found."""

    frequencies: np.ndarray
    amplitudes: np.ndarray
    noise: str = "white"
    aliases: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    fundamentals: np.ndarray | None = None  # one per family, strongest first
    families: np.ndarray | None = None  # each line's place in `fundamentals`
    harmonics: np.ndarray | None = None
    flags: np.ndarray | None = None
    outliers: np.ndarray | None = None

    @property
    def advised_f_max(self):
        """The `f_max` that a warning names, or 0."""
        named = re.findall(r"f_max=([\d.e+-]*\d)", " ".join(self.warnings))
        return max(map(float, named), default=0.0)


def match(draw, answer):
    """The errors of the found frequencies and their order, or None if their number is wrong."""
    if len(answer.frequencies) != len(draw.frequencies):
        return None
    errors = answer.frequencies - draw.frequencies[:, None]
    if np.iscomplexobj(draw.y):
        errors -= np.rint(errors)  # the complex scenarios are sampled at whole times
    rows, order = linear_sum_assignment(errors**2)
    return errors[rows, order], order


def each_within(draw, answer, tolerance=None, spans=0.5):
    """The right number of lines, each within `tolerance`, or else within `spans` / T."""
    matched = match(draw, answer)
    tolerance = spans / np.ptp(draw.times) if tolerance is None else tolerance
    return matched is not None and bool((np.abs(matched[0]) <= tolerance).all())


def each_within_but_slow(draw, answer, tolerance):
    """As `each_within`, not counting lines of less than one cycle, which are flagged."""
    is_fast = np.abs(answer.frequencies) * np.ptp(draw.times) >= 1
    fast = Answer(answer.frequencies[is_fast], answer.amplitudes[is_fast])
    return each_within(draw, fast, tolerance)


def _wanders(answer):
    flags = [""] * len(answer.frequencies) if answer.flags is None else answer.flags
    return np.array(["wanders" in flag for flag in flags], bool)


def right_on_background(draw, answer, resonance=None):
    """The one line, and no other row but a wandering one at the background's `resonance`."""
    is_other = np.ones(len(answer.frequencies), bool)
    if resonance is not None:
        is_other = ~(_wanders(answer) & (np.abs(answer.frequencies - resonance) < 0.008))
    return is_other.sum() >= len(is_other) - 1 and each_within(
        draw, Answer(answer.frequencies[is_other], amplitudes=None)
    )


def right_wander(draw, answer):
    """Two rows, of which only the draw's first is flagged as wandering."""
    if not each_within(draw, answer, tolerance=0.008):
        return False
    return _wanders(answer)[match(draw, answer)[1]].tolist() == [True, False]


def right_families(draw, answer):
    """The right number of families, each with its fundamental within 0.1 / T."""
    return each_within(draw, Answer(answer.fundamentals, amplitudes=None), spans=0.1)


def right_families_and_line(draw, answer):
    """The right families, of which the draw's last is a single line."""
    if not right_families(draw, answer):
        return False
    family = np.abs(answer.fundamentals - draw.frequencies[-1]).argmin()
    return answer.harmonics[answer.families == family].tolist() == [1]


def right_untied_lines(draw, answer):
    """The right lines, each a family of its own."""
    return each_within(draw, answer) and len(answer.fundamentals) == len(answer.frequencies)


def kept_every_row(draw, answer):
    return not answer.outliers.any()


def has_catalogue_period(draw, frequencies):
    """Whether any of the frequencies is within 0.1% of the star's."""
    truth = draw.frequencies[:1]
    return bool(found(truth, frequencies, _CATALOGUE_TOLERANCE * truth)[0])


class PeriodOutcome(NamedTuple):
    """How a star's strongest family compares with the catalogue."""

    right: bool
    right_or_rival: bool
    wrong_unflagged: bool
    no_line: bool
    right_but_flagged: bool


def period_outcome(draw, answer):
    is_strongest = answer.families == 0
    rivals = (answer.aliases / answer.harmonics)[is_strongest]
    is_flagged = any(answer.flags[is_strongest])
    is_right = has_catalogue_period(draw, answer.fundamentals[:1])
    is_empty = len(answer.fundamentals) == 0
    return PeriodOutcome(
        right=is_right,
        right_or_rival=is_right or has_catalogue_period(draw, rivals[np.isfinite(rivals)]),
        wrong_unflagged=not (is_right or is_empty or is_flagged),
        no_line=is_empty,
        right_but_flagged=is_right and is_flagged,
    )


def told_of_alias(draw, answer):
    """The strongest line's alias is the true frequency, and a warning names a band that has it."""
    if answer.aliases is None or len(answer.aliases) == 0:
        return False
    truth = draw.frequencies[0]
    return bool(abs(answer.aliases[0] - truth) <= 5e-4 and answer.advised_f_max > truth)


def unwarned(draw, answer):
    return not answer.warnings


def judged_white(draw, answer):
    return answer.noise == "white"


def jointly_within(draw, answer):
    """The right number of lines, with errors of 2-norm at most 1e-3."""
    matched = match(draw, answer)
    return matched is not None and bool(np.linalg.norm(matched[0]) <= 1e-3)


def right_count(draw, answer):
    return len(answer.frequencies) == len(draw.frequencies)


def right_amplitudes(draw, answer):
    """The right lines, with amplitudes within 5%."""
    if not each_within(draw, answer):
        return False
    ratios = answer.amplitudes[match(draw, answer)[1]] / draw.amplitudes
    return bool((np.abs(ratios - 1) <= 0.05).all())


def found(published, frequencies, tolerance):
    """Which of the published frequencies have a line within `tolerance`."""
    distance = np.abs(np.subtract.outer(published, frequencies))
    return distance.min(axis=1, initial=np.inf) <= tolerance


def planets_and_others(draw, answer):
    """How many of a star's planets were found, and how many other lines."""
    tolerance = np.maximum(0.5 / np.ptp(draw.times), _PLANET_TOLERANCE * draw.frequencies)
    n_found = int(found(draw.frequencies, answer.frequencies, tolerance).sum())
    return n_found, len(answer.frequencies) - n_found


def cancelling_pairs(frequencies, amplitudes, phases, t):
    """How many pairs within 1/T hold under a quarter of their separate energies together."""
    count = 0
    for first, second in zip(*np.triu_indices(len(frequencies), 1), strict=True):
        if abs(frequencies[first] - frequencies[second]) * np.ptp(t) < 1:
            one, other = (
                signal(t, frequencies[[line]], amplitudes[[line]], phases[[line]], True)
                for line in (first, second)
            )
            separate = np.sum(np.abs(one) ** 2 + np.abs(other) ** 2)
            count += np.sum(np.abs(one + other) ** 2) < 0.25 * separate
    return int(count)


def cramer_rao(draw):
    """The lowest standard errors of a real draw's frequencies, given an unknown intercept."""
    angle = 2 * np.pi * np.outer(draw.t, draw.frequencies) + draw.phases
    slopes = -draw.amplitudes * np.sin(angle)
    jacobian = np.column_stack(
        [2 * np.pi * draw.t[:, None] * slopes, slopes, np.cos(angle), np.ones(len(draw.t))]
    )
    variances = np.linalg.inv(jacobian.T @ jacobian).diagonal()[: len(draw.frequencies)]
    return draw.noise_std * np.sqrt(variances)


def decibels(truth, estimate):
    """The reconstruction signal-to-noise ratio."""
    error = max(np.linalg.norm(truth - estimate), 1e-300)
    return 20 * np.log10(np.linalg.norm(truth) / error)
