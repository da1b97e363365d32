"""The few periods that a table of lines is built on."""

import numpy as np

from .._input.calendar import periods_behind
from .._typing import Array
from .base import LineSpectrumEstimator

# Of the largest amplitude. A smaller line's phase gives trees little but a way to tell rows apart.
_SMALL = 0.05
_N_ERRORS = 3.0
_ROUNDING = 0.01  # in units of 1/T, for frequencies that have no error
_MOST_CHANCE = 0.05  # that an unrelated line passes for a multiple


def main_periods(estimator: LineSpectrumEstimator) -> dict[str, float]:
    """Their frequencies by name: the calendar's, then the other families', strongest first."""
    lines, model = vars(estimator)["lines_"], estimator._model
    assert model is not None
    heads = np.unique(lines.family, return_index=True)[1]
    heads = heads[lines.family[heads] >= 0]
    frequency, error = (
        each[heads] / lines.harmonic[heads]
        for each in (abs(lines.frequency), lines.frequency_error)
    )
    sizes = lines.amplitude.reshape(len(lines), -1) if len(lines) else np.empty((0, 1))
    is_large = (sizes >= _SMALL * sizes.max(axis=0, initial=1e-300)).any(axis=1)
    is_main = (frequency * model.span >= 1) & is_large[heads]
    found = dict[str, float]()
    if isinstance(estimator.expected_frequencies, str):
        day, is_exact = model.axis.days_per_unit, error == 0
        periods = periods_behind(frequency / day, model.axis.days_per_year)
        for name, (period, depends) in periods.items():
            is_main &= ~(is_exact & depends)
            found |= {name: day / period} if (is_exact & depends).any() else {}
    # The calendar's come first, so that a free line may be a multiple of one of them too.
    rivals = np.append(list(found.values()), frequency[is_main])
    errors = np.append(np.zeros(len(found)), error[is_main])
    is_main[is_main] = ~_are_multiples(rivals, errors, model.span)[len(found) :]
    return found | {f"line{rank}": each for rank, each in enumerate(frequency[is_main].tolist())}


def _are_multiples(frequency: Array, error: Array, span: float) -> Array:
    """Of another line; or once a stronger one, as a complex line's mirror image is."""
    order = np.rint(frequency[:, None] / frequency)
    slack = np.maximum(_N_ERRORS * np.hypot(error[:, None], order * error), _ROUNDING / span)
    is_near = np.abs(frequency[:, None] - order * frequency) < slack
    is_later = (order > 1) | ((order == 1) & np.tri(len(frequency), k=-1, dtype=bool))
    return (is_near & is_later & (2 * slack < _MOST_CHANCE * frequency)).any(axis=1)
