"""The critical point and its caveats, on series with known answers and on small sweeps."""

import functools

import numpy as np
import pytest
import xarray as xr

import analysis
from analysis._dataset.flags import flag_meaning
from analysis._estimators.critical.advice import remedy
from innovcore import InputError
from tests.analysis.estimators.walks import walks
from tests.analysis.handmade import runs

QUICK = "solver.max_length=120 solver.t_max=1200 solver.sample_every=4 solver.snapshots=1"
ABRUPT = (
    f"{QUICK} model.r_o=0.6 model.I=0.05 model.r=[0.39,0.42,0.44,0.5,0.6,0.7,0.8] "
    "solver.start=[empty,long] solver.replicates=8"
)
CONTINUOUS = f"{QUICK} model.r_o=0.1 model.r_d=[0.36,0.385,0.405,0.42,0.45,0.5,0.6] solver.start=[empty,long]"


@pytest.fixture(scope="module")
def loaded(sweep):
    return functools.cache(lambda overrides: sweep(overrides).compute())


def caveat(ds, along="r"):
    return flag_meaning(analysis.critical_point(ds, along)["caveat"])


@pytest.mark.parametrize("flipped", [False, True])
def test_from_a_short_start_it_is_the_pole_of_the_mean_length(flipped):
    r = 1.0 + np.arange(10)
    means = np.where(r < 7.2, 2 + 30 / (7.2 - r), 500)
    series = means[:, None, None] + np.random.default_rng(0).normal(0, 0.1, (10, 4, 200))
    statuses, order = np.where(r < 7.2, "done", "runaway")[:, None], slice(None, None, -1 if flipped else 1)
    found = analysis.critical_point(runs(series[order], statuses[order]), along="r")
    expected = (3.8, 3, 4) if flipped else (7.2, 7, 8)
    assert (found.value, found.low, found.high) == pytest.approx(expected, abs=0.01)


def test_cells_that_still_drift_widen_the_interval():
    series = np.random.default_rng(0).poisson(9, (6, 4, 200)).astype(float)
    series[2:] += np.arange(200)
    found = analysis.critical_point(runs(series, np.array(["done"] * 4 + ["runaway"] * 2)[:, None]))
    assert (found.low, found.high) == (2, 5)
    assert 4 < found.value < 5


@pytest.mark.parametrize("status", ["done", "runaway", "pending"])
def test_no_transition_gives_nan(status):
    found = analysis.critical_point(runs(np.ones((4, 2, 99)), status))
    assert found.value.isnull()
    assert flag_meaning(found.caveat) == "no_transition"


def test_pending_runs_change_nothing():
    statuses = np.array([["done"] * 4] * 3 + [["runaway"] * 4] * 3, dtype="U9")
    statuses[[0, 1, 2, 5], 2:] = "pending"
    ds = runs(np.random.default_rng(0).poisson(5, (6, 4, 400)), statuses)
    found = analysis.critical_point(ds)
    assert (found.low, found.high) == (3, 4)
    xr.testing.assert_allclose(found, analysis.critical_point(ds.isel(replicate=[0, 1])))


def assert_brackets(ds, truth):
    """A bracket holds the truth as often as it says, or more, and is narrower at a lower level."""
    wide, narrow = (analysis.critical_point(ds, confidence=level) for level in (0.95, 0.5))
    shares = [float(((each.low <= truth) & (truth <= each.high)).mean()) for each in (wide, narrow)]
    assert shares[0] >= 0.92
    assert 0.5 <= shares[1] < shares[0]
    assert (narrow.high - narrow.low).mean() < 0.9 * (wide.high - wide.low).mean()


@pytest.mark.slow
def test_the_bracket_from_a_short_start_holds_where_half_of_the_runs_escape():
    rng, r = np.random.default_rng(0), np.arange(10.0)
    away = rng.random((60, 10, 4)) < 1 / (1 + np.exp((4.5 - r[:, None]) / 1.1))
    status = ("line", "r", "replicate"), np.where(away, "runaway", "done")
    ds = xr.Dataset({"L": ((*status[0], "time"), np.ones((*away.shape, 100))), "status": status}, {"r": r})
    assert_brackets(ds, 4.5)


@pytest.mark.slow
def test_the_bracket_from_a_long_start_holds_where_growth_is_0():
    r = xr.DataArray(np.linspace(0.46, 0.54, 9), dims="r")
    truth = xr.DataArray(np.random.default_rng(0).uniform(0.49, 0.51, 60), dims="line")
    ds = walks((5 + (r - truth) * 10).assign_coords(r=r), r_o=5, start=2000, cap=9000, t_max=500, every=10)
    assert_brackets(ds, truth)


@pytest.mark.parametrize(
    ("overrides", "along", "truth", "why"),
    [
        (ABRUPT, "r", 0.42992, "metastable"),
        pytest.param(CONTINUOUS, "r_d", 0.395, "cap", marks=pytest.mark.slow),
    ],
    ids=["abrupt", "continuous"],
)
@pytest.mark.parametrize("hidden", [[], ["engine"]], ids=["ours", "variant"])
def test_a_long_start_finds_what_an_empty_one_cannot(loaded, overrides, along, truth, why, hidden):
    found = analysis.critical_point(loaded(overrides).drop_vars(hidden), along)
    empty, long = found.sel(start="empty"), found.sel(start="long")
    assert abs(empty.value / truth - 1) > 0.03
    assert flag_meaning(empty.caveat) == why
    assert long.low < truth < long.high
    assert float(long.value) == pytest.approx(truth, rel=0.02)
    assert flag_meaning(long.caveat) == "none"


def test_the_value_comes_from_the_runs_and_not_from_the_closed_form(loaded):
    ds = loaded(ABRUPT).sel(start="long").assign_coords(r_d=0.3)
    found = analysis.critical_point(ds)
    assert analysis.runaway_boundary(ds) < 0.37
    assert 0.42 < found.value < 0.44
    assert flag_meaning(found.caveat) != "none"


@pytest.mark.slow
def test_a_free_axis_serves_as_a_parameter_does(loaded):
    ds = loaded(ABRUPT).sel(start="long")
    free = ds.assign_coords(u=1 - 2 * ds["r"]).swap_dims(r="u").assign_attrs(formulas={"r": "(1-u)/2"})
    found, expected = analysis.critical_point(free, "u"), analysis.critical_point(ds)
    np.testing.assert_allclose([found.value, found.low], [1 - 2 * expected.value, 1 - 2 * expected.high])
    assert flag_meaning(found.caveat) == "none"
    xr.testing.assert_allclose(analysis.critical_point(free, "r"), expected)
    off = free.isel(u=[4, 5, 6])
    assert (
        remedy(off, analysis.critical_point(off, "u"), "u").overrides[-1].startswith("++axes.u=${linspace:")
    )
    with pytest.raises(InputError, match="not a numeric axis"):
        analysis.critical_point(ds, along="I")


@pytest.mark.slow
def test_summaries_give_the_same_answers_as_the_series(sweep, loaded):
    whole, lean = loaded(ABRUPT), sweep(f"{ABRUPT} solver.series=1")
    whole = whole.drop_vars([name for name in whole.data_vars if name.startswith("summary_")])
    assert lean["L"].sel(replicate=1).isnull().all()
    for estimate in (analysis.critical_point, analysis.regimes, analysis.front_speed, analysis.escape_time):
        xr.testing.assert_allclose(estimate(lean), estimate(whole))


@pytest.mark.slow
def test_a_missing_crossing_has_its_cause(loaded):
    assert caveat(loaded(ABRUPT).sel(start="long").isel(r=slice(3, None))) == "no_transition"
    assert caveat(loaded(ABRUPT).sel(start="empty").isel(r=slice(3))) == "metastable"
    assert caveat(loaded(CONTINUOUS).sel(start="empty").isel(r_d=slice(3)), "r_d") == "cap"


@pytest.mark.slow
def test_the_remedy_is_a_long_start_around_the_boundary(loaded):
    def advice(ds, along="r"):
        return remedy(ds, analysis.critical_point(ds, along), along)

    cause, overrides = advice(loaded(ABRUPT).sel(start="empty").isel(r=slice(3, None)))
    assert "metastable" in cause or "no transition" in cause
    assert {"solver.start=long", "model.r=${linspace:0.395525,0.464312,9}"} < set(overrides)
    assert advice(loaded(ABRUPT).sel(start="long")) == ("", [])
    assert advice(loaded(ABRUPT).sel(start="empty").drop_vars("engine")).overrides == []
    assert advice(loaded("model.G=[1,2] solver.t_max=20"), "G") == (
        "no value of G crosses the boundary of runaway at these parameters",
        [],
    )


@pytest.mark.slow
def test_the_critical_experiment_has_no_caveat(experiment):
    found = analysis.critical_point(analysis.open_sweep(experiment("critical")))
    assert abs(found.value - 0.4) < 0.001
    assert 0.396 <= found.low <= 0.4 <= found.high <= 0.403
    assert flag_meaning(found.caveat) == "none"


def test_the_remedy_keeps_a_long_initial_lattice(loaded):
    ds = loaded(
        f"{QUICK} model.r_o=0.6 model.I=0.05 model.r=[0.3,0.32] solver.initial={[100] * 60}".replace(
            ", ", ","
        )
    )
    overrides = remedy(ds, analysis.critical_point(ds), "r").overrides
    assert overrides[-1].startswith("model.r=")
    assert [word for word in overrides if "start" in word or "initial" in word] == []
