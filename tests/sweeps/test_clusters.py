"""Clusters that others started, and the job scripts of each scheduler."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import sweeps
from sweeps.__main__ import main
from sweeps._config.clusters import Tls
from tests.sweeps.support import SMALL, files, finished_tasks, serial, started, wait_until

LINE = [*SMALL, "model.r=${linspace:0.2,0.4,8}"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    store = tmp_path_factory.mktemp("serial") / "a.zarr"
    serial(store, *LINE)
    return files(store)


@contextlib.contextmanager
def dask_cluster(folder, *shared, **worker_options):
    """Yield the override that finds a scheduler and a worker started from Dask's command line."""
    file = folder / "scheduler.json"
    arguments = [*LOOPBACK, "--scheduler-file", file, *shared]
    with (
        started("scheduler", "--port", 0, *arguments, module="dask", **SILENT),
        started(
            "worker", "--nthreads", 2, "--no-nanny", *arguments, module="dask", **SILENT, **worker_options
        ),
    ):
        yield f"cluster.scheduler_file={file}"


def test_a_notebooks_client_is_used_sparingly_and_left_running(tmp_path, expected, monkeypatch):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **options
        ) as cluster,
        Client(cluster) as client,
    ):
        ahead, submit = [], client.submit

        def counting(*arguments, **options):
            ahead.append(len(ahead) + 1 - finished_tasks(tmp_path / "a"))
            return submit(*arguments, **options)

        monkeypatch.setattr(client, "submit", counting)
        ds = sweeps.run([*LINE, f"store={tmp_path / 'a'}"], client=client)
        assert len(ahead) == 16
        assert max(ahead) <= 5
        assert ds["L"].min().compute() == 1
        assert (
            main(
                [
                    *LINE,
                    f"store={tmp_path / 'b'}",
                    "cluster=existing",
                    f"cluster.address={cluster.scheduler_address}",
                ]
            )
            == 0
        )
        assert client.submit(abs, -1).result() == 1
    assert files(tmp_path / "a") == files(tmp_path / "b") == expected


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_scheduler_file_with_tls(tmp_path, expected):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost"
    subprocess.run([*command.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    tls = [f"cluster.tls.ca_file={cert}", f"cluster.tls.cert={cert}", f"cluster.tls.key={key}"]
    with dask_cluster(
        tmp_path, "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    ) as found:
        assert main([*LINE, f"store={tmp_path / 'a'}", "cluster=existing", found, *tls]) == 0
        assert main([*LINE, f"store={tmp_path / 'b'}", "cluster=existing", found, "cluster.timeout=2"]) == 1
    assert files(tmp_path / "a") == expected
    assert Tls(str(cert), str(cert), str(key)).security().require_encryption


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("# Another version.", "runs another version of the code"),
        ("import absent", "cannot import idea-engines"),
    ],
)
def test_a_worker_with_other_code_computes_nothing(tmp_path, capsys, edit, message):
    copy = shutil.copytree(Path(sweeps.__file__).parent, tmp_path / "code" / "sweeps")
    shutil.copytree(Path(sweeps.__file__).parents[1] / "innovcore", tmp_path / "code" / "innovcore")
    with (copy / "_task.py").open("a") as file:
        print(edit, file=file)
    with dask_cluster(tmp_path, cwd=copy.parent) as found:
        assert main([*LINE, f"store={tmp_path / 'a'}", "cluster=existing", found]) == 1
    assert message in capsys.readouterr().err
    assert finished_tasks(tmp_path / "a") == 0


def test_a_worker_that_cannot_see_the_store_computes_nothing(tmp_path):
    store, file = tmp_path / "a", tmp_path / "scheduler.json"
    with started(*LINE, f"store={store}", "cluster=existing", f"cluster.scheduler_file={file}") as driver:
        wait_until(store.exists)
        store.rename(tmp_path / "elsewhere")
        with dask_cluster(tmp_path):
            errors = driver.communicate(timeout=120)[1]
    assert driver.returncode == 1
    assert f"cannot see the store {store}" in errors
    assert not store.exists()


def test_a_script_needs_no_main_guard(tmp_path, expected):
    (tmp_path / "mine.py").write_text(f"import sweeps\nsweeps.run({[*LINE, 'store=a', 'cluster.workers=1']})")
    subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, check=True, timeout=120, capture_output=True)
    assert files(tmp_path / "a") == expected


@pytest.mark.parametrize(
    ("name", "directives"),
    [
        (
            "slurm",
            ["-p long", "-A lab", "--cpus-per-task=4", "--mem=8G", "-t 36:30:00", "-o dask-logs/%j.log"],
        ),
        ("pbs", ["-q long", "-A lab", "-l select=1:ncpus=4:mem=8192MB", "-l walltime=36:30:00"]),
        ("sge", ["-q long", "-P lab", "-pe smp 4", "-l mem_free=2048M", "-l h_rt=36:30:00"]),
        ("lsf", ["-q long", '-P "lab"', "-n 4", "-W 36:30"]),
    ],
)
def test_job_scripts(name, directives, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = (
        "queue=long account=lab cores=4 memory=8GiB walltime=1-12:30:00 interface=ib0 directives=[--extra]"
    )
    quoted = ["cluster.prologue=['module load python']", "cluster.python='/my env/python; x'"]
    assert (
        main([f"cluster={name}", "dry_run=true", *(f"cluster.{each}" for each in settings.split()), *quoted])
        == 0
    )
    script = capsys.readouterr().out.partition("at once:\n")[2]
    prefix = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$", "lsf": "#BSUB"}[name]
    lines = script.strip().splitlines()
    assert {f"{prefix} {each}" for each in [*directives, "--extra"]} <= set(lines)
    assert lines[-2] == "module load python"
    assert shlex.split(lines[-1])[0] == "/my env/python; x"
    for option in (
        "--nworkers 4",
        "--nthreads 1",
        "--interface ib0",
        "--lifetime 131100s",
        "--lifetime-stagger 75s",
    ):
        assert option in lines[-1]
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_a_missing_or_refusing_scheduler_is_reported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    overrides = [*LINE, "cluster=slurm", "cluster.interface=lo"]
    assert main(overrides) == 1
    assert "sbatch, which is not on the PATH" in capsys.readouterr().err
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1")
    os.chmod(tmp_path / "sbatch", 0o755)
    assert main(overrides) == 1
    assert "sbatch refused the job: invalid partition" in capsys.readouterr().err


def test_dask_jobqueue_does_not_take_over_ctrl_c():
    script = (
        "import signal, sweeps; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sweeps.run(['cluster=slurm', 'dry_run=true'])\n"
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
