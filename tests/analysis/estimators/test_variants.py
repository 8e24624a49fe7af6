"""Variants of the model are judged by their runs alone."""

import numpy as np
import pytest
import xarray as xr

import analysis
import innovcore
from analysis._dataset.flags import flag_attrs, flag_meaning
from innovcore import InputError
from tests.analysis.estimators.walks import copies, walks
from tests.variants import endless_speed, ensemble

AXIS = xr.DataArray(np.linspace(0.33, 0.73, 9), dims="speed")
SPEED = AXIS.assign_coords(speed=AXIS)  # The walks lose sites at the rate 0.5.


def found(ds, along="speed"):
    point = analysis.critical_point(ds, along)
    return float(point.low), float(point.high), flag_meaning(point.caveat)


def with_population(ds, N):
    """Return the runs with Poisson numbers of agents around `N`, after a start with 100 on each site."""
    N = (0 * ds["L"] + N).where(ds["time"] > 0, 100 * ds["L"])
    return ds.assign(N=N.copy(data=np.random.default_rng(0).poisson(N.fillna(0))).where(N.notnull()))


@pytest.mark.parametrize(
    "population", [lambda L: 8 * L, lambda L: 900 * L, lambda L: 500], ids=["thinned", "filled", "in all"]
)
def test_a_population_that_saturates_leaves_the_boundary_to_the_lattice(population):
    ds = walks(SPEED)
    low, high, caveat = found(with_population(ds, population(ds["L"])))
    assert (low, high, caveat) == found(ds)
    assert 0.42 < low < 0.5 < high < 0.59
    assert caveat == "none"


@pytest.mark.parametrize(("sustained_from", "caveat"), [(0.6, "none"), (0.7, "cap")])
def test_growth_that_the_population_does_not_follow_widens_the_interval(sustained_from, caveat):
    ds = walks(SPEED, runs=8)
    low, high, why = found(with_population(ds, xr.where(sustained_from < SPEED, 8 * ds["L"], 300)))
    assert low < 0.5 < sustained_from < high
    assert why == caveat


@pytest.mark.parametrize("has_population", [True, False])
def test_lattices_that_settle_at_a_finite_length_give_no_boundary(has_population):
    ds = walks(0 * SPEED + 0.05, r_o=0.05)
    ds["L"] = ds["L"] + 600 * (SPEED - 0.5) * (1 - np.exp(-ds["time"] / 700))
    assert found(with_population(ds, 300) if has_population else ds)[2] == "cap"


def test_a_long_start_may_differ_a_little_from_run_to_run():
    low, high, caveat = found(walks(SPEED).isel(time=slice(1, None)))
    assert 0.42 < low < 0.5 < high < 0.59
    assert caveat == "none"


def test_a_run_that_grew_and_stopped_needs_no_status():
    speed = xr.DataArray([0.3, 0.9], dims="speed")
    for start in (1, 200):
        ds = walks(speed, start=start)
        bare = ds.drop_vars("status")
        assert analysis.escape_time(bare)["escaped"].values.tolist() == [0, 4]
        for estimate in (analysis.regimes, analysis.front_speed, analysis.escape_time):
            xr.testing.assert_allclose(estimate(bare), estimate(ds))
    steady = bare.assign(L=bare["L"].copy(data=np.random.default_rng(0).poisson(30, bare["L"].shape)))
    assert not analysis.escape_time(steady.where(steady["time"] < 1000))["escaped"].any()


def test_without_r_o_only_the_growth_is_measured():
    speed = analysis.front_speed(walks(copies(0.6, 1), runs=16).drop_vars("r_o"))
    assert speed["growth_low"] < 0.1 < speed["growth_high"]
    assert speed["speed"].isnull().all()


def test_extinct_runs_count_and_do_not_run_away():
    ds = walks(SPEED)
    status = xr.where(SPEED < 0.6, 4, ds["status"]).transpose(*ds["status"].dims)
    ds["status"] = status.assign_attrs(flag_attrs(["pending", "done", "failed", "runaway", "extinct"]))
    assert found(ds) == (pytest.approx(0.58), pytest.approx(0.63), "none")
    assert analysis.has_flag(analysis.regimes(ds), "collapsed").equals(SPEED.assign_coords(r_o=0.5) < 0.6)
    waits = analysis.escape_time(ds).isel(speed=0)
    assert (waits["runs"], waits["escaped"], flag_meaning(waits["caveat"])) == (4, 0, "extinct")


def test_the_closed_form_needs_a_declaration():
    params = innovcore.Params(G=4, r=0.5, r_d=0.4, r_o=0.6, I=0.05)
    ours = innovcore.simulate(params, 20, seed=0).to_dataset()
    theirs = ours.assign(status=ours["status"].assign_attrs(solver="custom"))
    for declared in (ours, theirs.assign_attrs(samples_line_law=True), ours.coords.to_dataset()):
        assert float(analysis.runaway_boundary(declared)) == pytest.approx(0.42992, abs=1e-5)
    by_hand = ours.drop_vars("status")
    for variant in (theirs, analysis.regimes(theirs), by_hand, analysis.regimes(by_hand)):
        with pytest.raises(InputError, match="critical_point"):
            analysis.runaway_boundary(variant)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "step", "loss", "rules", "hidden"),
    [
        (0.47, 0.07, 0.6, {"crowd": 0.05}, []),
        (0.47, 0.07, 0.6, {"crowd": 0.05}, ["N", "status"]),
        (0.37, 0.03, 0.8, {"jump": 0.3}, []),
    ],
    ids=["crowding", "crowding, L alone", "jumps"],
)
def test_the_interval_holds_a_simulated_variants_boundary(first, step, loss, rules, hidden):
    ds = ensemble(first + step * np.arange(4), loss=loss, sites=60, cap=120, duration=800, **rules)
    low, high, caveat = found(ds.drop_vars(hidden), "birth")
    assert caveat == "none"
    assert endless_speed(low, 4000, **rules) < loss < endless_speed(high, 4000, **rules)
    assert high - low < 2.5 * step
