"""
Aliases that mislead peak picking
=================================

Observing only at night gives each line aliases, one cycle a day apart. Where the aliases of two
lines add up, the highest peak of the periodogram is no line at all. This series is built to show
that; the row "nightly" of the :doc:`measured figures </benchmarks>` has random ones.
"""

# %%
# With these phases, the aliases of the lines at 31.3 and 33.3 add up at 32.3.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_linespec import FourierDictionaryTransformer, SparSpec
from sklearn_linespec.datasets import make_line_spectrum
from sklearn_linespec.plot import SpectrumDisplay

truth, amplitudes = np.array([31.3, 33.3, 35.6]), [1, 1, 0.6]
t, y = make_line_spectrum(
    500,
    frequencies=truth,
    amplitudes=amplitudes,
    phases=[0, -2.2, 1],
    span=5,
    sampling="nightly",
    noise=0.15,
    random_state=0,
)

# %%
# Prewhitening takes the highest peak, fits the lines so far, and repeats on what is left. Here it
# is even told their number. ``SparSpec`` weighs all frequencies at once.
dictionary = FourierDictionaryTransformer(f_max=50, resolution=0.005).fit(t)
columns = dictionary.transform(t).reshape(len(t), -1, 2)
picked, residual = [], y - y.mean()
for _ in truth:
    picked.append(np.linalg.norm(np.tensordot(residual, columns, 1), axis=1).argmax())
    design = np.column_stack([columns[:, picked].reshape(len(t), -1), np.ones(len(t))])
    coef = np.linalg.lstsq(design, y, rcond=None)[0]
    residual = y - design @ coef
peaks = dictionary.frequencies_[picked]

model = SparSpec(f_max=50).fit(t, y)
print("true          ", truth)
print("prewhitening  ", np.sort(peaks).round(1))
print("SparSpec      ", np.sort(model.frequencies_).round(1))

# %%
# The red dots sit on the true lines, in frequency and in amplitude. Two of the crosses do not.
figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
ax.vlines(truth, 0, amplitudes, color="tab:green", alpha=0.4, linewidth=7, label="true")
ax.plot(peaks, np.hypot(coef[:-1:2], coef[1::2]), "kx", markersize=10, label="prewhitening")
display = SpectrumDisplay.from_estimator(model, t, y, y_scale="linear", ax=ax)
display.lines_.set_label("SparSpec")
ax.set(xlim=(27, 39), xlabel="frequency (cycles per day)")
ax.legend()
figure.savefig("aliases.png", dpi=100)
