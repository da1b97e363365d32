"""The memory that a search of a band takes, and the refusal of one that would not fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._dictionary.band import Band
from .._memory import available_bytes

# Bytes, measured. The last is for each frequency of each target after the first.
_PER_SAMPLE, _PER_VALUE, _PER_FURTHER_TARGET = 300, 60, 80
_NEGLIGIBLE = 1e8  # not worth asking the system about


@dataclass(frozen=True)
class MemoryNeed:
    band: Band
    n_samples: int
    n_targets: int
    bytes_per_frequency: int  # of one target

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Refuse at once; or later, if a noise or a shape takes more than was foreseen."""
        per_frequency = self.bytes_per_frequency + _PER_FURTHER_TARGET * (self.n_targets - 1)
        per_sample = _PER_SAMPLE + _PER_VALUE * self.n_targets
        need = per_frequency * self.band.size + per_sample * self.n_samples
        if need > _NEGLIGIBLE and need > (available := available_bytes()):
            raise self._refusal(
                f"about {need / 1e9:.2g} GB, and {available / 1e9:.2g} GB are available"
            )
        try:
            yield
        except MemoryError as error:
            raise self._refusal(f"at least {need / 1e9:.2g} GB, and the memory ran out") from error

    def _refusal(self, sizes: str) -> ValueError:
        band = self.band
        targets = f" for each of {self.n_targets} targets" if self.n_targets > 1 else ""
        return ValueError(
            f"A search of {band.size:.3g} frequencies in {self.n_samples} samples{targets} needs "
            f"{sizes}. Narrow the band, now {band.low:.6g} to {band.high:.6g}, with f_min and "
            "f_max; or raise resolution, fit fewer rows or targets, or allow more memory."
        )
