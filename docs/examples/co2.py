"""Fit the CO2 record on dates, fill its gaps, and forecast three years that were held back."""

import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_co2
from sklearn_linespec.plot import FitDisplay

co2 = load_co2()
is_past = co2.dates < np.datetime64("1999-01-01")
dates, values = co2.dates[is_past], co2.target[is_past]
model = SparSpec(trend=2, epoch="1980-01-01").fit(dates, values)
print(model.lines_)

missing = np.setdiff1d(np.arange(dates[0], dates[-1], np.timedelta64(7, "D")), dates)
forecast, std = model.predict(co2.dates[~is_past], return_std=True)
miss = np.sqrt(np.mean((forecast - co2.target[~is_past]) ** 2))
print(f"\nFilled {len(missing)} missing weeks.")
print(f"The forecast is off by {miss:.1f} ppm; its standard error is {std.mean():.1f} ppm.")

display = FitDisplay.from_estimator(model, dates, values)
display.ax_.plot(missing, model.predict(missing), "o", markersize=3, label="filled")
display.ax_.plot(co2.dates[~is_past], forecast, color="tab:green", label="forecast")
display.ax_.set_ylabel("CO2 (ppm)")
display.ax_.legend()
display.figure_.savefig("co2.png", dpi=100)
