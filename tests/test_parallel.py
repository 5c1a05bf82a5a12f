import os
import signal
import subprocess
import sys
import threading

import joblib
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import assert_same

import causaldecomp as cd
from causaldecomp._parallel import Workers, threads_here


@pytest.mark.slow
def test_workers_use_one_thread_each():
    assert Workers(2).map(lambda *_: threads_here(), None, [0, 1], "") == [1, 1]


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = "{'sklearn', 'lightgbm', 'statsmodels', 'matplotlib', 'joblib', 'scipy.stats'}"
    code = "import sys, formulaic; before = set(sys.modules); import causaldecomp; "
    code += f"print({heavy} & set(sys.modules) - before)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_leaves_no_worker_behind(tmp_path):
    (tmp_path / "run.py").write_text(
        "import os, signal, sys, time, causaldecomp as cd\n"
        "from sklearn.linear_model import Ridge\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Endless(Ridge):\n"
        "    def fit(self, X, y):\n"
        "        os.write(1, b'%d\\n' % os.getpid())\n"
        "        time.sleep(600)\n"
        "try:\n"
        "    cd.simulate().fit(learner=Endless(), n_jobs=2, progress=True)\n"
        "except KeyboardInterrupt:\n"
        "    print('stopped', flush=True)\n"
        "    sys.stdin.read()\n"  # stays alive, as a notebook's kernel does
    )
    with subprocess.Popen(
        [sys.executable, tmp_path / "run.py"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as run:
        watchdog = threading.Timer(120, run.kill)
        watchdog.start()
        workers = [psutil.Process(int(run.stdout.readline())) for _ in range(2)]
        run.send_signal(signal.SIGINT)
        answer = run.stdout.readline()
        _, alive = psutil.wait_procs(workers, timeout=30)
        watchdog.cancel()
        for worker in alive:
            worker.kill()
    assert (answer, alive) == ("stopped\n", [])


@pytest.mark.slow
def test_dask_gives_the_serial_numbers_even_when_a_worker_is_lost(tmp_path):
    from sklearn.linear_model import Ridge

    class Fatal(Ridge):
        """Takes its worker down, once."""

        def fit(self, X, y, sample_weight=None):
            try:
                (tmp_path / "armed").unlink()
            except FileNotFoundError:
                return super().fit(X, y, sample_weight)
            os._exit(1)

    simulated = cd.simulate("decompose", 500)
    frames = [simulated.data, simulated.data.assign(y=simulated.data.y * 2)]
    calls = [
        lambda: simulated.fit(learner={"outcome": Fatal()}),
        lambda: simulated.fit(vcov="bootstrap", n_boot=12),
        lambda: cd.decompose(simulated.formula, frames, folds=2, repeats=2),
    ]
    serial = [call() for call in calls]
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        before = set(client.nthreads())
        with joblib.parallel_config(backend="dask"):
            for call, expected in zip(calls, serial, strict=True):
                assert_same(call(), expected, 0)
            received = client.run(
                lambda dask_worker: [
                    key for entry in dask_worker.transfer_incoming_log for key in entry["keys"]
                ]
            )
            assert any(received.values())
            assert all(len(keys) == len(set(keys)) for keys in received.values())
            (tmp_path / "armed").touch()
            assert_same(calls[0](), serial[0], 0)
        assert before - set(client.nthreads())


def test_a_cluster_with_one_core():
    options = {"processes": False, "host": "tcp://127.0.0.1", "dashboard_address": None}
    with Client(n_workers=1, threads_per_worker=1, **options), joblib.parallel_config("dask"):
        fit = cd.simulate().fit(folds=2)
    assert_same(fit, cd.simulate().fit(folds=2), 0)
