"""Writing into a store with xarray, and copying it. Nothing is lost, and no wrong number comes of it."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import sweeps
from analysis.__main__ import main as analyse
from analysis._store import strict_json
from innovcore import InputError
from tests.sweeps.support import PLANE, SMALL, files, serial, stamps, typed_in

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*not part in the Zarr format 3 spec", "ignore::zarr.errors.UnstableSpecificationWarning"
)

LINE = [*PLANE, "model.r_d=[1.5,2.5]", "model.G=2*r_d"]
MORE = "model.r_d=[1.2,2]"
RUNS = [*SMALL, "model.r=[0.3,0.4]", "solver.founder=false", "solver.shocks=[{t:10,G:20}]"]
FORMAT_2 = Path(__file__).parents[1] / "format2" / "points.zarr"


def plain(store):
    return xr.open_zarr(store, consolidated=False)


def repair(error):
    return sweeps.run([*typed_in(error.value), "cluster=serial", "report=false"])


@pytest.mark.parametrize("opener", [analysis.open_sweep, pytest.param(plain, marks=pytest.mark.slow)])
@pytest.mark.parametrize("part", [lambda ds: ds, lambda ds: ds["new"]], ids=["whole", "alone"])
def test_an_added_variable_stays_and_the_store_goes_on(store, computed, opener, part):
    before = serial(store, *LINE).load()
    ds = opener(store)
    part(ds.assign(new=ds["L"] + 1)).to_zarr(store, mode="a")
    expected = before.assign(new=before["L"] + 1)
    xr.testing.assert_equal(analysis.open_sweep(store), expected)
    xr.testing.assert_equal(serial(store, *LINE), expected)
    assert plain(store).attrs["runs"] == before.attrs["runs"]
    grown = serial(store, *LINE, MORE)
    assert computed == [2, 2]
    xr.testing.assert_equal(grown["new"].variable, expected["new"].reindex_like(grown).variable)
    xr.testing.assert_equal(plain(store).sortby("r_d"), grown)
    assert "consolidated_metadata" not in json.loads((store / "zarr.json").read_text())


def test_added_whole_numbers_are_nan_in_new_cells_and_added_attributes_stay(store):
    serial(store, *LINE)
    added = {"count": ("r_d", [0, 7]), "good": ("r_d", [True, False]), "other": ("k", [1, 2, 3])}
    xr.Dataset(added, attrs={"author": "me", "settings": "mine"}).to_zarr(store, mode="a")
    ours = serial(store, *LINE, "model.r_d=[3]")
    for ds in (ours, plain(store)):
        np.testing.assert_array_equal([ds["count"], ds["good"]], [[0, 7, np.nan], [1, 0, np.nan]])
        assert ds["other"].values.tolist() == [1, 2, 3]
        assert ds.attrs["author"] == "me"
        assert isinstance(ds.attrs["settings"], dict)


@pytest.mark.slow
def test_an_estimate_is_added_to_runs_and_their_edit_is_refused(store):
    ds = serial(store, *RUNS)
    order = analysis.order_parameter(ds, variable="L")
    ds.assign(mean=order["average"]).to_zarr(store, mode="a")
    xr.testing.assert_equal(analysis.open_sweep(store)["mean"], order["average"])
    xr.testing.assert_equal(analysis.order_parameter(analysis.open_sweep(store), variable="L"), order)

    (2 * ds[["L"]]).load().to_zarr(store, mode="r+")
    for question in (lambda ds: ds["L"].load(), analysis.order_parameter):
        with pytest.raises(analysis.StoreError, match=r"chunk of L .* is overwritten") as error:
            question(analysis.open_sweep(store))
    with pytest.raises(analysis.StoreError, match="overwritten"):
        serial(store, *RUNS, "solver.replicates=3")
    assert repair(error)["mean"].equals(order["average"])
    again = analysis.open_sweep(store).sel(replicate=[0, 1])
    xr.testing.assert_equal(analysis.order_parameter(again, variable="L"), order)


def test_sorted_axes_are_not_written_into_an_unsorted_store(store):
    serial(store, *LINE)
    ds, before = serial(store, *LINE, MORE), stamps(store)
    with pytest.raises(ValueError, match=r"Mismatched dtypes|is overwritten") as error:
        ds.assign(new=ds["L"]).to_zarr(store, mode="a")
    if plain(store)["method"].dtype.kind == "T":
        assert stamps(store) == before
    else:  # An older xarray has no type for the store's text, so it writes the axes before we stop it.
        repair(error)
    ds["L"].rename("new").reindex_like(plain(store)).reset_coords(drop=True).to_zarr(store, mode="a")
    np.testing.assert_array_equal(analysis.open_sweep(store)["new"], ds["L"])


@pytest.mark.parametrize("names", [["new"], ["new", "L", "mismatch", "status"]])
@pytest.mark.slow
def test_sorted_axes_that_were_written_all_the_same_are_refused_and_restored(store, computed, names):
    serial(store, *LINE, "cells_per_task=2")
    ds, whole = serial(store, *LINE, MORE).load(), files(store)
    ds.assign(new=ds["L"])[names].drop_vars("method").to_zarr(store, mode="a")
    with pytest.raises(analysis.StoreError, match=r"r_d in .* is overwritten") as error:
        analysis.open_sweep(store)
    computed.clear()
    xr.testing.assert_equal(repair(error), ds)
    assert (files(store), computed) == (whole, [])
    aside = plain(store.with_name("a b-2.zarr"))
    np.testing.assert_array_equal(aside["new"].sel(r_d=ds["r_d"].values), ds["L"])


def test_a_lazy_dataset_with_sorted_axes_stops_before_it_overwrites_runs(store):
    serial(store, *LINE, "cells_per_task=2")
    ds, whole = serial(store, *LINE, MORE), files(store)
    with pytest.raises(analysis.StoreError, match=r"r_d in .* is overwritten"):
        ds.drop_vars("method").to_zarr(store, mode="a")
    changed = {name for name in whole if "json" not in name and (store / name).read_bytes() != whole[name]}
    assert changed == {"r_d/c.0", "G/c.0"}


def walk(rng, x=1.0):
    return xr.Dataset({"y": ("time", x + rng.normal(size=20).cumsum())}, {"time": np.arange(20.0)})


@pytest.mark.slow
def test_added_variables_leave_the_report_as_it_was(store):
    overrides = ["solver.replicates=3", "solver.series=1", "cluster=serial", "report=false"]
    ds = sweeps.run([*overrides, f"store='{store}'"], solver=walk)
    before = analysis.report(store).summary
    xr.Dataset({"twice": 2 * ds["y"], "other": ("k", [1, 2])}).to_zarr(store, mode="a")
    assert analysis.report(store).summary == before


@pytest.mark.slow
def test_another_stores_pinned_values_are_refused_and_restored(tmp_path, store):
    ds, other = serial(store, *LINE).load(), serial(tmp_path / "other", *LINE, "model.I=0.5")
    other["L"].rename("other").to_zarr(store, mode="a")
    with pytest.raises(analysis.StoreError, match=r"I in .* is overwritten") as error:
        analysis.open_sweep(store)
    xr.testing.assert_equal(repair(error), ds.assign(other=other["L"].variable))


@pytest.mark.slow
def test_runs_that_xarray_appended_do_not_get_other_labels(store):
    serial(store, *LINE, "cells_per_task=1")
    plain(store).assign_coords(r_d=[8.0, 9.0]).to_zarr(store, append_dim="r_d")
    with pytest.raises(analysis.StoreError, match="runs that its record does not list"):
        serial(store, *LINE, MORE)


@pytest.mark.parametrize("name", ["zarr.json", "status/record.json"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_text("{")])
@pytest.mark.slow
def test_either_copy_of_the_record_restores_the_other(store, computed, name, harm):
    ds, whole = serial(store, *LINE).load(), files(store)
    harm(store / name)
    xr.testing.assert_identical(analysis.open_sweep(store), ds)
    serial(store, *LINE)
    assert (files(store), computed) == (whole, [2])


@pytest.mark.slow
def test_an_older_release_may_extend_a_store_that_has_a_second_copy(here):
    store = shutil.copytree(FORMAT_2, here / "old.zarr")
    serial(store, f"replay={store}", "report=false")
    safeguards = {file: file.read_bytes() for file in store.glob("status/[rm]*.json")}
    (here / "cases.csv").write_text("r,G,case\n0.39,9,007\n0.3,4,größer\n", encoding="utf-8")
    command = ["solver=meanfield", "points.table=cases.csv", "model.r_d=r+0.01", "report=false"]
    grown = serial(store, *command, "model.r_o=[0.7]").load()
    for file, content in safeguards.items():  # That release would have left these as they were.
        file.write_bytes(content)
    xr.testing.assert_identical(analysis.open_sweep(store), grown)
    serial(store, *command, "model.r_o=[0.7]")
    xr.Dataset().to_zarr(store, mode="a")
    xr.testing.assert_identical(analysis.open_sweep(store), grown)


@pytest.mark.slow
def test_an_old_store_without_a_second_copy_survives_the_attributes_of_open_sweep(here):
    store = shutil.copytree(FORMAT_2.with_name("automaton.zarr"), here / "old.zarr")
    ds = analysis.open_sweep(store).load()
    xr.Dataset(attrs=ds.attrs).to_zarr(store, mode="a")
    xr.testing.assert_identical(serial(store, f"replay={store}", "report=false"), ds)


@pytest.mark.parametrize(
    "copy",
    [
        lambda ds, path: ds.to_zarr(path),
        lambda ds, path: ds.drop_encoding().chunk(r_d=3).to_zarr(path),
        lambda ds, path: ds.drop_encoding().to_zarr(path, zarr_format=2),
        lambda ds, path: ds.drop_attrs(deep=False).to_zarr(path),
    ],
    ids=["plain", "rechunked", "zarr 2", "no attributes"],
)
@pytest.mark.slow
def test_a_copy_by_plain_xarray_opens_as_a_copy_and_is_never_repaired(tmp_path, store, copy):
    serial(store, *LINE)
    ds, path = serial(store, *LINE, MORE), tmp_path / "copy.zarr"
    copy(plain(store), path)
    xr.testing.assert_equal(analysis.open_sweep(path), ds)
    assert analysis.open_sweep(path).attrs["settings"] == ds.attrs["settings"]
    before = stamps(path)
    for command in (LINE, [*LINE, "repair=true"], [f"replay={path}", "repair=true"]):
        with pytest.raises(InputError, match="is a copy"):
            serial(path, *command)
    assert analyse(["status", str(path)]) == 2
    assert stamps(path) == before


def capped(x=1.0, cut=math.inf):
    return min(x, cut)


def test_infinite_values_are_strict_json_and_older_stores_resume(store):
    def refuse(constant):
        raise AssertionError(constant)

    def sweep(values):
        overrides = [f"model.x={values}", f"store='{store}'", "cluster=serial", "report=false"]
        ds = sweeps.run(overrides, solver=capped)
        for file in store.rglob("*.json"):
            json.loads(file.read_text(), parse_constant=refuse)
        assert ds.attrs["runs"][0]["config"]["model"]["cut"] == ds["cut"] == math.inf
        return ds["x"].size

    assert sweep("[1,2]") == 2
    root = strict_json.loads((store / "zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    (store / "zarr.json").write_text(json.dumps(root))
    (store / "status" / "record.json").unlink()
    assert "Infinity" in (store / "zarr.json").read_text()
    assert sweep("[3]") == 3


def test_numbers_that_json_lacks_are_not_confused_with_text():
    values = [math.inf, -math.inf, math.nan, "inf", "Infinity", "NaN", {"a": [math.inf]}]
    assert repr(strict_json.loads(strict_json.dumps(values))) == repr(values)
