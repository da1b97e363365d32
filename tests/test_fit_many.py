import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_linespec import SCVBIC, SparSpec, fit_many

from .common import two_lines

SERIES = [two_lines(seed, n=60 + 10 * seed) for seed in range(5)]
SERIES[2] += (np.linspace(1, 2, 80),)
EXPECTED = [SparSpec(f_max=1).fit(*each).frequencies_ for each in SERIES]


@pytest.mark.parametrize("backend, n_jobs", [("loky", None), ("loky", 2), ("threading", 2)])
def test_clones_come_back_in_order(backend, n_jobs):
    estimator = SparSpec(f_max=1)
    with joblib.parallel_config(backend):
        fitted = fit_many(estimator, iter(SERIES), n_jobs=n_jobs)
    assert_array_equal([model.frequencies_ for model in fitted], EXPECTED)
    assert not hasattr(estimator, "lines_")


def test_a_bad_series_raises_or_takes_its_place():
    series = [SERIES[0], ([1, 2], [1, np.nan]), "nonsense", SERIES[1]]
    with pytest.raises(ValueError, match="y contains 1 NaN"):
        fit_many(SparSpec(), series)
    fitted = fit_many(SparSpec(), series, n_jobs=2, on_error="return")
    assert list(map(type, fitted)) == [SparSpec, ValueError, ValueError, SparSpec]
    with pytest.raises(ValueError, match="on_error"):
        fit_many(SparSpec(), series, on_error="skip")


def test_warnings_from_workers_reach_the_caller():
    with pytest.warns(UserWarning, match="Series 1: SparSpec stopped at max_lines=1"):
        fit_many(SparSpec(max_lines=1), [(SERIES[0][0], np.zeros(60)), SERIES[1]], n_jobs=2)


def test_progress_shows_only_under_verbose(capsys):
    fit_many(SparSpec(), SERIES[:2])
    assert capsys.readouterr() == ("", "")
    fit_many(SparSpec(), SERIES[:2], verbose=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.filterwarnings("default")  # Dask's own deprecations and sockets
def test_on_a_dask_cluster():
    scv = SCVBIC()
    search = GridSearchCV(SparSpec(f_max=1), {"alpha": [0.9, 0.1]}, cv=scv, scoring=scv, n_jobs=2)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**settings) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        fitted = fit_many(SparSpec(f_max=1), SERIES, n_jobs=2)
        search.fit(*SERIES[0])
        n_tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(n_tasks) == 2 and sum(n_tasks.values()) >= 3
    assert_array_equal([model.frequencies_ for model in fitted], EXPECTED)
    assert search.best_params_ == {"alpha": 0.1}
