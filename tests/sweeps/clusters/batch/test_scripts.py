"""The job script of each scheduler."""

import os
import shlex
import subprocess
import sys

import pytest

from sweeps.__main__ import main


@pytest.fixture
def script(capsys, tmp_path, monkeypatch):
    """Return a function from overrides to the job script that a dry run prints."""
    (tmp_path / "my $folder").mkdir()
    monkeypatch.chdir(tmp_path / "my $folder")

    def printed(*overrides):
        assert main([*overrides, "dry_run=true"]) == 0
        return capsys.readouterr().out.partition("at once:\n")[2]

    return printed


def option(script, name):
    words = shlex.split(script.strip().splitlines()[-1])
    return words[words.index(name) + 1] if name in words else None


@pytest.mark.parametrize(
    ("name", "directives"),
    [
        (
            "slurm",
            ["-p long", "-A lab", "--cpus-per-task=4", "--mem=8G", "-t 36:30:00", "-o dask-logs/%j.log"],
        ),
        ("pbs", ["-q long", "-A lab", "-l select=1:ncpus=4:mem=8192MB", "-l walltime=36:30:00"]),
        ("sge", ["-q long", "-P lab", "-pe smp 4", "-l mem_free=2048M", "-l h_rt=36:30:00", "-S /bin/bash"]),
        ("lsf", ["-q long", '-P "lab"', "-n 4", "-W 36:30"]),
    ],
)
def test_job_scripts(name, directives, script):
    settings = (
        "queue=long account=lab cores=4 memory=8GiB walltime=1-12:30:00 interface=ib0 directives=[--extra]"
    )
    quoted = ["cluster.prologue=['module load python']", "cluster.python='/my env/python; x'"]
    text = script(f"cluster={name}", *(f"cluster.{each}" for each in settings.split()), *quoted)
    prefix = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$", "lsf": "#BSUB"}[name]
    lines = text.strip().splitlines()
    assert {f"{prefix} {each}" for each in [*directives, "--extra"]} <= set(lines)
    assert lines[-2] == "module load python"
    assert shlex.split(lines[-1])[:2] == ["/my env/python; x", "-P"]
    for option in (
        "--nworkers 4",
        "--nthreads 1",
        "--interface ib0",
        "--lifetime 131100s",
        "--lifetime-stagger 75s",
    ):
        assert option in lines[-1]
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)


def test_memory_is_per_core_unless_given_and_too_little_is_refused(script, capsys):
    eight = ["cluster=slurm", "cluster.cores=8"]
    assert "--mem=15G" in script(*eight)
    assert option(script(*eight), "--memory-limit") == option(script("cluster=slurm"), "--memory-limit")
    assert option(script(*eight, "cluster.memory=8GiB"), "--memory-limit") == "1.00GiB"
    assert main([*eight, "cluster.memory=2GB", "dry_run=true"]) == 2
    assert "leaves each worker 250 MB" in capsys.readouterr().err


def test_tls_is_on_unless_turned_off_and_a_dry_run_makes_no_keys(script, tmp_path):
    assert option(script("cluster=pbs"), "--protocol") == "tls"
    assert option(script("cluster=pbs"), "--tls-key").startswith(f"{tmp_path}/my $folder/dask-logs/")
    assert not list((tmp_path / "my $folder").iterdir())
    assert "tls" not in script("cluster=pbs", "cluster.tls.enabled=false")
    (tmp_path / "mine.pem").touch()
    mine = [f"cluster.tls.{part}={tmp_path}/mine.pem" for part in ("ca_file", "cert", "key")]
    assert option(script("cluster=pbs", *mine), "--tls-key") == f"{tmp_path}/mine.pem"
    assert main(["cluster=pbs", *mine, "cluster.tls.enabled=false", "dry_run=true"]) == 2


def test_a_shell_of_the_users_choice_is_kept(script):
    assert "/bin/bash" not in script("cluster=sge", "cluster.directives=['-S /bin/zsh']")


@pytest.mark.slow
def test_dask_jobqueue_does_not_take_over_ctrl_c():
    script = (
        "import signal, sweeps; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sweeps.run(['cluster=slurm', 'dry_run=true'])\n"
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_a_pbs_job_starts_in_the_working_folder(script, tmp_path):
    text = script("cluster=pbs", "cluster.prologue=[pwd,exit]")
    as_under_pbs = {"cwd": "/", "env": os.environ | {"PBS_O_WORKDIR": os.getcwd()}}
    done = subprocess.run(["bash"], input=text, text=True, capture_output=True, **as_under_pbs)
    assert done.stdout == f"{tmp_path}/my $folder\n"


def test_jobs_get_one_thread_unless_the_user_sets_more(script, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setenv("MKL_NUM_THREADS", "$(touch x)")
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    lines = script("cluster=slurm").splitlines()
    assert {"export MKL_NUM_THREADS=3", "export NUMBA_NUM_THREADS=1"} <= set(lines)
