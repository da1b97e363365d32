"""
Filling gaps, and a forecast of CO2
===================================

We fit the weekly record of Mauna Loa up to 1998, fill its gaps, and forecast three years that the
fit has not seen. The data are by C. D. Keeling and T. P. Whorf, Scripps Institution of
Oceanography.
"""

# %%
# Dates need no conversion. Periods are then in days.
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.dates import DateFormatter, YearLocator

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_co2

co2 = load_co2()
is_past = co2.dates < np.datetime64("1999-01-01")
dates, values = co2.dates[is_past], co2.target[is_past]
model = SparSpec(trend=2).fit(dates, values)

lines = model.lines_
for period, error, amplitude in zip(lines.period, lines.period_error, lines.amplitude, strict=True):
    print(f"{period:7.2f} ± {error:.2f} d  {amplitude:.2f} ppm")

# %%
# The first period is a little under a year: over this record, the season has crept forward.
#
# A new measurement has the model's error and the noise.
missing = np.setdiff1d(np.arange(dates[0], dates[-1], np.timedelta64(7, "D")), dates)
filled = model.predict(missing)
future, held_back = co2.dates[~is_past], co2.target[~is_past]
forecast, std = model.predict(future, return_std=True)
reach = 1.96 * np.hypot(std, model.noise_std_)

miss, noise = held_back - forecast, model.noise_model_
print(f"Filled {len(missing)} missing weeks.")
print(f"The forecast is off by {np.sqrt(np.mean(miss**2)):.1f} ppm in root mean square.")
print(f"Its 95% band, ±{reach.mean():.1f} ppm, holds {np.mean(abs(miss) < reach):.0%} of weeks.")
print(f"Noise: {noise.correlated_std:.1f} ppm, correlated over {noise.correlation_time:.0f} d.")

# %%
# The band is wide, because CO2 wanders about the parabola for years on end. That wander is fitted
# as correlated noise, which ``predict`` does not follow. So the filled weeks have the right season,
# but can be off in level.
figure, axes = plt.subplot_mosaic("AA;GF", figsize=(8, 5.5), layout="constrained")
for ax in axes.values():
    ax.plot(dates, values, ".", color="0.5", markersize=2, label="fitted on")
    ax.plot(missing, filled, "o", color="tab:green", markersize=3, label="filled")
    ax.fill_between(future, forecast - reach, forecast + reach, alpha=0.2, label="95% band")
    ax.plot(future, forecast, linewidth=1, label="forecast")
    ax.plot(future, held_back, ".", color="tab:red", markersize=2, label="held back")
    ax.set_ylabel("CO2 (ppm)")
for ax, title, years, levels in (
    (axes["G"], "The longest gap", ["1962", "1966"], (314, 324)),
    (axes["F"], "The forecast", ["1997", "2002"], (355, 385)),
):
    ax.set(title=title, xlim=np.array(years, "datetime64[D]"), ylim=levels)
    ax.xaxis.set(major_locator=YearLocator(), major_formatter=DateFormatter("%Y"))
axes["A"].legend(markerscale=2)
figure.savefig("co2.png", dpi=100)
