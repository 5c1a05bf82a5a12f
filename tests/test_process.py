import io
import multiprocessing
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from helpers import assert_same
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.svm import SVR
from threadpoolctl import threadpool_info, threadpool_limits

import causaldecomp as cd
from causaldecomp import _parallel
from causaldecomp._process import repeatable, stopping_early

# ruff: noqa: NPY002


class Noisy(Ridge):
    def fit(self, X, y, sample_weight=None):
        return super().fit(X, y + np.random.normal(size=len(y)), sample_weight)

    def predict(self, X):
        return super().predict(X) + np.random.normal(size=len(X)) / 10


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def state():
    generator = np.random.get_state()
    return generator[1].tobytes(), generator[2:], blas_threads(), list(warnings.filters)


@pytest.mark.slow
@pytest.mark.parametrize("learner", [Noisy(), SVR(), "rf", "lasso"], ids=str)
def test_threads_get_the_serial_numbers_and_leave_no_trace(learner):
    simulated = cd.simulate("decompose", 200)

    def fit(_=None):
        return simulated.fit(learner={"outcome": learner}, folds=2)

    serial = fit()
    with threadpool_limits(2, "blas"), warnings.catch_warnings(record=True) as caught:
        before = state()
        with ThreadPoolExecutor(3) as threads:
            fits = list(threads.map(fit, range(3)))
        with joblib.parallel_config("threading", n_jobs=2):
            fits.append(fit())
        assert state() == before
    assert not [each for each in caught if each.category is not cd.CausalDecompWarning]
    for each in fits:
        assert_same(each, serial, 0)


def test_another_thread_keeps_its_stream_of_random_numbers():
    np.random.seed(1)
    drawn = []
    with ThreadPoolExecutor(1) as thread:
        fit = thread.submit(cd.simulate().fit, learner={"outcome": RandomForestRegressor(3)})
        while not fit.done():
            drawn.append(np.random.rand())
            threading.Event().wait(0.001)
        fit.result()
    np.testing.assert_array_equal(drawn, np.random.RandomState(1).rand(len(drawn)))


def test_the_last_to_leave_restores_the_blas_threads():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), repeatable(), repeatable()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert (set(during), blas_threads()) == ({1}, before)


def test_stopping_early_silences_only_its_own_thread():
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as thread:
        warnings.simplefilter("always")
        with stopping_early():
            warnings.warn("ours did not converge", stacklevel=1)
            thread.submit(warnings.warn, "theirs did not converge").result()
    assert [str(each.message) for each in caught] == ["theirs did not converge"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["conditional", "kob", "equalize", "heterogeneity", "slopes"])
def test_every_backend_gives_the_serial_numbers(scenario):
    simulated = cd.simulate(scenario, 400)
    options = {"folds": 2, "vcov": "bootstrap", "n_boot": 2}
    serial = simulated.fit(**options)
    for backend in ("threading", "multiprocessing", "sequential"):
        with joblib.parallel_config(backend, n_jobs=2):
            assert_same(simulated.fit(**options), serial, 0)


@pytest.mark.slow
def test_the_start_method_stays_open_and_a_fork_survives_openmp():
    script = """if True:
        import multiprocessing, joblib, causaldecomp as cd
        from sklearn.ensemble import HistGradientBoostingRegressor
        boosting = HistGradientBoostingRegressor(max_iter=1, max_depth=1)
        options = dict(learner={"outcome": boosting}, folds=2)
        made = cd.simulate("decompose", 100)
        serial = made.fit(**options)
        with joblib.parallel_config("multiprocessing", n_jobs=2):
            assert made.fit(**options).params.equals(serial.params)
        multiprocessing.set_start_method("spawn")"""
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script], capture_output=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, b"")


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "shown"), [(Terminal, True), (Notebook, True), (io.StringIO, False)]
)
def test_a_progress_bar_appears_only_where_it_is_watched(stream, shown, monkeypatch):
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    before = multiprocessing.get_start_method(allow_none=True), threading.active_count()
    assert _parallel.Workers(progress=True).map(pow, 2, [1, 2], "folds") == [2, 4]
    assert ("folds" in sys.stderr.getvalue()) is shown
    assert (multiprocessing.get_start_method(allow_none=True), threading.active_count()) == before
