"""Stores that releases wrote. The folders format1, format2 and format3 are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
from analysis.__main__ import main as analyse
from innovcore import InputError
from tests.sweeps.support import serial, stamps

SHORT = ["solver.t_max=8", "solver.max_length=20", "solver.snapshots=2", "report=false"]
# The last command that wrote each store, and what extends it.
COMMANDS = {
    "format1/automaton": (
        [*SHORT, "solver.replicates=1", "solver.engine=[auto,fixed_step,leap]", "model.r=[0.35]"],
        "model.r=[0.32]",
    ),
    "format1/meanfield": (
        ["solver=meanfield", "solver.method=[exact,linear]", "model.r=[0.35]", "report=false"],
        "model.r=[0.32]",
    ),
    "format2/automaton": (
        [
            *SHORT,
            "solver.replicates=2",
            "solver.series=1",
            "+axes.when=[2,4]",
            "solver.shocks=[{t:when,I:2*I}]",
            "model.r=0.3+when/100",
            "solver.engine=[exact,fixed_step,leap]",
        ],
        "axes.when=[3]",
    ),
    "format2/points": (
        [
            "solver=meanfield",
            "points.table=cases.csv",
            "model.r_o=[0.5,1]",
            "model.r_d=r+0.01",
            "report=false",
        ],
        "model.r_o=[0.7]",
    ),
}
COMMANDS["format3/automaton"] = COMMANDS["format2/automaton"]
COMMANDS["format3/points"] = COMMANDS["format2/points"]


@pytest.fixture(params=COMMANDS)
def old(request, here):
    """A copy of a store, the command that wrote it, and an override that extends it."""
    (here / "cases.csv").write_text("r,G,case\n0.39,9,007\n0.3,4,größer\n", encoding="utf-8")
    return shutil.copytree(Path(__file__).parent / f"{request.param}.zarr", here / "old.zarr"), *COMMANDS[
        request.param
    ]


@pytest.mark.slow
def test_it_opens_whole_as_zarr_reads_it_and_reports(old):
    ds, plain = analysis.open_sweep(old[0]).load(), xr.open_zarr(old[0], consolidated=False)
    xr.testing.assert_equal(ds, plain.sortby(list(ds["status"].dims)))
    assert analysis.has_flag(ds["status"], "done").all()
    assert analyse(["status", str(old[0])]) == analyse(["report", str(old[0])]) == 0


@pytest.mark.slow
def test_its_command_resumes_and_extends_it(old, computed):
    store, command, more = old
    ds, first = analysis.open_sweep(store).load(), stamps(store)
    xr.testing.assert_identical(serial(store, *command), ds)
    safeguarded = stamps(store)
    assert store / "status" / "record.json" in safeguarded
    assert {file for file in first if safeguarded[file] != first[file]} <= {store / "zarr.json"}
    serial(store, *command)
    assert (stamps(store), computed) == (safeguarded, [])
    grown = serial(store, *command, more)
    assert computed
    assert analysis.has_flag(grown["status"], "done").all()
    assert grown.attrs["format_version"] == ds.attrs["format_version"]
    xr.testing.assert_equal(grown.drop_vars(set(grown) - set(ds)).sel(dict(ds.indexes)), ds)
    xr.testing.assert_equal(grown, xr.open_zarr(store, consolidated=False).sortby(list(ds["status"].dims)))


@pytest.mark.slow
def test_it_is_repaired_and_reused(old, computed):
    store, command, _ = old
    ds = analysis.open_sweep(store).load()
    for name in (f"{ds['status'].dims[0]}/c.0", "L/zarr.json"):
        (store / name).write_bytes(b"")
    xr.testing.assert_equal(serial(store, *command, "repair=true"), ds)
    new = serial("new", f"replay={store}", f"reuse={store}", "report=false")
    assert not computed
    for name, values in ds.items():
        np.testing.assert_array_equal(new[name], values)
    assert all(new[name].notnull().any() for name in new if name.startswith("summary_moments"))


def test_the_same_version_of_a_solver_gives_the_same_numbers(old):
    """If this fails, a kernel's numbers have changed: raise its solver's version, and add a store of that."""
    ds, new = analysis.open_sweep(old[0]), serial("new", f"replay={old[0]}", "report=false")
    if new.attrs["solver_version"] == ds.attrs["solver_version"]:
        for name, values in ds.items():
            np.testing.assert_allclose(new[name], values, rtol=1e-12)
    else:
        assert ds.attrs["format_version"] == 1


def test_a_format_1_store_takes_no_other_start_or_series(here):
    store = shutil.copytree(Path(__file__).with_name("format1") / "automaton.zarr", here / "old.zarr")
    for change in ("solver.start=long", "solver.series=0"):
        with pytest.raises(InputError, match=f"its {change.partition('=')[0]} is"):
            serial(store, *COMMANDS["format1/automaton"][0], change)


def test_a_reference_that_made_an_axis_in_format_1_still_resumes(here, computed):
    command = ["solver=meanfield", "model.r=[0.3,0.4]", "report=false"]
    serial("a", *command, "model.r_d=[0.3,0.4]")
    root = json.loads((here / "a" / "zarr.json").read_text())
    root["attributes"]["format_version"] = 1
    (here / "a" / "status" / "record.json").unlink()
    (here / "a" / "zarr.json").write_text(json.dumps(root))
    assert serial("a", *command, "model.r_d=${model.r}")["L"].shape == (2, 2)
    assert computed == [4]
