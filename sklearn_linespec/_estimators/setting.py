"""What one fit works on: times or a precomputed design. All that lies between is shared."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from .._input.samples import Samples
from .._report.finishing import Selection
from .._search.selection import Plan
from .._typing import Array
from .models import LineModel


@dataclass(frozen=True)
class Report:
    model: LineModel | None  # None for a precomputed design
    attributes: dict[str, Any]
    reached_limit: bool
    doubts: tuple[str, ...] = ()  # for warnings


class Setting(Protocol):
    """Builds the dictionary before the search, and describes its outcome afterwards."""

    samples: Samples
    place: Array  # the row of each sample, in the dictionary
    max_lines: int  # that the search may select
    wants_threads: bool  # whether its matrices are large enough for BLAS threads to help

    def memory(self) -> AbstractContextManager[None]:
        """Within it, a lack of memory is refused in words."""

    def select(self, plan: Plan) -> Selection:
        """Run the search."""

    def report(self, selection: Selection) -> Report: ...
