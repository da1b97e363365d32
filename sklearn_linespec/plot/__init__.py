"""Pictures of fitted estimators. matplotlib is imported only when one is drawn."""

from ._fit import FitDisplay
from ._path import PathDisplay
from ._phase_fold import PhaseFoldDisplay
from ._spectrum import SpectrumDisplay

__all__ = ["FitDisplay", "PathDisplay", "PhaseFoldDisplay", "SpectrumDisplay"]
