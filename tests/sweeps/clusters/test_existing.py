"""Clusters that others started."""

import contextlib
import shutil
import subprocess
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import sweeps
from sweeps.__main__ import main
from sweeps._config.clusters import Tls
from tests.sweeps.support import SMALL, files, finished_tasks, serial, started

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


def cluster_of_threads():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    return LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **loopback)


def test_a_notebooks_client_is_used_sparingly_and_left_running(tmp_path, expected, monkeypatch):
    with cluster_of_threads() as cluster, Client(cluster) as client:
        ahead, futures, submit = [], [], client.submit

        def counting(*arguments, **options):
            futures.append(submit(*arguments, **options))
            ahead.append(sum(each.status == "pending" for each in futures))
            return futures[-1]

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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("# Another version.", "runs another version of the code"),
        ("import absent", "cannot import idea-engines"),
    ],
)
def test_a_worker_with_other_code_computes_nothing(tmp_path, capsys, edit, message):
    copy = shutil.copytree(Path(sweeps.__file__).parent, tmp_path / "code" / "sweeps")
    for package in ("analysis", "innovcore"):
        shutil.copytree(Path(sweeps.__file__).parents[1] / package, tmp_path / "code" / package)
    with (copy / "_common" / "provenance.py").open("a") as file:
        print(edit, file=file)
    with dask_cluster(tmp_path, cwd=copy.parent) as found:
        assert main([*LINE, f"store={tmp_path / 'a'}", "cluster=existing", found]) == 1
    assert message in capsys.readouterr().err
    assert finished_tasks(tmp_path / "a") == 0


def test_a_worker_that_cannot_see_the_store_computes_nothing(tmp_path, monkeypatch):
    store = tmp_path / "a"
    monkeypatch.setattr("sweeps._store.retries._PAUSES", (0, 0))
    with cluster_of_threads() as cluster, Client(cluster) as client:
        submit = client.submit

        def hiding_the_store(*arguments, **options):
            if store.exists():
                store.rename(tmp_path / "elsewhere")
            return submit(*arguments, **options)

        monkeypatch.setattr(client, "submit", hiding_the_store)
        with pytest.raises(sweeps.SweepError, match=f"cannot see the store {store}"):
            sweeps.run([*LINE, f"store={store}", "cells_per_task=1"], client=client)
    assert not store.exists()
