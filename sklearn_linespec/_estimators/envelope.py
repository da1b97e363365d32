"""The amplitude, phase and frequency of each line through time."""

import numpy as np

from .._dictionary.atoms import clocked_sinusoids, to_phasors
from .._typing import Array
from .models import LineModel
from .wandering import Wandering

UNKNOWN_PHASE = float(np.pi / np.sqrt(3))  # the standard deviation of one that may be anything
_STRIDE = 0.25  # of the time for which a line keeps its phase: over twice that, its pace is taken


def envelope_of(model: LineModel, t: Array, covariates: Array) -> dict[str, Array]:
    """The three and their errors, each of shape (n, n_rows, n_targets)."""
    steady = _of_steady_lines(model, t, covariates)
    if not (wandering := model.wandering) or len(wandering.rows) == 0:
        return steady
    lines, n_rows = wandering.row_of_line, len(wandering.width)
    result = {name: np.zeros((len(t), n_rows, own.shape[2])) for name, own in steady.items()}
    for name, own in steady.items():
        result[name][:, lines] = own
    steady_error = steady["amplitude_error"] ** 2
    steady_error += (steady["amplitude"] * steady["phase_error"].clip(max=UNKNOWN_PHASE)) ** 2
    steady_error = (lines == wandering.rows[:, None]) @ steady_error
    for name, own in _of_wandering_lines(model, t, covariates, steady_error).items():
        result[name][:, wandering.rows] = own
    return result


def mean_pace(model: LineModel) -> tuple[Array, Array]:
    """For each wandering row, how much faster than its frequency it turns, and its power."""
    wandering = model.wandering
    assert wandering is not None
    t, covariates = wandering.t[wandering.some], wandering.covariates[wandering.some]
    stride = _strides(wandering).min()
    both = np.append(t - stride / 2, t + stride / 2), np.tile(covariates, (2, 1))
    before, after = np.split(model.phasors(*both)[0][:, wandering.rows], 2)
    turns = np.sum(
        after * before.conj() / np.abs(wandering.residual).max(axis=0).clip(1e-150) ** 2,
        axis=(0, 2),
    )
    turns *= np.exp(-2j * np.pi * wandering.frequency[wandering.rows] * stride)
    return np.angle(turns) / (2 * np.pi * stride), np.abs(turns)


def _strides(wandering: Wandering) -> Array:
    """Powers of two, so that lines of about one width share the passes over the samples."""
    return 2 ** np.floor(np.log2(_STRIDE / (np.pi * wandering.width[wandering.rows])))


def _of_steady_lines(model: LineModel, t: Array, covariates: Array) -> dict[str, Array]:
    turn = np.exp(-2j * np.pi * model.axis.turns_since_epoch(model.frequencies))[:, None]
    phasors = model.in_channel(to_phasors(model.coef), covariates) * turn * model.y_scale
    left, tau = model.envelopes(t)[:, :, None], 2 * np.pi * (t - model.pivot) / model.span
    # Both variances are quadratic in time, so three times give them at all others.
    errors = [model.covariance.of_lines(model.coef, -each, fades=True) for each in (-1, 0, 1)]
    before, now, after = np.square(errors).clip(max=1e200)
    amplitude, phase = (
        np.polynomial.polynomial.polyval(
            tau[:, None, None],
            [model.in_channel(each, covariates) for each in powers],
            tensor=False,
        ).clip(0)
        for powers in zip(now, (after - before) / 2, (after + before) / 2 - now, strict=True)
    )
    variances = model.covariance.frequency.diagonal()[:: model.n_channels][: len(model.frequencies)]
    return {
        "amplitude": np.abs(phasors) * left,
        "phase": np.angle(phasors),
        "frequency": np.ones(phasors.shape) * model.frequencies[:, None],
        "amplitude_error": np.sqrt(amplitude) * left * model.y_scale,
        "phase_error": np.sqrt(phase),
        "frequency_error": np.ones(phasors.shape)
        * np.sqrt(np.abs(variances))[:, None]
        / model.span,
    }


def _of_wandering_lines(
    model: LineModel, t: Array, covariates: Array, steady_error: Array
) -> dict[str, Array]:
    """`steady_error` is the mean squared one of their steady parts."""
    wandering = model.wandering
    assert wandering is not None
    rows, prior = wandering.rows, wandering.mean_square(model.channel_of(covariates))
    on_clock = model.wanders_on_clock
    centre, width = wandering.frequency[rows], wandering.width[rows]

    def at(times: Array) -> tuple[Array, Array]:
        """The phasors without their steady turning, and the error of either part."""
        values, variance = (each[:, rows] for each in model.phasors(times, covariates, True))
        # The steady part's error counts as far as no sample is near to make up for it.
        unknown = variance / prior.clip(1e-300)
        error = np.sqrt((variance + unknown * steady_error) / 2)
        back = clocked_sinusoids(times, model.clock_shift(times), -centre, on_clock, True)
        return values * back[:, :, None], error

    def phase_error(values: Array, error: Array) -> Array:
        return error / np.hypot(np.abs(values), error / UNKNOWN_PHASE).clip(1e-300)

    values, error = at(t)
    pace, pace_error = np.empty(values.shape), np.empty(values.shape)
    strides = _strides(wandering)
    for stride in np.unique(strides):
        before, after, own = at(t - stride), at(t + stride), strides == stride
        turned = np.angle(after[0] * values.conj()) + np.angle(values * before[0].conj())
        pace[:, own] = turned[:, own] / (4 * np.pi * stride)
        pace_error[:, own] = np.hypot(phase_error(*before), phase_error(*after))[:, own] / (
            4 * np.pi * stride
        )
    turn = np.exp(-2j * np.pi * model.axis.turns_since_epoch(centre))[:, None]
    return {
        "amplitude": np.abs(values),
        "phase": np.angle(values * turn),
        "frequency": centre[:, None] + pace,
        "amplitude_error": error,
        "phase_error": phase_error(values, error),
        "frequency_error": np.minimum(pace_error, width[:, None]),
    }
