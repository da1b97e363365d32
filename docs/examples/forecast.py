"""
Forecasting an hourly load
==========================

Human rhythms have exact frequencies. We let the data choose among those of the calendar, and
forecast a week that was held back.
"""

# %%
# The load is generated: an evening peak, and on working days a morning peak and office hours.
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.dates import ConciseDateFormatter
from sklearn.model_selection import cross_val_score

from sklearn_linespec import SparSpec, TimeSpanSplit

dates = np.arange("2024-01-01", "2024-04-08", dtype="datetime64[h]")
hour, works = dates.astype(int) % 24, np.is_busday(dates.astype("datetime64[D]"))
load = 50 + 30 * np.exp(-((hour - 19) ** 2) / 8) + 20 * works * np.exp(-((hour - 8) ** 2) / 4)
load += 15 * works * (np.abs(hour - 13) < 5) + np.random.default_rng(0).normal(0, 4, len(dates))

is_past = dates < np.datetime64("2024-04-01")
model = SparSpec(expected_frequencies="calendar").fit(dates[is_past], load[is_past])
print(f"{model.n_lines_} lines; the strongest periods in hours:", 24 * model.lines_.period[:4])

# %%
# The weekend was not named to the model: multiples of the week make it.
future, held_back = dates[~is_past], load[~is_past]
forecast, std = model.predict(future, return_std=True)
reach = 1.96 * np.hypot(std, model.noise_std_)  # a new measurement has the noise too
print(f"The 95% band holds {np.mean(np.abs(held_back - forecast) < reach):.0%} of the new values.")

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
last_days = slice(-3 * 24, None)
ax.plot(dates[is_past][last_days], load[is_past][last_days], color="0.5", lw=1, label="past")
ax.fill_between(future, forecast - reach, forecast + reach, alpha=0.3, lw=0, label="95% band")
ax.plot(future, forecast, lw=1, label="forecast")
ax.plot(future, held_back, ".", color="tab:red", ms=3, label="held back")
ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
ax.set_ylabel("load")
figure.legend(loc="outside upper center", ncols=4, frameon=False)
figure.savefig("forecast.png", dpi=100)

# %%
# ``TimeSpanSplit`` repeats that test on several weeks, each forecast from all that came before it.
scores = cross_val_score(model, dates, load, cv=TimeSpanSplit(3, test_span="7D"))
print("R² on each of the last three weeks:", scores.round(2))
