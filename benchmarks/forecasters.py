"""Forecasters, each a function from a task to the forecast and its 95% interval."""

import logging
import warnings

import numpy as np
import pandas as pd

from .methods import fit
from .scenarios import Draw

RECIPE = {"trend": "auto", "expected_frequencies": "calendar"}
# name: the package that it needs
FORECASTERS = {
    "SeasonalNaive": "statsforecast",
    "AutoETS": "statsforecast",
    "Theta": "statsforecast",
    "MSTL": "statsforecast",
    "Prophet": "prophet",
}
_HOURS_IN_WEEK = 168


def forecast(name, task):
    """Three rows: the forecast, and its lower and upper bounds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name not in FORECASTERS:
            return _ours(name, task)
        return _prophet(task) if name == "Prophet" else _statsforecast(name, task)


def _ours(name, task):
    model = fit(name, Draw(task.dates, task.y, RECIPE))
    return np.vstack([model.predict(task.later_dates), model.predict_interval(task.later_dates).T])


def _statsforecast(name, task):
    from statsforecast import models

    seasons = [24, _HOURS_IN_WEEK] if name == "MSTL" and task.season == 24 else task.season
    model = getattr(models, name)(season_length=seasons)
    result = model.forecast(y=task.y, h=len(task.later_y), level=[95])
    return np.array([result[key] for key in ("mean", "lo-95", "hi-95")])


def _prophet(task):
    from prophet import Prophet

    logging.getLogger("cmdstanpy").disabled = logging.getLogger("prophet").disabled = True
    model = Prophet(interval_width=0.95).fit(pd.DataFrame({"ds": task.dates, "y": task.y}))
    result = model.predict(pd.DataFrame({"ds": task.later_dates}))
    return result[["yhat", "yhat_lower", "yhat_upper"]].to_numpy().T
