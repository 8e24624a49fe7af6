"""Each experiment, on a coarser grid or with fewer runs, shows its result and draws its own figure."""

import numpy as np
import pandas as pd
import pytest

import sweeps

pytestmark = pytest.mark.slow

PLANE = ["model.r_o=${linspace:0,3,13}", "model.r_d=${linspace:0,2,9}"]


@pytest.fixture
def experiment(tmp_path, capsys):
    def run(name, *overrides):
        store = tmp_path / f"{name}.zarr"
        ds = sweeps.run([f"+experiment={name}", *overrides, f"store={store}", "cluster=serial"])
        assert ds.attrs["runs"][-1]["config"]["figure"] == name
        assert "does not suit" not in capsys.readouterr().out
        assert store.with_suffix(".png").stat().st_size > 20_000
        return ds, pd.read_csv(store.with_suffix(".csv"))

    return run


def test_regimes(experiment):
    _, table = experiment("regimes", "solver.replicates=12")
    assert table["regime"].tolist() == ["runaway", "balanced", "collapsed"]


def test_phase(experiment):
    _, table = experiment("phase", *PLANE)
    runaway = table.query("regime == 'runaway' and r_d > 1 and r_o > 0")
    assert set(runaway["method"]) == {"linear", "first_order"}


def test_extensions(experiment):
    _, table = experiment("extensions", *PLANE)
    runaway = table.query("regime == 'runaway' and r_o > 0")
    assert runaway.groupby(["Q", "alpha"])["r_d"].max().tolist() == [1] * 3 + [0.5] * 3


def test_phase_automaton(experiment):
    _, table = experiment("phase_automaton", "model.r_o=[0,1,5]", "model.r_d=[0.5,1.5]")
    assert table["regime"].tolist() == ["runaway", "runaway", "collapsed", "runaway", "balanced", "collapsed"]


def test_cooperativity(experiment):
    _, table = experiment("cooperativity", "solver.replicates=3", "solver.t_max=8000")
    assert np.all(np.diff(table["L_mean"]) > 10)


def test_pseudogap(experiment):
    _, table = experiment("pseudogap")
    assert table["pseudogap_shape"].tolist() == ["sublinear", "none", "superlinear"]


def test_dynamics(experiment):
    _, table = experiment("dynamics")
    assert table.query("length == 'free'")["regime"].tolist() == ["runaway", "runaway", "balanced"]


def test_shock(experiment):
    ds, _ = experiment("shock", "solver.replicates=32")
    before, after = (ds["n0"].sel(time=slice(*span)).mean() for span in ((300, 590), (2000, 3000)))
    assert float(before / after) == pytest.approx(3, rel=0.1)


def test_approximations(experiment):
    _, table = experiment("approximations", "model.r_o=[0.5,0.9]")
    ratio = (table["n0_final"] * table["r"] * table["I"] / table["r_o"]).groupby(table["length"]).min()
    assert ratio["exact"] == pytest.approx(1, abs=1e-3)
    assert max(ratio["linear"], ratio["first_order"]) < 0.9 < ratio["second_order"]


def test_cooperative_fronts(experiment):
    ds, _ = experiment(
        "cooperative_fronts", "solver.replicates=2", "solver.t_max=4000", "solver.snapshots=80"
    )
    raised = (ds["n0"] ** ds["alpha"]).sel(time=slice(2000, None)).mean(["time", "replicate"])
    np.testing.assert_allclose(raised, 0.5 / (0.4 * 0.25), rtol=0.3)


def test_trusses(tmp_path, capsys):
    words = [
        "model.K=3",
        "model.gamma=[0,0.4,1]",
        "model.r_o=${geomspace:0.3,1.6,9}",
        "solver.max_length=400",
    ]
    sweeps.run(["+experiment=trusses", *words, "solver.t_max=200", f"store={tmp_path}/a", "cluster=serial"])
    assert "3 of 3 points are determined" in capsys.readouterr().out
    line = pd.read_csv(tmp_path / "a_critical_line.csv")
    assert line["closed_form"].between(line["r_o_critical_low"], line["r_o_critical_high"]).all()
    assert line["sequel_estimate"][1] > 1.05 * line["closed_form"][1]
