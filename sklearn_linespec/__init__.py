"""scikit-learn estimators that find the sinusoids in a noisy, irregularly sampled series."""

from ._estimators.sparspec import SparSpec
from ._lines import Lines
from ._spectral_window import spectral_window

__version__ = "0.1.0"

__all__ = [
    "Lines",
    "SparSpec",
    "spectral_window",
]
