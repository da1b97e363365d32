"""Models of a covariance as sources in independent noise, each fitted by Fisher scoring."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from .._dictionary.fitter import LONGEST_STEP
from .._linalg import adjoint
from .._typing import Array
from .covariance import LEAST_NOISE, SampleCovariance

_Self = TypeVar("_Self", bound="Sources")

_MOST_STEPS, _MOST_TRIALS = 60, 6
_LONGEST_IN_POWER = 2.0  # e-folds
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Sources(ABC):
    """It never changes. Its parameters are the frequencies times T, and then any others."""

    data: SampleCovariance
    frequencies: Array

    is_out_of_work: ClassVar[bool] = False

    @property
    @abstractmethod
    def parts(self) -> tuple[Array, float]:
        """The covariance of the sources' amplitudes, and the noise's variance."""

    @property
    @abstractmethod
    def n_shared(self) -> int:
        """Its parameters beyond a frequency and a power for each source, and the noise."""

    @abstractmethod
    def scores(self) -> tuple[Array, Array]:
        """The gradient of the misfit and Fisher's information, for one snapshot."""

    @abstractmethod
    def moved(self: _Self, step: Array) -> _Self: ...

    @abstractmethod
    def at(self: _Self, frequencies: Array, powers: Array) -> _Self:
        """A start of the same form for other sources."""

    @cached_property
    def steering(self) -> tuple[Array, Array]:
        return self.data.steering(self.frequencies)

    @cached_property
    def inverse(self) -> Array:
        """Of the model's covariance."""
        (sources, noise), columns = self.parts, self.steering[0]
        return np.linalg.inv(columns @ sources @ adjoint(columns) + noise * np.eye(self.data.size))

    @cached_property
    def misfit(self) -> float:
        """Minus the log likelihood."""
        own = np.vdot(self.inverse, self.data.matrix).real - np.linalg.slogdet(self.inverse)[1]
        return self.data.n_snapshots * float(own)

    @cached_property
    def cost(self) -> float:
        """Each source pays for its search, and what sources share pays BIC's price."""
        shared = self.n_shared * np.log(self.data.n_snapshots) / 2
        return float(self.misfit + len(self.frequencies) * self.data.source_price + shared)

    @property
    def powers(self) -> Array:
        return self.parts[0].diagonal().real

    @cached_property
    def excess(self) -> Array:
        """The gradient of one snapshot's misfit in the covariance."""
        return self.inverse - self.inverse @ self.data.matrix @ self.inverse

    def fitted(self: _Self, tolerance: float) -> _Self:
        """The nearest minimum, to so much evidence."""
        model, damping, count = self, 1e-4, len(self.frequencies)
        for _ in range(_MOST_STEPS):
            gradient, information = model.scores()
            longest = np.where(np.arange(len(gradient)) < count, LONGEST_STEP, _LONGEST_IN_POWER)
            for _ in range(_MOST_TRIALS):
                ridge = damping * information.diagonal() + _RIDGE
                step = np.linalg.solve(information + np.diag(ridge), -gradient)
                if -gradient @ step * self.data.n_snapshots < 2 * tolerance:
                    return model
                trial = model.moved(step / max(np.abs(step / longest).max(), 1))
                if trial.misfit < model.misfit:
                    model, damping = trial, damping / 10
                    break
                damping = max(10 * damping, 1e-2)
            else:
                break
        return model

    def frequency_covariance(self) -> Array:
        """In units of 1/T. A source lies within its lobe, whatever the data say."""
        information, count = self.scores()[1] * self.data.n_snapshots, len(self.frequencies)
        prior = np.where(np.arange(len(information)) < count, 1.0, _RIDGE)
        return np.linalg.inv(information + np.diag(prior))[:count, :count]

    def _shifted(self, step: Array) -> Array:
        band = self.data.band
        return band.confine(self.frequencies + step[: len(self.frequencies)] / band.span)


@dataclass(frozen=True, eq=False)
class Independent(Sources):
    """They may outnumber the sensors. The other parameters are log powers, the noise's last."""

    variances: Array

    @classmethod
    def none(cls, data: SampleCovariance) -> "Independent":
        return cls(data, np.empty(0), np.array([data.known_noise or 1.0]))

    @property
    def parts(self) -> tuple[Array, float]:
        return np.diag(self.variances[:-1]), float(self.variances[-1])

    @property
    def n_shared(self) -> int:
        return 0

    def scores(self) -> tuple[Array, Array]:
        (columns, slopes), inverse, excess = self.steering, self.inverse, self.excess
        power, noise = self.variances[:-1], self.variances[-1] * (self.data.known_noise is None)
        weighted, turned, pulled = inverse @ columns, inverse @ slopes, excess @ columns
        gram, cross = adjoint(columns) @ weighted, adjoint(columns) @ turned
        both = 2 * (cross * gram.T).real
        own = 2 * (cross * cross.T + gram * (adjoint(slopes) @ turned).T).real
        with_noise = np.append(2 * _dots(weighted, turned), _dots(weighted, weighted))[:, None]
        information = np.block([[own, both.T], [both, np.abs(gram) ** 2]])
        information = np.block(
            [[information, with_noise], [with_noise.T, np.vdot(inverse, inverse).real]]
        )
        gradient = np.hstack(
            [2 * _dots(slopes, pulled), _dots(columns, pulled), excess.trace().real]
        )
        units = np.concatenate([power, power, [noise]])
        return gradient * units, information * np.outer(units, units)

    def moved(self, step: Array) -> "Independent":
        variances = (self.variances * np.exp(step[len(self.frequencies) :])).clip(LEAST_NOISE)
        return Independent(self.data, self._shifted(step), variances)

    def at(self, frequencies: Array, powers: Array) -> "Independent":
        variances = np.append(powers, self.variances[-1]).clip(LEAST_NOISE)
        return Independent(self.data, frequencies, variances)


@dataclass(frozen=True, eq=False)
class Correlated(Sources):
    """Fewer than the sensors, and mixes of `rank` signals. Given the frequencies, all is known."""

    rank: int

    @cached_property
    def parts(self) -> tuple[Array, float]:
        data, (basis, triangle) = self.data, np.linalg.qr(self.steering[0])
        values, vectors = np.linalg.eigh(adjoint(basis) @ data.matrix @ basis)
        values, vectors = values[-self.rank :], vectors[:, -self.rank :]
        noise = data.known_noise or (data.size - values.sum()) / (data.size - self.rank)
        noise = max(noise, LEAST_NOISE)
        root = np.linalg.lstsq(triangle, vectors * np.sqrt((values - noise).clip(0)), 1e-7)[0]
        return root @ adjoint(root), noise

    @property
    def n_shared(self) -> int:
        count = len(self.frequencies)
        return (2 * count - self.rank) * self.rank - count

    def scores(self) -> tuple[Array, Array]:
        (columns, slopes), (sources, noise) = self.steering, self.parts
        signal = columns @ sources
        novel = slopes - columns @ np.linalg.lstsq(columns, slopes, 1e-7)[0]
        information = adjoint(novel) @ novel * (adjoint(signal) @ self.inverse @ signal).T
        return 2 * _dots(slopes, self.excess @ signal), 2 * information.real / noise

    def moved(self, step: Array) -> "Correlated":
        return replace(self, frequencies=self._shifted(step))

    def at(self, frequencies: Array, powers: Array) -> "Correlated":
        return Correlated(self.data, frequencies, min(self.rank, len(frequencies)))


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("nk,nk->k", left.conj(), right).real
