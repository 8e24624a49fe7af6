"""The estimators on runs of ``solver=graph``."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import analysis
import innovcore
from innovcore import InputError
from tests.ensembles import assert_agree
from tests.sweeps.support import serial

pytestmark = pytest.mark.usefixtures("here")

GRAPH = ["solver=graph", "report=false", "solver.snapshots=2"]
TRUSS = [*GRAPH, "model.G=1", "model.r=0.6", "model.r_d=0.3", "model.I=1", "solver.founder=false"]
V = innovcore.front_speed(innovcore.Params(G=1, r=0.6, r_d=0.3, r_o=0, I=1))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_trusss_boundary_has_a_closed_form_that_founders_make_a_bound():
    words = [*TRUSS, "solver.t_max=1", "solver.replicates=1", "model.K=4", "model.gamma=[0,0.25,1]"]
    ds = serial("a", *words, "solver.founder=[false,true]", "model.I=[0.2,1]")
    found = analysis.runaway_boundary(ds, along="r_o")
    np.testing.assert_allclose(found.sel(I=1, founder=False), V / np.array([1, 2.0445, 4]), rtol=0.005)
    assert found["exact"].sel(I=1, founder=True).values.tolist() == [True, False, False]
    assert found["exact"].sel(I=0.2).all()
    assert found["exact"].sel(founder=False).all()
    # With c r_o = 2 above r_d, the line's formula for r holds for that rate.
    assert analysis.runaway_boundary(ds.sel(gamma=1, I=1, founder=False)) == pytest.approx(
        2 * np.exp(0.15 - 1)
    )
    assert analysis.runaway_boundary(ds.sel(gamma=1, I=1, founder=False), along="K") == pytest.approx(3)


@pytest.mark.parametrize("word", ["solver.graph=tree", "solver.rules.death=r_d+n/50"])
def test_other_graphs_and_rules_have_none(word):
    ds = serial("a", *GRAPH, "solver.t_max=5", word)
    for data in (ds, analysis.front_speed(ds)):
        with pytest.raises(InputError, match="critical_point"):
            analysis.runaway_boundary(data)


@pytest.mark.parametrize(
    ("K", "gamma", "extinction", "t_max"),
    [
        pytest.param(3, 0.4, False, 400, marks=pytest.mark.slow),
        *(
            pytest.param(*case, 1500, marks=pytest.mark.verify)
            for case in [(10, 0.1, False), (4, 0.25, True), (2, 1, False)]
        ),
    ],
)
def test_the_measured_boundary_of_a_truss(K, gamma, extinction, t_max):
    expected = V / innovcore.obsolescence_speed(K, gamma)
    words = [
        f"model.K={K}",
        f"model.gamma={gamma}",
        f"solver.extinction={extinction}",
        f"solver.t_max={t_max}",
    ]
    words += [
        f"model.r_o=${{linspace:{0.83 * expected},{1.22 * expected},7}}",
        f"solver.max_length={400 * K}",
    ]
    ds = serial("a", *TRUSS, *words, "solver.start=long", "solver.replicates=3", "solver.series=0")
    found = analysis.critical_point(ds, along="r_o")
    assert analysis.has_flag(found["caveat"], "none")
    assert found["low"] <= expected <= found["high"]
    assert found["value"] == pytest.approx(expected, rel=0.03)
    speeds = analysis.front_speed(ds.isel(r_o=0))
    assert speeds["speed"] == pytest.approx(V, rel=0.03)
    assert speeds["growth"] == pytest.approx(0.17 * K * V, rel=0.25)


@pytest.mark.slow
def test_many_roots_are_no_long_start():
    ds = serial(
        "a", *TRUSS, "model.G=12", "model.K=12", "model.r_o=0.3", "solver.t_max=200", "solver.max_length=600"
    )
    assert analysis.has_flag(analysis.regimes(ds), "runaway")
    assert analysis.escape_time(ds)["time"] == pytest.approx(float(ds["t_end"].mean()), rel=1e-6)
    assert analysis.front_speed(ds)["growth"] == pytest.approx(12 * (V - 0.3), rel=0.25)
    xr.testing.assert_allclose(
        analysis.front_speed(ds.load()), analysis.front_speed(analysis.open_sweep("a"))
    )
    assert not ds["summary_graph_growth"].sel(summary_graph_field="start").any()


@pytest.mark.parametrize("cells", [60, pytest.param(600, marks=pytest.mark.verify)])
@pytest.mark.slow
def test_the_interval_of_a_graphs_speed_covers(cells):
    """Each idea on the front of a chain opens the next at the rate 0.7, whatever its agents."""
    words = ["solver.rules.innovation=0.7", f"model.G=${{linspace:0,1,{cells}}}", "solver.t_max=60"]
    found = analysis.front_speed(
        serial("a", *GRAPH, *words, "solver.replicates=3", "solver.series=0"), confidence=0.8
    )
    covered = int(((found["speed_low"] <= 0.7) & (found["speed_high"] >= 0.7)).sum())
    assert stats.binomtest(covered, cells, 0.8).pvalue > 0.002


@pytest.mark.slow
def test_fluctuations_of_a_chain_are_the_automatons():
    common = ["model.r=0.35", "solver.t_max=4000", "solver.replicates=8", "report=false"]
    line, chain = serial("a", *common), serial("b", *GRAPH, *common)
    assert analysis.has_flag(analysis.regimes(chain), "balanced")
    orders = [analysis.order_parameter(each) for each in (line, chain)]
    for name in ("fano", "average"):
        assert_agree(
            *((float(each[name]), float(each[f"{name}_high"] - each[f"{name}_low"]) / 4) for each in orders)
        )
    durations = [analysis.flourishing_periods(each)["duration"].mean() for each in (line, chain)]
    assert durations[1] == pytest.approx(float(durations[0]), rel=0.2)


@pytest.mark.slow
def test_survival_is_that_of_the_one_idea_where_nothing_else_happens():
    ds = serial(
        "a",
        *GRAPH,
        "model.I=0",
        "model.r_o=0.1",
        "solver.extinction=true",
        "solver.t_max=10",
        "solver.replicates=150",
    )
    for data, time in ((ds, 10), (ds.sel(time=slice(0, 2)), 2)):
        found = analysis.survival_probability(data)
        assert found["low"] < np.exp(-0.1 * time) < found["high"] < found["low"] + 0.17
    assert "survival 0." in analysis.report("a").summary


def test_extinct_runs_do_not_slow_the_measured_front():
    ds = serial("a", *GRAPH, "solver.extinction=true", "solver.t_max=60", "solver.replicates=24")
    extinct = analysis.has_flag(ds["status"], "extinct").values
    assert 0 < extinct.sum() < 23
    xr.testing.assert_allclose(analysis.front_speed(ds), analysis.front_speed(ds.isel(replicate=~extinct)))


@pytest.mark.parametrize(("runs", "chance"), [(5, 0.3), (20, 0.97), (400, 0.5)])
def test_the_interval_of_survival_covers(runs, chance):
    survives = np.random.default_rng(0).random((4000, runs)) < chance
    status = np.where(survives, "runaway", "extinct")
    found = analysis.survival_probability(xr.Dataset({"status": (("cell", "replicate"), status)}))
    covered = ((found["low"] <= chance) & (chance <= found["high"])).mean()
    assert 0.945 < covered < (0.965 if runs > 100 else 1)


def test_a_run_that_met_a_limit_may_have_gone_either_way():
    found = analysis.survival_probability(
        xr.Dataset({"status": ("replicate", ["done", "event_limit"] * 100)})
    )
    assert (found["probability"], found["high"]) == (1, 1)
    assert found["low"] < 0.5
