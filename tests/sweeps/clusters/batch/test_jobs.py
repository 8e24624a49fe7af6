"""Whole sweeps whose jobs are run on this machine by a stand-in for sbatch, over loopback."""

import contextlib
import os
import re
import shutil
import signal
import socket
import ssl
import stat
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

import analysis
from sweeps.__main__ import main
from tests.sweeps.clusters.support import TOY, calls, cells, held, listening
from tests.sweeps.support import files, started, wait_until

pytestmark = pytest.mark.slow

SLURM = [*TOY, "store=a.zarr", "cluster=slurm", "cluster.interface=lo"]
RUN = """cp "$1" job$n.sh; setsid bash job$n.sh > job$n.log 2>&1 < /dev/null &
echo $! > job$n.pid; echo 'Welcome to Stampede3'; echo Submitted batch job $n"""


@pytest.fixture(autouse=True)
def _jobs_run_here(toy, commands, tmp_path):
    commands.define(
        sbatch=RUN, squeue="exit 1", scancel='for id; do kill -TERM -"$(cat job$id.pid)"; done; :'
    )
    yield
    for file in tmp_path.glob("job*.pid"):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int(file.read_text()), signal.SIGKILL)


def is_greeted(port, *certificate):
    """Whether the scheduler sends its first message to a TLS client that shows a certificate, or none."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if certificate:
        context.load_cert_chain(*certificate)
    with (
        contextlib.suppress(ssl.SSLError, ConnectionError),
        socket.create_connection(("127.0.0.1", port), 120) as plain,
        context.wrap_socket(plain) as line,
    ):
        return bool(line.recv(1))
    return False


def test_a_job_under_tls_saves_when_it_is_ended_and_another_goes_on(commands, clean):
    Path("hold").touch()
    Path("stale").touch()
    with started(*SLURM, "cluster.jobs=1") as driver:
        held(driver, 1)
        (keys,) = Path("dask-logs").glob(".keys-*")
        modes = {each.name: stat.S_IMODE(each.stat().st_mode) for each in (keys, *keys.iterdir())}
        assert modes == {keys.name: 0o700, "cert.pem": 0o600, "key.pem": 0o600}
        assert {each.ip for each in listening([psutil.Process(driver.pid)])} == {"127.0.0.1"}
        port = int(re.search(r"tls://127\.0\.0\.1:(\d+)", Path("job1.sh").read_text())[1])
        other = Security.temporary()
        Path("other.pem").write_text(other.tls_client_cert + other.tls_client_key)
        assert is_greeted(port, keys / "cert.pem", keys / "key.pem")
        assert not is_greeted(port, "other.pem")
        assert not is_greeted(port)
        with pytest.raises(OSError, match=r"closed|Timed out"):
            Client(f"tcp://127.0.0.1:{port}", timeout=1, set_as_default=False)

        before = calls()
        os.killpg(int(Path("job1.pid").read_text()), signal.SIGTERM)
        wait_until(lambda: cells("a.zarr", "done") >= 2)
        Path("hold").unlink()
        errors = driver.communicate(timeout=300)[1]
    assert driver.returncode == 0, errors
    assert files("a.zarr") == clean
    assert calls().count(before[-2]) == 1
    assert "Job 1 has ended" in errors
    assert "Stale file handle" in errors
    assert commands.calls("scancel") == [["1"], ["2"]]
    assert not keys.exists()


def test_a_recheck_runs_in_a_job_unless_nothing_is_left_to_compute(commands):
    words = [*SLURM, "recheck=2", "cluster.jobs=1"]
    assert main([*TOY, "store=a.zarr", "cluster=serial"]) == 0
    assert main(words) == 0
    assert (len(calls()), commands.calls("sbatch")) == (26, [])
    assert main([*words, "solver.replicates=2"]) == 0
    assert (len(calls()), len(commands.calls("sbatch"))) == (52, 1)
    assert str(os.getpid()) not in Path("calls").read_text().split()[50::2]


def test_results_are_handled_while_a_submission_hangs(commands, clean):
    commands.define(sbatch=f"[ $n = 1 ] || while [ ! -e answer ]; do sleep 0.1; done\n{RUN}")
    with started(*SLURM, "cluster.jobs=8", "cluster.tls.enabled=false") as driver:
        try:
            lines = iter(driver.stderr.readline, "")
            assert any("8 workers outnumber the 6 tasks" in line for line in lines)
            assert any("24/24 cells" in line for line in lines)
        finally:
            Path("answer").touch()
        assert driver.wait(300) == 0
    assert "tcp://127.0.0.1" in Path("job1.sh").read_text()
    assert commands.calls("scancel") == [["1", "2"]]
    assert files("a.zarr") == clean


def test_two_hang_ups_cancel_the_jobs_and_remove_the_keys_in_silence(commands):
    commands.define(sbatch="echo Submitted batch job $n", scancel="while [ ! -e answer ]; do sleep 0.1; done")
    with started(*SLURM) as driver:
        try:
            wait_until(lambda: len(commands.calls("sbatch")) == 2)
            os.killpg(driver.pid, signal.SIGHUP)
            wait_until(lambda: commands.calls("scancel"))
            os.killpg(driver.pid, signal.SIGHUP)
        finally:
            Path("answer").touch()
        errors = driver.communicate(timeout=300)[1]
    assert driver.returncode == 130
    assert "Traceback" not in errors
    assert commands.calls("scancel") == [["1", "2"]]
    assert not list(Path("dask-logs").iterdir())


def test_a_run_that_holds_the_gil_outlasts_the_time_to_live(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "2s")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")
    Path("gil").touch()
    with started(*SLURM, "cluster.jobs=1") as driver:
        errors = driver.communicate(timeout=200)[1]
    assert driver.returncode == 0, errors
    assert sorted(calls()) == list(range(24))


def test_a_node_that_falls_silent_is_replaced(monkeypatch, clean):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "2s")
    Path("hold").touch()
    with started(*SLURM, "cluster.jobs=1") as driver:
        held(driver, 1)
        os.killpg(int(Path("job1.pid").read_text()), signal.SIGSTOP)
        Path("hold").unlink()
        errors = driver.communicate(timeout=200)[1]
    assert driver.returncode == 0, errors
    assert "Job 1 has ended" in errors
    assert files("a.zarr") == clean


def test_a_solver_in_a_job_may_use_a_process_pool():
    shutil.copy(Path(__file__).parents[1] / "parallel_solvers.py", ".")
    job = ["cluster=slurm", "cluster.interface=lo", "cluster.jobs=1", "store=a.zarr", "report=false"]
    with started("solver.target=parallel_solvers:pool", "model.x=[1,4,9]", *job) as driver:
        errors = driver.communicate(timeout=200)[1]
    assert driver.returncode == 0, errors
    assert analysis.open_sweep("a.zarr")["value"].values.tolist() == [2, 4, 6]


def test_a_missing_scheduler_is_reported(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(SLURM) == 1
    assert "sbatch, which is not on the PATH" in capsys.readouterr().err
