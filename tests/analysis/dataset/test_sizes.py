"""Sweeps over t_max and max_length: each cell must give what a store of its own sizes gives."""

import functools

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis._dataset.axes import cell_positions
from analysis._dataset.contents import setting
from innovcore import InputError
from tests.sweeps.support import serial

BASE = ["report=false", "solver.replicates=3", "solver.snapshots=6", "model.I=0.2"]
RATES = "model.r=[0.25,0.38,0.6,0.8]"
# The shock comes after the short cells have ended.
SHOCK = "solver.shocks=[{t:400,G:6}]"


def at_last_length(ds):
    return analysis.rescaled_profile(analysis.mean_profile(ds.isel(snapshot=slice(1))))


FROM_SUMMARIES = {
    "order_parameter": functools.partial(analysis.order_parameter, variable="L"),
    "regimes": lambda ds: analysis.regimes(ds).to_dataset(),
    "survival": analysis.survival,
    "tail_exponent": functools.partial(analysis.tail_exponent, shortest=2),
    "front_speed": analysis.front_speed,
    "escape_time": analysis.escape_time,
    "survival_probability": analysis.survival_probability,
}
FROM_SERIES = {
    "odd burn-in": functools.partial(analysis.survival, burn_in=0.33),
    "flourishing_periods": analysis.flourishing_periods,
    "mean_profile": analysis.mean_profile,
    "rescaled_profile": at_last_length,
    "pseudogap": analysis.pseudogap,
    "early_warnings": analysis.early_warnings,
    "one window": functools.partial(analysis.early_warnings, window=50),
}
ALONG_R = {
    "critical_point": analysis.critical_point,
    "phase_boundary": functools.partial(analysis.phase_boundary, along="r"),
    "runaway_boundary": lambda ds: analysis.runaway_boundary(ds).to_dataset(),
}
ALL = FROM_SUMMARIES | FROM_SERIES | ALONG_R


def sweep_with_singles(folder, shared, sizes):
    """Return a sweep over sizes, and for each combination its position and a store of its own, all in memory."""
    ds = serial(folder / "all.zarr", *shared, *sizes).compute()
    names = [name for name in ("t_max", "max_length") if name in ds.coords]
    singles = []
    for number, position in enumerate(
        cell_positions(ds, [dim for dim in ds.status.dims if any(dim in ds[name].dims for name in names)])
    ):
        own = [f"solver.{name}={setting(ds.isel(position), name)}" for name in names]
        singles.append((position, serial(folder / f"{number}.zarr", *shared, *own).compute()))
    return ds, singles


def assert_same(cell, single):
    """Compare results. Beyond the labels of its own, a cell may only hold padding."""
    cell, single = cell.compute(), single.compute()
    for name, expected in single.items():
        found = cell[name]
        for dim in (dim for dim in expected.dims if found.sizes[dim] != expected.sizes[dim]):
            labels = (
                found[dim].sel({dim: expected[dim].values}, method="nearest", tolerance=1e-6).values
                if dim in found.indexes
                else expected[dim].values
            )
            padding = found.sel(duration=slice(labels[-1] + 0.1, None)) if dim == "duration" else None
            padding = found.drop_sel({dim: labels}) if padding is None else padding
            assert not (padding.any() if padding.dtype == bool else padding.notnull().any()), name
            found = found.sel({dim: labels})
        np.testing.assert_allclose(found.transpose(*expected.dims), expected, rtol=1e-9, err_msg=name)
    for name in single.attrs.keys() & {"window", "shortest"}:
        assert float(cell.attrs.get(name, cell.get(name))) == pytest.approx(single.attrs[name])


def assert_each_cell(estimate, ds, singles):
    whole = estimate(ds).compute()
    for position, single in singles:
        assert_same(whole.isel(position, missing_dims="ignore"), estimate(single))


@pytest.fixture(scope="module")
def durations(tmp_path_factory):
    shared = [*BASE, RATES, SHOCK, "solver.max_length=60"]
    return sweep_with_singles(tmp_path_factory.mktemp("sizes"), shared, ["solver.t_max=[250,1000]"])


@pytest.fixture(scope="module")
def formulas(tmp_path_factory):
    """Sizes that are no round numbers, and of which the longer run has the smaller cap."""
    sizes = ["+axes.k=[1,3]", "solver.t_max=800/k", "solver.max_length=100*k/7"]
    shared = [*BASE, RATES, SHOCK, "solver.sample_every=0.7", "solver.mirrored=true"]
    return sweep_with_singles(tmp_path_factory.mktemp("sizes"), shared, sizes)


def assert_same_runs(ds, singles):
    for position, single in singles:
        for name, expected in single.items():
            found = ds[name].isel(position).transpose(*expected.dims).values.astype(float)
            own = tuple(map(slice, expected.shape))
            np.testing.assert_array_equal(found[own], expected, err_msg=name)
            found[own] = np.nan
            assert np.isnan(found).all(), name


def test_each_cell_holds_the_runs_of_its_own_store(durations):
    ds, singles = durations
    assert_same_runs(ds, singles)
    assert ds.sizes["time"] == 1001
    np.testing.assert_allclose(ds["snapshot"] * 250, singles[0][1]["snapshot"])


@pytest.mark.parametrize("name", ["regimes", "survival"])
def test_estimates_are_those_of_single_stores(durations, name):
    ds, singles = durations
    assert_each_cell(ALL[name], ds, singles[:1])


@pytest.mark.slow
def test_every_estimator_honours_formulas(formulas):
    ds, singles = formulas
    assert ds["max_length"].values.tolist() == [14, 43]
    assert_same_runs(ds, singles)
    for estimate in ALL.values():
        assert_each_cell(estimate, ds, singles[1:])  # The short runs.


@pytest.mark.slow
def test_stored_summaries_in_a_copy_give_the_same(durations, tmp_path):
    ds, singles = durations
    analysis.export(ds["L"].encoding["source"], tmp_path / "a.nc")
    only_summaries = analysis.open_sweep(tmp_path / "a.nc").drop_dims("time").compute()
    for name in ("order_parameter", "regimes", "tail_exponent", "front_speed"):
        assert_each_cell(ALL[name], only_summaries, singles[:1])


@pytest.mark.slow
def test_a_window_of_time_cuts_only_the_longer_cells(durations):
    ds, singles = durations
    window = {"time": slice(0, 390)}  # It ends before the shock.
    cut = [(position, single.sel(window)) for position, single in singles]
    for name in ("regimes", "escape_time", "tail_exponent", "mean_profile"):
        assert_each_cell(ALL[name], ds.sel(window), cut)


@pytest.mark.verify
@pytest.mark.parametrize("more", [[], ["solver.series=2"], ["solver.start=long", "solver.shocks=[]"]])
def test_every_estimator_on_lazy_selections(tmp_path, more):
    sizes = ["solver.t_max=[250,1000]", "solver.max_length=[24,60]"]
    _, singles = sweep_with_singles(tmp_path, [*BASE, RATES, SHOCK, *more], sizes)
    ds = analysis.open_sweep(tmp_path / "all.zarr")
    for name, estimate in ALL.items():
        kept = {"replicate": slice(2 if name in FROM_SERIES else None)}
        expected = [estimate(single.isel(kept)) for _, single in singles]
        whole = estimate(ds.isel(kept)).compute()
        for (position, _), single in zip(singles, expected, strict=True):
            assert_same(whole.isel(position, missing_dims="ignore"), single)
        assert_same(estimate(ds.isel(kept).sel(t_max=250, max_length=24)), expected[0])


@pytest.mark.slow
def test_graphs_with_few_series(tmp_path):
    shared = [*BASE, "solver=graph", "model.K=2", "solver.extinction=[false,true]", "solver.series=1"]
    shared += ["model.r=[0.3,0.8]", "solver.max_length=200", "solver.sample_every=0.333333333333333"]
    ds, singles = sweep_with_singles(tmp_path, shared, ["solver.t_max=[40.4,1000]"])
    assert_same_runs(ds, singles)
    assert analysis.has_flag(singles[0][1].status.sel(r=0.8), "done").any()  # It grows, but has not stopped.
    for name in ("regimes", "survival", "front_speed", "survival_probability"):
        assert_each_cell(ALL[name], ds, singles[:1])


@pytest.mark.slow
def test_flows_and_their_report(tmp_path):
    shared = [
        "solver=flow",
        "report=false",
        "model.r=[0.3,0.8]",
        "model.G=20",
        "model.I=0.9",
        "model.r_o=0.6",
    ]
    sizes = ["+axes.k=[1,3]", "solver.t_max=10**k", "solver.max_length=200/k"]
    ds, singles = sweep_with_singles(tmp_path, shared, sizes)
    assert_same_runs(ds, singles)
    assert analysis.has_flag(analysis.regimes(ds), "balanced").any()
    for name in ("regimes", "pseudogap"):
        assert_each_cell(ALL[name], ds, singles)
    table = pd.read_csv(analysis.report(tmp_path / "all.zarr").files[-1])
    np.testing.assert_allclose(table.query("k == 1")["L_final"], singles[0][1]["L"].isel(time=-1))


@pytest.mark.slow
def test_inference_takes_the_last_stretch_of_each_run(tmp_path):
    prior = [
        "report=false",
        "points.sobol=128",
        "model.G=${uniform:2,8}",
        "model.r=0.2",
        "solver.replicates=1",
    ]
    ds = serial(
        tmp_path / "a.zarr", *prior, "solver.t_max=400/G", "solver.max_length=50", "solver.snapshots=1"
    )
    seen = []

    def features(run):
        seen.append(run["N"].values.tolist())
        return run["N"].mean()

    analysis.infer(ds, {"N": np.arange(20.0)}, ["G"], features=features)
    assert seen[1:] == [run[~np.isnan(run)][-20:].tolist() for run in ds["N"].values[:, 0]]


@pytest.mark.slow
def test_what_cannot_be_honoured_is_refused(durations):
    ds, _ = durations
    assert setting(ds.sel(t_max=250), "t_max") == 250
    with pytest.raises(InputError, match="one value of t_max"):
        setting(ds, "t_max")
    with pytest.raises(InputError, match="without drop=True"):
        analysis.regimes(ds.sel(t_max=250, drop=True))
    with pytest.raises(InputError, match="no parameter of the model"):
        analysis.critical_point(ds, along="t_max")
    capped = ds.sel(t_max=250).assign_coords(max_length=("r", [60, 60, 60, 50]))
    capped.attrs["settings"] = ds.attrs["settings"] | {"largest": {"t_max": 1000, "max_length": 60}}
    with pytest.raises(InputError, match="must share max_length"):
        analysis.critical_point(capped)
