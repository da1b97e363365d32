"""scikit-learn estimators that find the sinusoids in a noisy, irregularly sampled series."""

from ._batch import fit_many
from ._estimators.gist import GIST
from ._estimators.gridless_spice import GridlessSPICE
from ._estimators.scsa import SCSA
from ._estimators.sparspec import SparSpec
from ._estimators.sure_ir import SureIR
from ._line_features import LineFeatures
from ._lines import Lines
from ._scv_bic import SCVBIC
from ._spectral_window import spectral_window
from ._summary import summarize
from ._time_span_split import TimeSpanSplit
from ._transformer import FourierDictionaryTransformer
from ._version import __version__ as __version__

__all__ = [
    "GIST",
    "SCSA",
    "SCVBIC",
    "FourierDictionaryTransformer",
    "GridlessSPICE",
    "LineFeatures",
    "Lines",
    "SparSpec",
    "SureIR",
    "TimeSpanSplit",
    "fit_many",
    "spectral_window",
    "summarize",
]
