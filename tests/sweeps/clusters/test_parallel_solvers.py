"""A solver may use threads and processes of its own, and gives the same numbers wherever it runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import threadpoolctl

import analysis
import sweeps
from tests.sweeps.clusters.support import is_alive
from tests.sweeps.support import wait_until

THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]


@pytest.fixture(autouse=True)
def _beside_the_solvers(here, monkeypatch):
    shutil.copy(Path(__file__).with_name("parallel_solvers.py"), here)
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


def sweep(solver, cluster="cluster.workers=2"):
    words = [
        f"solver.target=parallel_solvers:{solver}",
        "model.x=[1,4,9]",
        "store=a",
        "report=false",
        cluster,
    ]
    return subprocess.run([sys.executable, "-m", "sweeps", *words], capture_output=True, text=True)


def processes_working_in(folder):
    found = [each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(folder)]
    return [each for each in found if each.pid != os.getpid() and is_alive(each)]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["pool", "with_joblib", "WarmedUp"])
def test_it_runs_on_local_workers_and_leaves_no_process(here, solver):
    done = sweep(solver)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Traceback" not in done.stderr
    assert analysis.open_sweep("a")["value"].values.tolist() == [2, 4, 6]
    wait_until(lambda: not processes_working_in(here), 10)


@pytest.mark.slow
def test_a_helper_that_a_pool_cannot_reach_is_explained():
    done = sweep("pool_with_own_helper")
    assert done.returncode == 1
    assert "Replace the pool with a plain loop or with joblib.Parallel" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(os.cpu_count() < 2, reason="one core gives one thread anyway")
@pytest.mark.parametrize("cluster", ["cluster=serial", "cluster.workers=1"])
@pytest.mark.parametrize(
    ("variable", "blas", "numba"),
    [("UNRELATED", 1, 1), ("OMP_NUM_THREADS", 2, 1), ("NUMBA_NUM_THREADS", 1, 2)],
)
def test_there_is_one_thread_unless_the_user_sets_more(monkeypatch, cluster, variable, blas, numba):
    monkeypatch.setenv(variable, "2")
    done = sweep("threads", cluster)
    assert done.returncode == 0, done.stderr
    ds = analysis.open_sweep("a")
    assert [set(ds[name].values) for name in ("least", "most", "numba")] == [{blas}, {blas}, {numba}]


def test_the_callers_threads_and_environment_are_as_before():
    def blas_threads(x=0.0):
        return max(
            each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"
        )

    before = dict(os.environ)
    with threadpoolctl.threadpool_limits(2):
        ds = sweeps.run("model.x=[0,1] cluster=serial report=false", solver=blas_threads)
        assert blas_threads() == 2
    assert ds["value"].values.tolist() == [1, 1]
    assert dict(os.environ) == before


@pytest.mark.slow
def test_a_sweep_does_not_start_numbas_threads_in_the_callers_process():
    """A process that has started them may not fork and use them again."""
    script = (
        "import numba, pytest, sweeps\n"
        "sweeps.run('model.x=[0,1] cluster=serial report=false', solver=lambda x=0: x)\n"
        "pytest.raises(ValueError, numba.threading_layer)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_a_forked_process_loses_no_signal_that_comes_at_once():
    """A process pool would wait for such a process for ever."""
    program = """
import os, signal
from sweeps._common.signals import handle_signals
os.register_at_fork(after_in_child=lambda: os.kill(os.getpid(), signal.SIGTERM))
handle_signals([signal.SIGTERM], lambda *_: None)
if os.fork():
    print(os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True\n"
