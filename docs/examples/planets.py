"""Find the four planets of HD 164922 in its radial velocities, from their raw error bars."""

import numpy as np
from matplotlib import pyplot as plt

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_hd164922
from sklearn_linespec.plot import PhaseFoldDisplay, SpectrumDisplay

star = load_hd164922()
# Time, and a column of labels: each instrument gets an offset and a jitter. A DataFrame does too.
X = np.column_stack([star.data[:, 0].astype(object), star.instrument])
y, weight = star.target, star.error**-2
# The band stops at 0.9 cycles a day to avoid an alias. Stars are observed at night, so a line at f
# also shows near 1 + f: with f_max=1.5 the 41.8 d planet comes out at 0.974 d, flagged "alias".
model = SparSpec(f_max=0.9, epoch="center").fit(X, y, sample_weight=weight)

lines, noise = model.lines_, model.noise_model_
print(f"{model.n_lines_} lines in {len(y)} velocities of HD 164922\n")
print("       period (d)   published   amplitude (m/s)    phase (rad)   false alarm")
for row, period in enumerate(lines.period):
    published = star.periods[np.abs(np.log(star.periods / period)).argmin()]
    print(
        f"{period:9.3f} ± {lines.frequency_error[row] * period**2:5.3f}  {published:10.3f}"
        f"   {lines.amplitude[row]:8.2f} ± {lines.amplitude_error[row]:4.2f}"
        f"   {lines.phase[row]:5.2f} ± {lines.phase_error[row]:4.2f}"
        f"   {lines.false_alarm[row]:11.0e}"
    )
print(f"\nFitted noise: the error bars times {noise.scale:.2f}, and in quadrature")
for instrument, jitter in zip(noise.instruments, noise.jitter, strict=True):
    print(f"  {jitter:.2f} m/s of jitter for instrument {instrument}")
print(f"  {noise.correlated_std:.2f} m/s correlated over {noise.correlation_time:.1f} d")
print(f"Outliers: {model.outliers_.sum()}")

layout = [["spectrum"] * model.n_lines_, list(range(model.n_lines_))]
figure, axes = plt.subplot_mosaic(layout, figsize=(10, 5.5), layout="constrained")
SpectrumDisplay.from_estimator(
    model, X, y, sample_weight=weight, x_axis="period", y_scale="linear", ax=axes["spectrum"]
)
axes["spectrum"].set(xlabel="period (d)", ylabel="amplitude (m/s)")
axes["spectrum"].set_title("HD 164922", loc="left")
for row in range(model.n_lines_):
    PhaseFoldDisplay.from_estimator(model, X, y, sample_weight=weight, line=row, ax=axes[row])
    axes[row].set_ylabel("velocity (m/s)" if row == 0 else "")
figure.savefig("planets.png", dpi=100)
print("\nSaved planets.png")
