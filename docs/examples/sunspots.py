"""
The solar cycle
===============

Sunspots come and go about every eleven years, but no two cycles have the same size or length. No
sum of steady lines describes that. It is one line that wanders. The data are NOAA's yearly means.
"""

# %%
# Nothing has to be set. The row is flagged, and has a width.
import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_sunspots
from sklearn_linespec.plot import EnvelopeDisplay, FitDisplay

year, spots = load_sunspots(return_X_y=True)
model = SparSpec().fit(year, spots)

lines = model.lines_
print(f"{len(lines)} line: {lines.period[0]:.1f} ± {lines.period_error[0]:.1f} y, {lines.flag[0]}")
print(f"It keeps its phase for about {1 / (np.pi * lines.width[0]):.0f} years.")

# %%
# The envelope shows the weak cycles of the early 1800s and the strong ones of the 1950s. After the
# last sample the line fades, and its band grows.
display = EnvelopeDisplay.from_estimator(model, np.arange(1700, 2040))
display.frequency_ax_.set(xlabel="year", ylabel="cycles per year")
display.figure_.savefig("sunspots.png", dpi=100)

# %%
# ``predict`` follows the cycle. The slow swell that is left below is correlated noise.
FitDisplay.from_estimator(model, year, spots)
