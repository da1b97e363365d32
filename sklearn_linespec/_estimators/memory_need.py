"""The memory that a fit takes, and the refusal of one that would not fit, by its main cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._dictionary.band import Band
from .._memory import available_bytes
from .._noise.offsets import MANY_LABELS

# Bytes, measured.
_PER_SAMPLE, _PER_EXPECTED = 360, 20_000
_PER_TARGET = (60, 120)  # for each sample, and for each frequency
_PER_COLUMN = 80  # for each sample of a dense column, and twice for each pair of columns
_PER_CHANNEL = (400, 80, 12_000)  # for each sample, each frequency and each other channel
_NEGLIGIBLE = 1e8  # not worth asking the system about


@dataclass(frozen=True)
class MemoryNeed:
    band: Band
    n_samples: int
    n_targets: int
    bytes_per_frequency: int  # of one target
    n_columns: int = 0  # of covariates and labels
    n_channels: int = 0
    n_labels: int = 0  # of the column that has the most

    def check(self) -> None:
        need = sum(self._by_remedy().values())
        if need > _NEGLIGIBLE and need > (available := available_bytes()):
            raise self._refusal(
                f"about {need / 1e9:.2g} GB, and {available / 1e9:.2g} GB are available"
            )

    @contextmanager
    def checked(self) -> Iterator[None]:
        """A noise or a shape may take more than was foreseen."""
        try:
            yield
        except MemoryError as error:
            raise self._refusal("more than was foreseen, and the memory ran out") from error

    def _by_remedy(self) -> dict[str, int]:
        band, n, channels = self.band, self.n_samples, self.n_channels
        narrower = (
            f"Narrow the band, now {band.low:.6g} to {band.high:.6g}, with f_min and f_max; or "
            "raise resolution"
        )
        n_dense = self.n_columns - self.n_labels * (self.n_labels >= MANY_LABELS)
        per_target = _PER_TARGET[0] * n + _PER_TARGET[1] * band.size
        per_channel = _PER_CHANNEL[0] * n + _PER_CHANNEL[1] * band.size + _PER_CHANNEL[2] * channels
        return {
            narrower: self.bytes_per_frequency * band.size,
            "Fit fewer rows, or average them into bins": _PER_SAMPLE * n,
            f"Fit fewer targets at once. {narrower}": per_target * (self.n_targets - 1),
            f"Most of it is for the {len(band.expected)} expected_frequencies. List fewer": (
                _PER_EXPECTED * len(band.expected)
            ),
            f"Most of it is for the {self.n_columns} labels and covariates. Merge some": (
                _PER_COLUMN * (n * n_dense + 2 * self.n_columns**2)
            ),
            f"Most of it is for the {channels} channels of channel_column. Merge some": (
                per_channel * channels
            ),
        }

    def _refusal(self, sizes: str) -> ValueError:
        needs = self._by_remedy()
        targets = f" for each of {self.n_targets} targets" if self.n_targets > 1 else ""
        return ValueError(
            f"A search of {self.band.size:.3g} frequencies in {self.n_samples} samples{targets} "
            f"needs {sizes}. {max(needs, key=needs.__getitem__)}, or allow more memory."
        )
