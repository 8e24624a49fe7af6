"""The order parameter, on series whose moments are known."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import analysis
from innovcore import InputError, Params, simulate
from tests.analysis.handmade import coverage, runs

nan = np.nan


def test_runaway_and_stopped_runs_are_marked_and_kept_apart():
    steady, away, blank = [99, 99, 99, 99, 1, 3, 1, 3], [0, 0, 10, 30, nan, nan, nan, nan], [nan] * 8
    statuses = [
        ["done", "runaway", "overflow"],
        ["runaway"] * 3,
        ["pending", "failed", "pending"],
        ["pending", "done", "failed"],
    ]
    series = [[steady, away, away], [away] * 3, [blank] * 3, [blank, steady, blank]]
    order = analysis.order_parameter(runs(series, statuses).chunk(replicate=2), burn_in=0.5)
    np.testing.assert_allclose(order["fano"], [0.5, 5, nan, 0.5])
    np.testing.assert_allclose(order["fano_runaway"], [5, 5, nan, nan])
    np.testing.assert_allclose(order["runaway_fraction"], [1 / 3, 1, nan, 0])
    np.testing.assert_allclose(order["stopped_fraction"], [1 / 3, 0, nan, 0])
    assert order["steady"].values.tolist() == [True, False, False, True]
    assert order["fano_low"][0].isnull()


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize("burn_in", [0, 0.2, 0.3, 0.37])
def test_the_moments_are_those_of_the_pooled_samples(unit, burn_in):
    series = np.random.default_rng(0).exponential(size=(1, 3, 103))
    series[0, 1, 57:] = nan
    kept = np.concatenate(
        [run[:size][int(burn_in * size) :] for run, size in zip(series[0], (103, 57, 103), strict=True)]
    )
    order = analysis.order_parameter(runs(unit * series), burn_in=burn_in)
    found = order["fano"].item() / unit, order["average"].item() / unit
    assert found == pytest.approx((kept.var() / kept.mean(), kept.mean()))


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [2, 3, 4, 8])
@pytest.mark.parametrize(("confidence", "least", "most"), [(0.95, 0.92, 0.98), (0.8, 0.75, 0.85)])
def test_intervals_cover_the_truth(replicates, confidence, least, most):
    # Each count stays in the sum for five samples, so the series is Poisson and correlated.
    counts = np.random.default_rng(replicates).poisson(1.0, (600, replicates, 250))
    order = analysis.order_parameter(runs(signal.lfilter(np.ones(5), 1, counts)), confidence=confidence)
    assert least < coverage(order, "fano", 1) < most
    assert least < coverage(order, "average", 5) < most


@pytest.mark.parametrize("samples", [2, 3, 4])
def test_burn_in_always_drops_the_initial_state(samples):
    order = analysis.order_parameter(runs([[[0] + [8] * (samples - 1)] * 2]))
    assert (order["average"].item(), order["fano"].item()) == (8, 0)


def test_only_what_follows_the_last_shock_is_pooled():
    ds = runs([[[50] * 60 + [20] * 8 + [1, 3] * 16]], shocks=[{"t": 60, "G": 1}, {"t": 10, "G": 9}])
    assert analysis.order_parameter(ds)["fano"].item() == pytest.approx(0.5)
    assert analysis.order_parameter(ds.sel(time=slice(0, 59)))["average"].item() == 50


def test_a_dataset_made_by_hand_needs_only_a_variable_over_time():
    values = np.random.default_rng(0).normal(-3, 1, (2, 4, 50))
    ds = xr.Dataset({"y": (("site", "replicate", "time"), values)}, {"site": ["a", "b"]})
    order = analysis.order_parameter(ds, variable="y", burn_in=0)
    np.testing.assert_allclose(order["average"], values.mean(axis=(1, 2)))
    assert order["fano"].isnull().all()
    one = analysis.order_parameter(
        ds.isel(replicate=0), variable=-ds["y"].sel(site="b", replicate=0), burn_in=0
    )
    assert one["fano"].item() == pytest.approx(values[1, 0].var() / -values[1, 0].mean())
    told = ds.assign(status=("replicate", ["done", "runaway", "done", "failed"]))
    assert analysis.order_parameter(told, variable="y")["runs"].values.tolist() == [2, 2]
    for bad, variable, message in (
        (ds, "Y", "Did you mean y"),
        (ds, ds["y"].mean("replicate"), "for each run"),
        (ds, ds["y"].mean("time"), "dimension time"),
        (ds["y"], "y", "Pass a Dataset"),
        (ds.mean("time"), "y", "over the dimension time"),
        (ds.assign_attrs(format_version=2), "y", "status"),
    ):
        with pytest.raises(InputError, match=message):
            analysis.order_parameter(bad, variable=variable)


def test_runs_become_a_dataset_with_their_status_and_shocks():
    p = Params(G=4, r=0.3, r_d=0.4, r_o=0.3, I=0.1)
    calm, wild = (
        simulate(p, 400, seed=0, max_length=30, shocks=[shock])
        for shock in ({"t": 300, "r": 0.2}, {"t": 9, "r": 2})
    )
    ds = xr.concat([wild.to_dataset(), calm.to_dataset()], "replicate", coords="different", compat="equals")
    assert (ds.sizes["time"], ds["L"][0].count()) == (401, wild.t.size)
    order = analysis.order_parameter(ds, variable="N")
    assert (order["runs"], order["runaway_fraction"], order["r_d"]) == (1, 0.5, 0.4)
    assert order["average"].item() == pytest.approx(calm.N[320:].mean())


@pytest.mark.parametrize("estimate", [analysis.order_parameter, analysis.survival, analysis.escape_time])
def test_time_that_is_dropped_between_shocks_gets_a_warning(estimate):
    ds = runs([[np.arange(101.0)]], shocks=[{"t": t, "G": t} for t in range(10, 100, 10)])
    with pytest.warns(UserWarning, match="at t = 50, and so leave out 75% of the time from 35 to 55"):
        estimate(ds.sel(time=slice(35, 55)))
    with pytest.warns(UserWarning, match="leave out 90%"):
        estimate(ds)
    estimate(ds.sel(time=slice(40, 50)))  # Any warning is an error here.
