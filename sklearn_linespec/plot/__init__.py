"""Pictures of fitted estimators. matplotlib is imported only when one is drawn.

Each Display is a file. They read the fitted estimators, and no other folder imports them.
"""

from ._envelope import EnvelopeDisplay
from ._fit import FitDisplay
from ._path import PathDisplay
from ._phase_fold import PhaseFoldDisplay
from ._spectrum import SpectrumDisplay

__all__ = ["EnvelopeDisplay", "FitDisplay", "PathDisplay", "PhaseFoldDisplay", "SpectrumDisplay"]
