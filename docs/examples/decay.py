"""A generated free induction decay with half of its samples missing: its lines and their widths."""

import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.plot import SpectrumDisplay

# A narrow line, and two broad ones that overlap. The estimator is told none of this.
FREQUENCIES = np.array([-310.0, 95.0, 135.0])  # Hz
RATES = np.array([6.0, 60.0, 75.0])  # per second
AMPLITUDES = np.array([0.3, 1.0, 0.6])

rng = np.random.default_rng(0)
t = np.append(0, np.sort(rng.choice(np.arange(1, 512), 255, replace=False))) / 2000
fid = np.exp(np.outer(t, 2j * np.pi * FREQUENCIES - RATES)) @ AMPLITUDES
fid += rng.normal(0, 0.02, len(t)) + 1j * rng.normal(0, 0.02, len(t))

model = SparSpec(decay=True, trend=None).fit(t, fid)

table = model.lines_.to_frame().sort_values("frequency")
table["width"] = table["decay_rate"] / np.pi  # in Hz, at half power
columns = ["frequency", "amplitude", "decay_rate", "decay_rate_error", "width"]
print(f"{model.n_lines_} lines in {len(t)} samples, generated with rates {RATES}\n")
print(table[columns].round(2).to_string(index=False))

display = SpectrumDisplay.from_estimator(model, t, fid, y_scale="linear")
display.ax_.set(xlim=(-500, 500), xlabel="frequency (Hz)")
display.figure_.savefig("decay.png", dpi=100)
print("\nSaved decay.png")
