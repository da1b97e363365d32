"""A fit leaves the process that it runs in as it was, and keeps to that process's limits."""

import subprocess
import sys
import threading

import finufft
import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_linespec import SparSpec, _memory, _threads, spectral_window
from sklearn_linespec._estimators import memory_need
from sklearn_linespec._noise.kalman import _compiled

from .common import two_lines

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
PRELUDE = """
import numpy as np
from sklearn_linespec import SparSpec, spectral_window
t = np.sort(np.random.default_rng(0).uniform(0, 100, 200))
y = np.cos(2 * np.pi * 0.31 * t) + np.random.default_rng(1).normal(0, 0.1, 200)
"""


def output_of(script):
    command = [sys.executable, "-c", PRELUDE + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


@on_linux
def test_a_forked_child_finishes_after_threaded_transforms():
    script = """
import multiprocessing
def work():
    spectral_window(t, np.linspace(0, 300, 200_000))
    print(SparSpec(f_max=500).fit(t, y).frequencies_.round(2), flush=True)
work()
child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
child.start()
child.join(100)
"""
    assert output_of(script).split() == ["[0.31]", "[0.31]"]


@pytest.mark.parametrize("main_ends_first", [True, False])
def test_blas_gets_its_threads_back_from_fits_that_overlap(main_ends_first):
    both_run, may_end = threading.Event(), threading.Event()
    other = threading.Thread(target=lambda: Other(0.5, refine=None).fit(*two_lines()))

    class Other(SparSpec):
        def _solve(self, problem):
            both_run.set()
            may_end.wait(60)
            return super()._solve(problem)

    class Main(SparSpec):
        def _solve(self, problem):
            if other.ident is None:
                assert set(blas_threads()) == {1}
                other.start()
                assert both_run.wait(60)
            if not main_ends_first:
                may_end.set()
                other.join()
            return super()._solve(problem)

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        Main(0.5, refine=None).fit(*two_lines())
        may_end.set()
        other.join()
        assert 2 in before and blas_threads() == before


@pytest.fixture
def thread_counts(monkeypatch):
    """Those that FINUFFT is given, on a machine of four cores."""
    counts, initialize = set(), finufft.Plan.__init__

    def spy(self, *args, **options):
        counts.add(options.get("nthreads"))
        initialize(self, *args, **options)

    monkeypatch.setattr(finufft.Plan, "__init__", spy)
    monkeypatch.setattr(_threads, "_n_cores", lambda: 4)
    return counts


def large_transforms():
    t, y = two_lines(n=200)
    SparSpec(0.9, f_max=1500, refine=None).fit(t, y)
    spectral_window(t, np.linspace(0, 100, 200_000))


@pytest.mark.parametrize("limit", [1, 3])
def test_finufft_follows_the_callers_limit(thread_counts, limit):
    with threadpool_limits(limit):
        large_transforms()
    assert None not in thread_counts and max(thread_counts) == limit


def test_finufft_takes_one_thread_in_a_worker_thread(thread_counts):
    with threadpool_limits(3):
        joblib.Parallel(2, backend="threading")([joblib.delayed(large_transforms)()])
    assert thread_counts == {1}


def test_joblibs_limit_reaches_its_worker_processes():
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)([joblib.delayed(_threads.allowed_threads)()]) == [1]


def test_a_threaded_fit_works_while_the_interpreter_shuts_down():
    script = "import atexit; atexit.register(lambda: print(SparSpec(f_max=500).fit(t, y).n_lines_))"
    assert output_of(script).strip() == "1"


@on_linux
def test_a_grid_beyond_a_cap_on_memory_is_refused_before_anything_is_allocated():
    script = """
import re, resource
def used(field):
    return 1024 * int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_AS, (used("VmSize") + 10**9,) * 2)
before = used("VmHWM")
try:
    SparSpec(f_max=98_000).fit(t, y)
except ValueError as error:
    print(used("VmHWM") - before < 10**8, error)
print(SparSpec(f_max=1).fit(t, y).n_lines_)
"""
    refusal, n_lines = output_of(script).splitlines()
    assert refusal.startswith("True") and n_lines == "1"
    assert all(word in refusal for word in ("4.8", "e+07 frequencies", "GB", "f_max"))


def test_the_need_for_memory_grows_with_the_targets(monkeypatch):
    monkeypatch.setattr(memory_need, "available_bytes", lambda: 3e8)
    t, y = two_lines()
    assert SparSpec(0.9, f_max=2000, refine=None).fit(t, y).n_lines_ > 0
    with pytest.raises(ValueError, match="for each of 100 targets"):
        SparSpec(0.9, f_max=2000, refine=None).fit(t, np.tile(y[:, None], 100))


@pytest.mark.parametrize("cause", ["expected_frequencies", "labels", "channel_column"])
def test_a_refusal_names_what_takes_the_memory(monkeypatch, cause):
    monkeypatch.setattr(memory_need, "available_bytes", lambda: 1e8)
    t = np.arange(6000.0)
    X, settings = np.column_stack([t, t % 300]).astype(object), {"channel_column": 1}
    if cause == "labels":
        X[:, 1], settings = [f"run {each}" for each in t % 1000], {}
    if cause == "expected_frequencies":
        X, settings = t, {cause: np.linspace(0.01, 0.49, 8000)}
    with pytest.raises(ValueError, match=f"Most of it is for .*{cause}"):
        SparSpec(**settings).fit(X, np.cos(t))


@on_linux
@pytest.mark.parametrize("controller", ["", "memory"])
def test_the_limit_of_an_outer_cgroup_counts_less_what_others_use(
    monkeypatch, tmp_path, controller
):
    mount, limit, use, cache = _memory._CGROUP_FILES[controller]
    (job := tmp_path / mount / "slurm" / "job").joinpath("step").mkdir(parents=True)
    (job / "step" / limit).write_text("max\n")
    (job / limit).write_text("2000000\n")
    (job / use).write_text("1900000\n")
    (job / "memory.stat").write_text(f"anon 7\n{cache} 50000\n")
    (own := tmp_path / "own").write_text(f"3:cpu:/other\n0:{controller}:/slurm/job/step\n")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_OWN_CGROUPS", own)
    assert _memory.available_bytes() == 150_000


def test_finufft_out_of_memory_is_the_same_refusal(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("FINUFFT general malloc failure")

    monkeypatch.setattr("finufft.Plan", fail)
    with pytest.raises(ValueError, match="the memory ran out"):
        SparSpec().fit(*two_lines(n=3000))


def test_the_lines_of_a_long_series_do_not_depend_on_the_threads():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 80_000, 80_000)
    # Equal lines, whose ranks the noise alone decides.
    y = np.cos(2 * np.pi * np.outer(t, [0.11, 0.23, 0.37, 0.41])).sum(axis=1)
    y += rng.normal(size=len(t))
    found = []
    for limit in (1, 2):
        with threadpool_limits(limit):
            found.append(SparSpec(f_max=0.5).fit(t, y).frequencies_)
    assert len(found[0]) == 4
    np.testing.assert_allclose(*found, rtol=1e-10)


def test_another_process_takes_the_compiled_filter_from_the_cache():
    script = """
from sklearn_linespec._noise.kalman import factorize
SparSpec(noise="colored").fit(t, y)
print(len(factorize.stats.cache_hits), len(factorize.stats.cache_misses))
"""
    SparSpec(noise="colored").fit(*two_lines())
    assert output_of(script).split() == ["1", "0"]


def test_code_is_still_compiled_where_it_cannot_be_cached():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # it has no folder, like a read-only package
    assert _compiled(namespace["double"])(2) == 4
