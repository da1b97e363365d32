"""
Forecasting carbon dioxide
==========================

With ``trend="auto"`` the level, the slope and the seasons follow the data. We forecast six years
of the Mauna Loa record that were held back.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import cross_val_score

from sklearn_linespec import SparSpec, TimeSpanSplit
from sklearn_linespec.datasets import load_co2

co2 = load_co2()
dates, ppm = co2.dates, co2.target
is_past = dates < np.datetime64("1996-01-01")
model = SparSpec(trend="auto", expected_frequencies="calendar").fit(dates[is_past], ppm[is_past])
print(f"{model.n_lines_} lines, with periods in days of", model.lines_.period.round(1))

# %%
# The band is for new measurements. It widens, because the slope may change again.
future, held_back = dates[~is_past], ppm[~is_past]
low, high = model.predict_interval(future).T
print(
    f"The 95% band holds {np.mean((low < held_back) & (held_back < high)):.0%} of the new values."
)
print(f"It widens from {high[0] - low[0]:.1f} to {high[-1] - low[-1]:.1f} ppm.")

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
last_years = slice(-6 * 52, None)
ax.plot(dates[is_past][last_years], ppm[is_past][last_years], color="0.5", lw=1, label="past")
ax.fill_between(future, low, high, alpha=0.3, lw=0, label="95% band")
ax.plot(future, model.predict(future), lw=1, label="forecast")
ax.plot(future, held_back, ".", color="tab:red", ms=2, label="held back")
ax.set_ylabel("CO₂ (ppm)")
figure.legend(loc="outside upper center", ncols=4, frameon=False)
figure.savefig("forecast.png", dpi=100)

# %%
# ``TimeSpanSplit`` repeats that test on several years, each forecast from all that came before it.
folds = TimeSpanSplit(2, test_span="365D")
errors = -cross_val_score(model, dates, ppm, cv=folds, scoring="neg_mean_absolute_error")
print("Mean error in each of the last two years:", errors.round(2), "ppm")
