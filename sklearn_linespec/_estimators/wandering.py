"""What a fit keeps to follow wandering lines or a trend: its residual, and the kernels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.time_axis import TimeAxis
from .._noise.correlated import LEAST_OWN_SHARE
from .._noise.factorization import Factorization, States
from .._noise.modulation import Modulation
from .._typing import Array

_MOST_ENTRIES = 2_000_000  # asked rows times states in one pass, beside the samples
_N_FOLDS = 10
_N_TIMES = 1000


@dataclass(frozen=True)
class Wandering:
    """Plain data. Its methods take times with their channels, and answer in the units of y.

    Each of `noises` is a dict of the `targets` that share it, their `std`, the samples' `own`
    variances, and its `processes`. A process is one peak or one other term: a dict of its kernel's
    `rates` and `sizes`, its `gains` by channel, its `modulation`, and its `row` in the table. That
    is −1 for noise, which is a part of the trend if the fit `follows_trend`.
    """

    frequency: Array  # by row of the table
    width: Array  # by row: the full width of what wanders in it, or zero for a steady line
    row_of_line: Array  # for each steady line
    t: Array  # centred and sorted, without outliers
    covariates: Array
    channel: Array
    residual: Array  # of the steady part of the model
    noises: tuple[dict[str, Any], ...]
    follows_trend: bool = False
    clock_axis: tuple | None = None  # a plain `TimeAxis`, if seasons turn with its wall clock

    @property
    def rows(self) -> Array:
        """Those that wander."""
        return np.flatnonzero(self.width)

    @property
    def on_clock(self) -> Array:
        """Which of those turn with a wall clock."""
        processes = (each for noise in self.noises for each in noise["processes"])
        rows = [each["row"] for each in processes if _modulation(each).follows_clock]
        return np.isin(self.rows, rows if self.clock_axis else [])

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.residual))

    @property
    def some(self) -> slice:
        """Enough of the samples for a mean over time."""
        return slice(None, None, 1 + len(self.t) // _N_TIMES)

    def total(self, t: Array, channel: Array) -> Array:
        """The expected sum of what wanders, as (n, n_targets)."""
        return self._of_residual(t, channel, self._whole(t), False)[0]

    def trend(self, t: Array, channel: Array) -> Array:
        """The part of that which is in no row."""
        seen = np.broadcast_to(
            np.arange(len(self.width) + 1) == len(self.width), (len(t), len(self.width) + 1)
        )
        return self._of_residual(t, channel, seen * self.follows_trend, False)[0]

    def held_out(self, t: Array, channel: Array) -> Array:
        """As `total`, but never from a sample at the very time that is asked for."""
        times, rank = np.unique(self.t, return_inverse=True)
        place = times.searchsorted(t).clip(max=len(times) - 1)
        fold = np.where(times[place] == t, place % _N_FOLDS, -1)
        result = np.empty((len(t), self.residual.shape[1]), self.residual.dtype)
        for each in np.unique(fold):
            rows, others = fold == each, self._given(rank % _N_FOLDS != each)
            result[rows] = others.total(t[rows], channel[rows])
        return result

    def phasors(self, t: Array, channel: Array, with_variance: bool = False) -> tuple[Array, Array]:
        """For each of `rows`, amplitude × exp(i angle) and its mean squared error.

        Both are (n, len(rows), n_targets). For real y the line is the phasor's real part.
        """
        turns = np.array([1] if self.is_complex else [1, -1j])
        seen = np.kron(np.eye(len(self.width) + 1)[self.rows], turns[:, None])
        asked = t.repeat(len(seen)), channel.repeat(len(seen)), np.tile(seen, (len(t), 1))
        shape = len(t), len(self.rows), len(turns), self.residual.shape[1]
        mean, variance = (each.reshape(shape) for each in self._of_residual(*asked, with_variance))
        return np.einsum("nkpt,p->nkt", mean, turns.conj()), variance.sum(axis=2)

    def mean_square(self, channel: Array) -> Array:
        """Of the same phasors before any sample is seen."""
        result = np.zeros((len(channel), len(self.width) + 1, self.residual.shape[1]))
        for noise in self.noises:
            for each in noise["processes"]:
                own = _variance(each) * np.abs(each["gains"][channel]) ** 2
                result[:, each["row"], noise["targets"]] += np.outer(own, noise["std"] ** 2)
        return result[:, self.rows] * (1 if self.is_complex else 2)

    def smoothed(
        self, noise: dict[str, Any], t: Array, channel: Array, columns: Array
    ) -> tuple[Array, Array]:
        """What `total` would make of other columns, and its variance over `std` squared."""
        return self._conditional(noise, t, channel, self._whole(t), columns, True)

    def squared_innovations(self) -> Array:
        """Each sample's error as forecast from the earlier ones, over its mean, by target."""
        squares = np.zeros(self.residual.shape)
        for noise in self.noises:
            nothing = self.t[:0], self.channel[:0], self._whole(self.t[:0])
            columns = self.residual[:, noise["targets"]]
            columns = columns / np.abs(columns).max(axis=0).clip(1e-300)
            if noise["processes"]:
                columns = self._joined(noise, *nothing)[0].whitening()(slice(None), columns)
            squares[:, noise["targets"]] = np.abs(columns) ** 2
        return squares / squares.mean(axis=0).clip(1e-300)

    def _whole(self, t: Array) -> Array:
        seen = np.append(np.ones(len(self.width)), self.follows_trend)
        return np.broadcast_to(seen, (len(t), len(seen)))

    def _given(self, rows: Array) -> "Wandering":
        noises = tuple(noise | {"own": noise["own"][rows]} for noise in self.noises)
        names = "t", "covariates", "channel", "residual"
        return replace(self, noises=noises, **{name: getattr(self, name)[rows] for name in names})

    def _of_residual(
        self, t: Array, channel: Array, seen: Array, with_variance: bool
    ) -> tuple[Array, Array]:
        mean = np.zeros((len(t), self.residual.shape[1]), self.residual.dtype)
        variance = np.zeros(mean.shape)
        for noise in self.noises:
            targets, columns = noise["targets"], self.residual[:, noise["targets"]]
            own = self._conditional(noise, t, channel, seen, columns, with_variance)
            mean[:, targets], variance[:, targets] = own[0], np.outer(own[1], noise["std"] ** 2)
        return mean, variance

    def _conditional(
        self,
        noise: dict[str, Any],
        t: Array,
        channel: Array,
        seen: Array,
        columns: Array,
        with_variance: bool,
    ) -> tuple[Array, Array]:
        """The mean and variance of Σ seen[:, row] × that row's processes, given the samples."""
        mean, variance = np.zeros((len(t), columns.shape[1]), columns.dtype), np.zeros(len(t))
        n_states = 2 * sum(len(each["rates"]) for each in noise["processes"])
        step = max(_MOST_ENTRIES // max(n_states, columns.shape[1]), len(self.t) // 2)
        for start in range(0, len(t) if n_states else 0, step):
            rows = slice(start, start + step)
            factors, order = self._joined(noise, t[rows], channel[rows], seen[rows])
            asked = np.argsort(order)[len(self.t) :]
            mean[rows] = factors.expected(np.pad(columns, ((0, len(asked)), (0, 0)))[order])[asked]
            if with_variance:
                variance[rows] = factors.surprise_variance[asked]
            del factors  # or it would be held beside the next
        return mean, variance

    def _joined(
        self, noise: dict[str, Any], t: Array, channel: Array, seen: Array
    ) -> tuple[Factorization, Array]:
        """What is asked for joins the samples, as rows that are set aside and have no noise."""
        order = np.argsort(np.append(self.t, t), kind="stable")
        times, channels = np.append(self.t, t)[order], np.append(self.channel, channel)[order]
        shift = TimeAxis.from_plain(self.clock_axis).clock_shift(times) if self.clock_axis else None

        def states_of(each: dict[str, Any]) -> States:
            factor = np.append(np.ones(len(self.t)), seen[:, each["row"]])
            factor = (factor[order] * each["gains"][channels])[:, None]
            factor = factor * _modulation(each).factors(each["rates"], times, shift)
            return States.of(each["rates"], each["sizes"], times, self.is_complex, factor)

        size = sum(States.size_of(each["rates"], self.is_complex) for each in noise["processes"])
        shared = np.sum([_variance(p) * np.abs(p["gains"]) ** 2 for p in noise["processes"]], 0)
        own = np.append(noise["own"], 0 * t)[order] + LEAST_OWN_SHARE * shared[channels] + 1e-300
        return Factorization.of(
            map(states_of, noise["processes"]), size, own, order < len(self.t)
        ), order


def _modulation(process: dict[str, Any]) -> Modulation:
    return Modulation(*process.get("modulation", ()))


def _variance(process: dict[str, Any]) -> float:
    return float(process["sizes"].sum().real)
