"""
Planets from radial velocities
==============================

HD 164922 has four known planets. We find them in 401 velocities from three instruments, with the
error bars as they were published. The data are from the California Planet Search.
"""

# %%
# The table has a column of times and one of labels, so each instrument gets an offset and a jitter.
# A DataFrame does as well. The band is the one setting; the last section shows why it ends at 0.9.
import matplotlib.pyplot as plt
import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_hd164922
from sklearn_linespec.plot import PhaseFoldDisplay, SpectrumDisplay

star = load_hd164922()
X = np.column_stack([star.data[:, 0].astype(object), star.instrument])
y, weight = star.target, star.error**-2
model = SparSpec(f_max=0.9).fit(X, y, sample_weight=weight)

lines = model.lines_
print(f"{model.n_lines_} lines in {len(y)} velocities of HD 164922\n")
print("       period (d)   published   amplitude (m/s)   false alarm")
for row, period in enumerate(lines.period):
    published = star.periods[np.abs(np.log(star.periods / period)).argmin()]
    print(
        f"{period:9.3f} ± {lines.period_error[row]:5.3f}  {published:10.3f}"
        f"       {lines.amplitude[row]:4.2f} ± {lines.amplitude_error[row]:4.2f}"
        f"   {lines.false_alarm[row]:11.0e}"
    )

# %%
# What the error bars leave out is fitted with the lines.
noise = model.noise_model_
print(f"\nNoise: the error bars times {noise.scale:.2f}, and in quadrature")
for instrument, jitter in zip(noise.instruments, noise.jitter, strict=True):
    print(f"  {jitter:.2f} m/s of jitter for instrument {instrument}")
print(f"  {noise.correlated_std:.2f} m/s correlated over {noise.correlation_time:.1f} d")

# %%
# In the spectrum of the data, the giant planet's aliases bury the three small ones. Each shows
# once the others are taken out. The black points are weighted means in bins of phase; their errors
# leave out the correlated noise.
layout = [["spectrum"] * model.n_lines_, list(range(model.n_lines_))]
figure, axes = plt.subplot_mosaic(layout, figsize=(9, 5), layout="constrained")
top = axes["spectrum"]
top.vlines(star.periods, 0, 9, color="tab:green", alpha=0.3, linewidth=4, label="published")
SpectrumDisplay.from_estimator(
    model, X, y, sample_weight=weight, x_axis="period", y_scale="linear", ax=top
)
top.set(xlabel="period (d)", ylabel="amplitude (m/s)")
top.set_title("HD 164922", loc="left")
for row in range(model.n_lines_):
    ax = axes[row]
    fold = PhaseFoldDisplay.from_estimator(model, X, y, sample_weight=weight, line=row, ax=ax)
    fold.data_[0].set_alpha(0.3)
    place = (10 * fold.phase).astype(int)
    total = np.bincount(place, fold.error**-2)
    mean = np.bincount(place, fold.y * fold.error**-2) / total
    ax.errorbar((np.arange(10) + 0.5) / 10, mean, total**-0.5, fmt="ko", markersize=4, zorder=5)
    reach = lines.amplitude[row] + 2 * model.noise_std_
    ax.set(xlabel="phase", ylabel="" if row else "velocity (m/s)", xticks=[0, 0.5, 1])
    ax.set(ylim=(-reach, reach), title=f"{fold.period:.4g} d")
figure.savefig("planets.png", dpi=100)
print("\nSaved planets.png")

# %%
# Stars are observed at night, so a line at f also shows near 1 + f cycles a day. In a band that
# holds both, these data slightly prefer the alias of one planet, and the table names the other.
wide = SparSpec(f_max=1.5).fit(X, y, sample_weight=weight).lines_
for period, other in zip(wide.period, 1 / wide.alias, strict=True):
    if np.isfinite(other):
        print(f"With f_max=1.5, {period:.3f} d is flagged 'alias': it may be {other:.3f} d.")
