"""A free induction decay with half of its samples missing: lines, rates and a spectrum."""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.plot import FitDisplay, SpectrumDisplay

# A narrow line, and two broad ones that overlap: in Hz, per second, and in volts.
frequencies = np.array([-310.0, 95.0, 130.0])
rates = np.array([6.0, 60.0, 75.0])
amplitudes = np.array([0.3, 1.0, 0.6])

rng = np.random.default_rng(0)
t = np.append(0, np.sort(rng.choice(np.arange(1, 512), 255, replace=False))) / 2000
fid = np.exp(np.outer(t, 2j * np.pi * frequencies - rates)) @ amplitudes
fid += rng.normal(0, 0.02, len(t)) + 1j * rng.normal(0, 0.02, len(t))

model = SparSpec(decay=True, trend=None).fit(t, fid)
print(model.lines_.to_frame if False else model.lines_)
print("widths in Hz:", (model.lines_.decay_rate / np.pi).round(1))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
FitDisplay.from_estimator(model, t, fid, ax=left)
SpectrumDisplay.from_estimator(model, t, fid, ax=right)
plt.show()
