"""Find the four planets of HD 164922 in its radial velocities."""

import numpy as np
from matplotlib import pyplot as plt

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_hd164922
from sklearn_linespec.plot import PhaseFoldDisplay, SpectrumDisplay

star = load_hd164922()
# Column 0 is time. The other two mark instruments, whose offsets are fitted with the lines.
X, y, weight = star.data, star.target, star.sample_weight
model = SparSpec(f_max=0.9, epoch="center").fit(X, y, sample_weight=weight)

lines = model.lines_
print(f"{model.n_lines_} lines in {len(y)} velocities of HD 164922\n")
print("    period (d)       published   amplitude (m/s)   false alarm")
for row, period in enumerate(lines.period):
    published = star.periods[np.abs(np.log(star.periods / period)).argmin()]
    print(
        f"{period:9.3f} ± {lines.frequency_error[row] * period**2:5.3f}  {published:11.3f}"
        f"   {lines.amplitude[row]:8.2f} ± {lines.amplitude_error[row]:4.2f}"
        f"   {lines.false_alarm[row]:11.0e}"
    )

layout = [["spectrum"] * model.n_lines_, list(range(model.n_lines_))]
figure, axes = plt.subplot_mosaic(layout, figsize=(10, 5.5), layout="constrained")
SpectrumDisplay.from_estimator(
    model, X, y, sample_weight=weight, x_axis="period", y_scale="linear", ax=axes["spectrum"]
)
axes["spectrum"].set(xlabel="period (d)", ylabel="amplitude (m/s)")
axes["spectrum"].set_title("HD 164922", loc="left")
for row in range(model.n_lines_):
    PhaseFoldDisplay.from_estimator(model, X, y, line=row, ax=axes[row])
    axes[row].set_ylabel("velocity (m/s)" if row == 0 else "")
figure.savefig("planets.png", dpi=100)
print("\nSaved planets.png")
