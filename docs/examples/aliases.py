"""Observing only at night makes daily aliases, which mislead peak-by-peak prewhitening."""

import numpy as np

from sklearn_linespec import FourierDictionaryTransformer, SparSpec
from sklearn_linespec.datasets import make_line_spectrum
from sklearn_linespec.plot import SpectrumDisplay

# The aliases of the lines at 31.3 and 33.3 add up at 32.3, where there is no line.
truth = [31.3, 33.3, 35.6]
t, y = make_line_spectrum(
    500,
    frequencies=truth,
    amplitudes=[1, 1, 0.6],
    phases=[0, -2.2, 1],
    span=5,
    sampling="nightly",
    noise=0.15,
    random_state=0,
)

dictionary = FourierDictionaryTransformer(f_max=50, resolution=0.005).fit(t)
columns = dictionary.transform(t).reshape(len(t), -1, 2)
picked, residual = [], y - y.mean()
for _ in truth:
    picked.append(np.linalg.norm(np.tensordot(residual, columns, 1), axis=1).argmax())
    design = np.column_stack([columns[:, picked].reshape(len(t), -1), np.ones(len(t))])
    residual = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]

model = SparSpec(f_max=50).fit(t, y)
print("true          ", np.array(truth))
print("prewhitening  ", np.sort(dictionary.frequencies_[picked]).round(1))
print("SparSpec      ", np.sort(model.frequencies_).round(1))

display = SpectrumDisplay.from_estimator(model, t, y, show_window=True, y_scale="linear")
display.ax_.set_xlim(27, 39)
display.figure_.savefig("aliases.png", dpi=100)
