"""Type aliases shared by all layers."""

from typing import Any

from numpy.typing import NDArray

# Most arrays here are real or complex according to y, so the dtype is left open.
Array = NDArray[Any]
