"""Configs: what is accepted, and how the rest is refused."""

import shlex
import subprocess
import sys

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

import sweeps
from sweeps.__main__ import main
from sweeps._config.composing import compose, options
from sweeps._config.request import make_request
from tests.sweeps.support import SMALL


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("model.rd=1", "no config key model.rd. Did you mean model.r_d?"),
        ("+model.rd=1", "Did you mean model.r_d?"),
        ("+foo=1 +foo=2", "foo exists already. Drop the + before it."),
        ("++solver.tmax=1", "Did you mean solver.t_max?"),
        ("+sead=1", "Did you mean seed?"),
        ("t_max=1", "Did you mean solver.t_max?"),
        ("+cluster.tls.ca=1 cluster=slurm", "cluster.tls.ca"),
        ("solver.method=exact", "not a setting of the chosen solver"),
        ("~model.G", "Could not delete"),
        ("~hydra/sweeper", "Hydra's sweepers are not used"),
        ("~seed", "seed is missing"),
        ("model.r_d=-1", "model.r_d must be a finite number of 0 or more, not -1"),
        ("model.G=[1,nan]", "model.G must be a finite number"),
        ("model.G=inf", "model.G must be a finite number"),
        ("model.G=true", "model.G must be a finite number"),
        ("model.G=null", "model.G must be a finite number"),
        ("model.r=0", "above 0"),
        ("model.r=[]", "model.r is an empty axis"),
        ("model.r=[1,", "Cannot read the override"),
        ("model.r", "Write it as key=value"),
        ("model.r=${linspace:1,2,0}", "count of linspace"),
        ("model.r=${linspace:1,2}", "takes first, last and count"),
        ("model.r=${linspace:1,2,1e12}", "the limit is 1,000,000"),
        ("model.r=${geomspace:0,2,3}", "above 0"),
        ("model.r=${range:1,2}", "range"),
        ("model=3", "model"),
        ("solver.sample_every=[1,2]", "solver.sample_every takes one value"),
        ("solver.snapshots=[100,200]", "solver.snapshots takes one value, and cannot be an axis"),
        ("seed=[1,2]", "seed takes one value"),
        ("cluster.workers=[1,2]", "cluster.workers takes one value"),
        ("solver.max_length=10.5", "solver.max_length must be a whole number"),
        ("report=maybe", "report must be true or false"),
        ("solver.accuracy=[0.1,0.2]", "'+axes.k=[0.1,0.2]' solver.accuracy=k"),
        ("solver.start=long solver.initial=[1]", "Remove one"),
        ("solver.series=-1", "solver.series must be"),
        ("solver=meanfield solver.series=1", "not a setting of the chosen solver"),
        ("cells_per_task=0", "cells_per_task must be"),
        ("store=.", "store is the working folder"),
        ("store=${oc.env:NO_SUCH_VARIABLE}", "NO_SUCH_VARIABLE"),
        ("reuse=[none.zarr]", "There is no store at none.zarr"),
        ("solver=custom", "needs solver.target"),
        ("model.r=r_d model.r_d=2*r", "cycle: model.r needs model.r_d needs model.r"),
        ("model.r=${model.r}", "cycle"),
        ("model.r=rd", "Did you mean r_d?"),
        (
            "model.r=[0.3,0.5] model.r_d=0.4-r",
            "At r=0.5, model.r_d=0.4-r must be a finite number of 0 or more",
        ),
        ("model.r_d=0.3-r", "model.r_d=0.3-r must be a finite number of 0 or more"),
        ("+axes.v=[1,0] model.G=1/v", "At v=0.0, model.G=1/v must be a finite number"),
        ("model.r=[1,r_d]", "Put the list on a free axis"),
        ("\"model.r='__import__(1).x'\"", "is not arithmetic"),
        ("+axes.v=[1,2]", "No formula uses axes.v"),
        ("+axes.r=[1,2]", "axes.r needs a name of its own"),
        ("+axes.time=[1,2] model.G=time", "time is a dimension of the solver's, and also a parameter"),
        ("+axes.k=[0.1,2] solver.accuracy=k", "At k=2.0 replicate=0: accuracy must be 1 or less"),
        ("model.I=[1,2] solver.shocks=[{t:5,I:1.5-I}]", "At I=2.0"),
        ("solver.shocks=[{t:when,I:2}]", "'+axes.when=[1,2]'"),
        ("points.sobol=8", "needs a range"),
        ("model.r=${uniform:1,2}", "Add points.sobol"),
        ("points.sobol=8 model.r=${uniform:2,1}", "a low end and a higher one"),
        ("points.sobol=8 model.r=${uniform:-1,1}", "r at point"),
        ("points.sobol=8 model.r=${loguniform:0,1}", "above 0"),
        ("points.sobol=8 model.G=${integers:1,2.5}", "must be whole numbers"),
        ("points.sobol=8 model.G=${randint:1,10}", "for whole numbers, ${integers:1,10}"),
        ("points.table=none.csv", "none.csv"),
        ("solver.t_max=nan", "t_max must be a finite number"),
        ("solver.replicates=0", "solver.replicates must be"),
        ("solver.replicates=two", "solver.replicates"),
        ("solver.engine=[exact,quick]", "solver.engine must be one of auto"),
        ("solver.shocks=[{I:1}]", "A shock needs a time"),
        ("solver.max_length=1000000000", "max_length must be"),
        ("solver.max_length=9000000", "One run would hold"),
        ("solver=mean", "no solver named mean"),
        ("+experiment=critcal", "Did you mean critical?"),
        ("seed=-1", "seed must be"),
        ("figure=pretty", "figure must be one of"),
        ("store=s3://bucket/a.zarr", "must be a path on disk"),
        ("refine.rounds=1", "two values or more"),
        ("refine.rounds=1 model.r=[1,2] refine.along=G", "refine.along must be one of r"),
        ("replay=none.zarr", "There is no store at none.zarr"),
        ("cluster.workers=0", "cluster.workers must be"),
        ("cluster=existing", "cluster.address"),
        ("cluster=slurm cluster.walltime=43200", "put it in quotes"),
        ("cluster=slurm cluster.memory=4", "such as 4GB"),
        ("cluster=slurm cluster.tls.key=a", "TLS needs all"),
        ("cluster=slurm \"cluster.queue='a; rm b'\"", "goes into the job script"),
        ("cluster=pbs \"cluster.directives=['a\nb']\"", "must be one line"),
        ("-m model.r=0.1,0.2 seed=3", "Type: python -m sweeps 'model.r=[0.1,0.2]' seed=3"),
        ("model.G=range(1,4)", "'model.G=[1,2,3]'"),
        ("--multirun seed=1,2", "raise solver.replicates"),
        (
            "model.G=${linspace:1,2,9999} model.r=${linspace:1,2,9999} model.I=${linspace:1,2,99}",
            "the limit is 1,000,000,000",
        ),
        ("solver.replicates=900000 solver.t_max=1e7", "check_disk=false"),
    ],
)
def test_bad_input_is_refused_in_one_line(typed, message, capsys, tmp_path):
    assert main(shlex.split(typed)) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_config_error_loads_nothing_heavy():
    script = "import sys; from sweeps.__main__ import main; main(['model.r=-1']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numba", "scipy", "dask", "distributed", "zarr", "xarray", "matplotlib"} & set(loaded)


def test_axes_are_flattened_rounded_and_sorted():
    request = make_request(
        compose(["model.G=[2,0.3,${linspace:0,1,11}]", "model.I=[1]", "model.r=0.30000000000000004"])
    )
    assert request.grid.axes["G"].tolist() == [step / 10 for step in range(11)] + [2]
    assert list(request.grid.axes) == ["G", "I", "replicate"]
    assert request.grid.pinned["r"] == 0.3


def test_an_override_reaches_into_a_list_and_leaves_the_next_call_alone():
    changed = compose(["+experiment=shock", "solver.shocks.0.t=5", "+solver.shocks.0.G=1"])
    assert changed["solver"]["shocks"] == [{"t": 5, "I": 0.3, "G": 1}]
    assert compose(["+experiment=shock"])["solver"]["shocks"] == [{"t": 600, "I": 0.3}]


def test_numbers_may_come_as_text_or_in_exponent_form(monkeypatch):
    monkeypatch.setenv("TASK", "07")
    keys = ["seed", "solver.replicates", "model.G", "cluster.workers"]
    typed = [f"{key}=${{oc.env:TASK}}" for key in keys]
    config = make_request(
        compose([*typed, "solver.max_length=1e4", "model.r=1/4", "store=r${seed}.zarr"])
    ).config
    assert (config["seed"], config["solver"]["replicates"], config["cluster"]["workers"]) == (7, 7, 7)
    assert (config["model"]["G"], config["solver"]["max_length"], config["store"]) == (7, 10_000, "r07.zarr")
    assert make_request(config).grid.pinned["r"] == 0.25


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_is_valid_and_names_its_store(name):
    request = make_request(compose([f"+experiment={name}"]))
    assert str(request.store) == f"results/{name}.zarr"
    assert request.grid.size > 1


@pytest.mark.slow
def test_a_users_own_experiments(tmp_path, capsys):
    folder = tmp_path / "conf" / "experiment"
    folder.mkdir(parents=True)
    header = "# @package _global_\n"
    texts = {
        "mine": header + "defaults: [critical]\nmodel: {r: [0.2, 0.3]}",
        "headless": "model: {G: 1}",
        "critical": header,
        "misspelt": header + "model: {rd: 1}",
        "broken": header + "model: [",
        "sweeper": header + "hydra: {mode: MULTIRUN, sweeper: {params: {model.r: '0.1,0.2'}}}",
        "clock": header + "defaults: [override /cluster: slurm]\ncluster: {walltime: 12:00:00}",
    }
    for name, text in texts.items():
        (folder / f"{name}.yaml").write_text(text)
    assert main(["+experiment=mine", "--config-dir", "conf", "dry_run=true"]) == 0
    assert "16 (2 r × 8 replicate)" in capsys.readouterr().out
    assert main(["+experiment=mine"]) == 2
    assert "add: --config-dir conf" in capsys.readouterr().err
    messages = [
        "# @package _global_",
        "Rename your file",
        "Did you mean model.r_d?",
        "not valid YAML",
        "type: 'model.r=[0.1,0.2]'",
        "in quotes",
    ]
    for name, message in zip(list(texts)[1:], messages, strict=True):
        assert main([f"+experiment={name}", "--config-dir", "conf"]) == 2
        assert message in capsys.readouterr().err


def test_a_notebooks_own_hydra_survives(tmp_path):
    (tmp_path / "theirs.yaml").write_text("answer: 42")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert sweeps.run([*SMALL, "dry_run=true"]) is None
        assert hydra.compose("theirs").answer == 42


@pytest.mark.slow
def test_a_sweep_leaves_the_state_of_a_users_hydra_app_alone(tmp_path, monkeypatch, request):
    (tmp_path / "theirs.yaml").write_text("draw: ${uniform:1,2}")
    monkeypatch.setattr(sys, "argv", ["app.py", "hydra/job_logging=none", "hydra/hydra_logging=none"])
    monkeypatch.setitem(ConfigStore.instance().repo, "cluster", {})
    ConfigStore.instance().store("local_schema", {"theirs": True}, group="cluster")
    OmegaConf.register_new_resolver("uniform", lambda low, high: "their own")
    request.addfinalizer(lambda: OmegaConf.clear_resolver("uniform"))
    states = []

    def note_state():
        config = hydra.compose("theirs", ["+cluster=local_schema"], return_hydra_config=True)
        schemas = ConfigStore.instance().list("cluster")
        states.append((config.draw, config.cluster, config.hydra.job.name, hydra.version.getbase(), schemas))

    @hydra.main(str(tmp_path), "theirs", version_base="1.2")
    def app(config):
        note_state()
        points = ["points.sobol=4", "model.r=${uniform:0.3,0.4}"]
        ds = sweeps.run([*SMALL, *points, "cluster=serial"], config_dir=tmp_path)
        assert ((ds["r"] > 0.3) & (ds["r"] < 0.4)).all()
        note_state()

    app()
    before, after = states
    assert before == after
    assert after[:2] == ("their own", {"theirs": True})


def test_dry_run_counts_and_writes_nothing(tmp_path, capsys):
    plane = ["solver=meanfield", "model.r_o=${linspace:0,2,1000}", "model.r_d=${linspace:0,2,1000}"]
    assert main([*plane, "cluster=slurm", "dry_run=true"]) == 0
    printed = capsys.readouterr().out
    counts = {line.split()[0]: int(line.split()[1].replace(",", "")) for line in printed.splitlines()[1:5]}
    assert counts["cells"] == 10**6
    assert counts["tasks"] < counts["files"] < 900
    assert counts["bytes"] > 24e6
    assert "#SBATCH" in printed
    assert not list(tmp_path.iterdir())
