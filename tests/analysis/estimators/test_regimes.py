"""The rule for regimes, on real sweeps and on series made to sit on one side of it."""

import numpy as np
import pytest

import analysis
from analysis._dataset.flags import flag_codes
from innovcore import InputError

THREE = "model.r_o=[0,0.5,2] solver.max_length=200"
RUNS = f"{THREE} solver.t_max=10000 solver.sample_every=10 solver.replicates=4"


def regime_names(ds):
    codes = analysis.regimes(ds)
    names = {code: name for name, code in flag_codes(codes).items()}
    return [names.get(code) for code in np.atleast_1d(codes)]


def with_status(ds, *names):
    return ds.assign(status=ds["status"].copy(data=[flag_codes(ds["status"])[name] for name in names]))


@pytest.mark.parametrize("overrides", [RUNS, f"solver=flow {THREE}", "solver=meanfield model.r_o=[0,0.5,2]"])
def test_every_solver_finds_the_three_regimes(sweep, overrides):
    ds = sweep(overrides)
    codes = analysis.regimes(ds)
    assert codes.dims == ("r_o",)
    assert codes.chunks is not None
    assert regime_names(ds) == regime_names(ds.compute()) == ["runaway", "balanced", "collapsed"]
    assert regime_names(ds.sel(r_o=2)) == ["collapsed"]


@pytest.mark.parametrize(
    "overrides",
    [
        "solver.t_max=30",
        "solver.t_max=2 solver.sample_every=0.01 model.I=0.001",
        "model.r_o=0.1 solver.t_max=500",
        "model.r_o=2 solver.t_max=2000 solver.shocks=[{t:1990,I:1.0}]",
        "solver=flow solver.t_max=200",
        "solver=flow solver.length=exact",
        "solver=flow solver.t_max=1 solver.sample_every=0.01 model.r_o=2",
        "solver=meanfield solver.method=flow model.G=1e6",
    ],
)
def test_what_cannot_be_told_is_undecided(sweep, overrides):
    assert regime_names(sweep(overrides)) == ["undecided"]


def test_drift_is_undecided_however_slow(sweep):
    ds = sweep(RUNS).sel(r_o=0.5).compute()
    assert regime_names(ds.assign(L=0 * ds["L"] + 500 + ds["time"] / 1000)) == ["undecided"]
    assert regime_names(ds.assign(n0=0 * ds["n0"] + ds["time"])) == ["undecided"]


@pytest.mark.parametrize(
    ("statuses", "regime"),
    [
        ("runaway runaway overflow done", "runaway"),
        ("runaway done done done", "undecided"),
        ("overflow done done done", "undecided"),
        ("pending done done done", "balanced"),
        ("failed pending pending runaway", "runaway"),
        ("failed pending pending pending", None),
    ],
)
def test_runs_that_end_differently(sweep, statuses, regime):
    variant = sweep(RUNS).sel(r_o=0.5).drop_vars("engine")
    assert regime_names(with_status(variant, *statuses.split())) == [regime]


@pytest.mark.parametrize(
    "overrides",
    [
        "model.r=0.39 model.r_o=0.1",
        "model.r=0.4 model.r_o=0.1",
        "model.r=0.41 model.r_o=0.52 model.G=40",
        "model.r=0.401 model.r_o=1 model.I=1.5 model.G=100",
        "model.r=0.39 model.r_o=0.1 solver.start=long",
        "model.r=0.39 model.r_o=0.1 solver=flow",
    ],
)
def test_a_finite_lattice_that_is_longer_than_the_cap_is_not_runaway(sweep, overrides):
    ds = sweep(f"{overrides} solver.max_length=30 solver.t_max=1000")
    assert analysis.has_flag(ds["status"], "runaway").all()
    assert regime_names(ds) == ["undecided"]


def test_a_variant_of_the_model_is_judged_by_its_runs_alone(sweep):
    ds = sweep("model.r=0.39 model.r_o=0.1 solver.max_length=30 solver.t_max=1000")
    assert regime_names(ds.assign_attrs(solver="mine")) == ["undecided"]
    assert regime_names(ds.assign_attrs(parameters=["r", "memory"])) == ["runaway"]
    assert regime_names(ds[["L", "status"]].drop_vars(["engine", "r_o", "I"])) == ["runaway"]


def test_a_pushed_front_runs_away_where_a_pulled_one_could_not(sweep):
    ds = sweep("model.r=0.5 model.r_d=0.3 model.r_o=1.1 model.I=3 model.G=1 solver.max_length=200")
    assert ds["r"] < analysis.runaway_boundary(ds)
    assert regime_names(ds) == ["runaway"]


@pytest.mark.slow
def test_a_long_start_ends_in_the_same_regimes(sweep):
    assert regime_names(sweep(f"{RUNS} solver.start=long")) == ["runaway", "balanced", "collapsed"]
    assert regime_names(sweep("model.r_o=0.5 solver.start=long solver.t_max=200")) == ["undecided"]


@pytest.mark.slow
def test_chunks_that_split_the_replicates_change_nothing(sweep):
    ds = sweep(RUNS)
    assert regime_names(ds.chunk(replicate=1, r_o=1, time=300)) == regime_names(ds)


def test_other_data_are_refused(sweep):
    with pytest.raises(InputError, match="open_sweep"):
        analysis.regimes(sweep(RUNS)["L"])
    with pytest.raises(InputError, match="whole runs"):
        analysis.regimes(sweep(RUNS).isel(time=-1))
