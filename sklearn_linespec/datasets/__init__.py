"""A generator of line spectra, and four real series with published answers.

The series are in `data`, each with its credit. No other folder imports this one.
"""

from ._bundled import load_co2, load_hd164922, load_polar_motion, load_sunspots
from ._generator import make_line_spectrum

__all__ = ["load_co2", "load_hd164922", "load_polar_motion", "load_sunspots", "make_line_spectrum"]
