"""The layout of an estimator's pickle, and how older layouts are brought up to it."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import sklearn
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.utils import Bunch

from .._noise.terms import Lowpass
from .._typing import Array
from .._version import __version__
from .candidate_table import no_rows
from .models import LineModel, baseline_errors
from .noise_report import NoiseSummary, per_target, term_entry

_FORMAT_VERSION = 11


def to_saved(state: dict[str, Any]) -> dict[str, Any]:
    versions = {"_version": __version__, "_sklearn_version": sklearn.__version__}
    state = state | versions | {"_format_version": _FORMAT_VERSION}
    return state | {"_model": state["_model"].to_plain()} if state.get("_model") else state


def from_saved(state: dict[str, Any], name: str) -> dict[str, Any]:
    state = dict(state)
    version = state.pop("_format_version", 1)  # format 1 marked only fitted estimators
    release = state.pop("_version", "a later release")
    if version > _FORMAT_VERSION:
        raise ValueError(
            f"This estimator was saved by a newer sklearn_linespec than this one, {__version__}. "
            f"Upgrade to {release}."
        )
    # scikit-learn itself checks only its own classes.
    if (saved_with := state.pop("_sklearn_version", sklearn.__version__)) != sklearn.__version__:
        versions = {"current_sklearn_version": sklearn.__version__}
        versions["original_sklearn_version"] = saved_with
        warnings.warn(InconsistentVersionWarning(estimator_name=name, **versions), stacklevel=3)
    if version == 1:
        state = _from_format_1(state)
    if version <= 2 and state.get("max_lines") == 100:
        state["max_lines"] = None  # there, 100 was the default, and so no limit on a design
    if version <= 3:
        state = _from_format_3(state)
    if version <= 4:
        state = _from_format_4(state)
    if version <= 5:
        state = _from_format_5(state)
    if version <= 6:
        state = _from_format_6(state)
    if version <= 7:
        state = _from_format_7(state)
    if version <= 8:
        state = {"wander": "auto"} | state
    if version <= 9:
        state = {"combinations": 1} | state
    if version <= 10 and state.get("_model"):
        state["_model"] = _from_format_10(state["_model"])
    if state.get("_model"):
        state["_model"] = LineModel.from_plain(state["_model"])
        if version <= 3:
            peaks = per_target(state["_model"].peak_times(), state["_y_is_flat"])
            state["lines_"] = replace(state["lines_"], peak_time=peaks)
        if version <= 9:
            state |= baseline_errors(state["_model"], state["_y_is_flat"])
            state["_near_misses"] = no_rows(state["lines_"])
            state.setdefault("candidates_", state["_near_misses"])
    return state


def _from_format_10(model: dict[str, Any]) -> dict[str, Any]:
    """It had a 0/1 column for each label, where there is now a column of codes."""
    counts = tuple(map(len, model["layout"]["labels"].values()))

    def with_codes(columns: Array) -> Array:
        ends = columns.shape[1] - sum(counts) + np.cumsum([0, *counts])
        numbers, *indicators = np.hsplit(columns, ends[:-1])
        return np.column_stack([numbers, *(each.argmax(axis=1) for each in indicators)])

    instruments = model["noise"]["instruments"]
    n_flags = len(instruments["columns"]) - sum(counts)
    instruments = instruments | {
        "columns": instruments["columns"][: n_flags + len(counts)],
        "patterns": with_codes(instruments["patterns"]).astype(int),
        "n_flags": n_flags,
    }
    if wandering := model.get("wandering"):
        wandering = wandering | {"covariates": with_codes(wandering["covariates"])}
    return model | {
        "baseline": model["baseline"] | {"label_counts": counts},
        "noise": model["noise"] | {"instruments": instruments},
        "wandering": wandering,
    }


def _from_format_7(state: dict[str, Any]) -> dict[str, Any]:
    """Its correlated noise was one rough term, and it did not keep the spacing of its samples."""
    if "noise_model_" not in state:
        return state
    state = state | {"noise_model_": Bunch(**state["noise_model_"] | {"terms": []})}
    if model := state.get("_model"):
        noise, terms = model["noise"], []
        if (std := noise["correlated_std"]).any():
            rough = Lowpass(1.0, 1 / (2 * np.pi * noise["correlation_time"]), 1)
            terms.append(term_entry([rough] * len(std), std, False))
            own = per_target(std.copy(), state["_y_is_flat"])
            state["noise_model_"].terms.append(Bunch(**rough.description(), std=own))
        new = {"terms": tuple(terms), "white_density": std * np.nan, "time_step": None}
        state["_model"] = model | {"noise": noise | new}
    return state


def _from_format_6(state: dict[str, Any]) -> dict[str, Any]:
    """None of its lines decayed."""
    state = {"decay": False} | state
    if model := state.get("_model"):
        state["_model"] = model | {"decay_rates": np.zeros(len(model["frequencies"])), "pivot": 0.0}
    return state


def _from_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """It expected no line, so none followed a wall clock."""
    state = {"expected_frequencies": None} | state
    if model := state.get("_model"):
        state["_model"] = model | {"follows_clock": np.zeros(len(model["frequencies"]), bool)}
    return state


def _from_format_4(state: dict[str, Any]) -> dict[str, Any]:
    """Its lines were all free, and the same in every row."""
    state = {"harmonics": 1, "channel_column": None} | state
    if "frequencies_" in state:
        state["fundamentals_"] = state["frequencies_"].copy()
    return state


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    """It refused NaN and units, and did not keep the time zone."""
    state = {"nan_policy": "raise"} | state
    if model := dict(state.get("_model") or {}):
        layout = {name: model.pop(name) for name in ("time_position", "labels")}
        state["_model"] = model | {"layout": layout | {"units": {}}}
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Its fits had one noise level and no outliers, and kept neither row count nor weights."""
    state = {"robust": True} | state
    if "_model" not in state:
        return state
    std = np.atleast_1d(state["noise_std_"])
    summary = NoiseSummary.of_level(std, np.nan)
    state = {"noise_": "white", "outliers_": np.zeros(0, bool)} | state
    state["noise_model_"] = summary.to_bunch(state["_y_is_flat"])
    if state["_model"]:
        outliers = {"outlier_t": np.empty(0), "outlier_y": np.empty((0, len(std)))}
        state["_model"] = state["_model"] | outliers | {"labels": {}, "noise": asdict(summary)}
    return state
