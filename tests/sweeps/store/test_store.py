"""What a store holds, and how it is resumed, extended, repaired and replayed."""

import errno
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import analysis
import sweeps
from analysis.__main__ import main as analyse
from innovcore import InputError, Params, simulate
from sweeps.__main__ import main
from sweeps._design.grid import run_seed
from sweeps._solvers.automaton import Automaton
from sweeps._solvers.meanfield import MeanField
from sweeps._store.lock import locked
from tests.sweeps.support import PLANE, SMALL, files, serial, stamps, typed_in

LINE = [*SMALL, "model.r=[0.3,0.4]"]
APART = [*LINE, "cells_per_task=1"]


def test_plain_xarray_opens_a_store(store):
    ours = serial(store, *LINE, "solver.engine=[leap,exact]", "solver.founder=[true,false]")
    plain = xr.open_zarr(store, consolidated=False)
    xr.testing.assert_equal(plain, ours)
    assert plain["L"].dims == ("r", "engine", "founder", "replicate", "time")
    assert plain["G"].item() == 4
    assert all("long_name" in variable.attrs for variable in plain.variables.values())
    (run,) = plain.attrs["runs"]
    assert run["config"]["model"]["r"] == [0.3, 0.4]
    assert run["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_store_holds_the_run_of_each_seed(store, mirrored):
    settings = [
        "model.r_o=[0,0.5]",
        "solver.max_length=9",
        "solver.initial=[3,0,1]",
        f"solver.mirrored={mirrored}",
    ]
    cell = serial(store, *SMALL, *settings, "seed=7").sel(r_o=0, replicate=1).load()
    p, order = Params(G=4, r=0.395, r_d=0.4, r_o=0, I=0.9), -1 if mirrored else 1
    seed = run_seed(7, vars(p), 1)
    run = simulate(p, 20, seed=seed, max_length=9, initial=[3, 0, 1][::order], snapshot_times=[10, 20])
    assert run.status == "runaway"
    assert analysis.has_flag(cell["status"], "runaway")
    np.testing.assert_array_equal(cell["n0"], [*run.n0, *[np.nan] * (21 - run.t.size)])
    np.testing.assert_array_equal(cell["profile"], run.final[::order])


@pytest.mark.slow
def test_streams_depend_on_values_and_not_on_the_grid(tmp_path):
    pinned = serial(tmp_path / "a", *SMALL, "model.r=0.4")["N"].values
    swept = serial(tmp_path / "b", *SMALL, "model.r=[0.2,0.4]", "model.G=[4,9]", "solver.replicates=70")["N"]
    assert swept.chunks[2][0] > 1
    np.testing.assert_array_equal(pinned, swept.sel(r=0.4, G=4, replicate=[0, 1]))
    assert len(np.unique(swept.values.reshape(280, -1), axis=0)) == 280
    assert not np.array_equal(pinned, serial(tmp_path / "c", *SMALL, "model.r=0.4", "seed=1")["N"])


def test_a_finished_sweep_computes_and_writes_nothing(store, computed):
    serial(store, *LINE)
    before = stamps(store)
    serial(store, *LINE)
    serial(store, *SMALL, "model.r=[0.4]", "solver.replicates=1")
    assert sum(computed) == 4
    assert stamps(store) == before


@pytest.mark.parametrize(
    ("first", "more", "added"),
    [
        (LINE, ["model.r=[0.2,0.3,0.35,0.4]", "solver.replicates=3"], 8),
        (
            [*SMALL, "solver.engine=[leap]", "solver.founder=[true]"],
            ["solver.engine=[leap,exact]", "solver.founder=[true,false]"],
            6,
        ),
        (
            [
                *PLANE,
                "model.r_o=${linspace:0,2,201}",
                "model.r_d=${linspace:0,2,101}",
                "solver.method=[linear]",
            ],
            ["model.r_o=${linspace:0,2,401}", "solver.method=[exact,linear]"],
            (802 - 201) * 101,
        ),
    ],
    ids=["values and replicates", "options", "shared chunks"],
)
@pytest.mark.slow
def test_extension_equals_a_fresh_run(tmp_path, store, computed, first, more, added):
    serial(store, *first)
    computed.clear()
    extended = serial(store, *first, *more)
    assert sum(computed) == added
    assert len(extended.attrs["runs"]) == 2
    xr.testing.assert_equal(extended, serial(tmp_path / "fresh", *first, *more))


def test_extension_leaves_old_chunks_untouched(store):
    serial(store, *APART)
    before = {
        file: stamp for file, stamp in stamps(store).items() if file.match("L/c*") or file.match("status/c*")
    }
    serial(store, *LINE, "model.r=[0.35]", "solver.replicates=3")
    assert before.items() <= stamps(store).items()
    ds = analysis.open_sweep(store).sel(r=[0.3, 0.4], replicate=2)
    assert analysis.has_flag(ds["status"], "pending").all()
    assert ds["L"].isnull().all()


@pytest.mark.parametrize(
    "change",
    [
        "seed=1",
        "model.G=5",
        "solver.start=long",
        "solver.t_max=30",
        "solver.engine=leap",
        "solver.shocks=[{t:1,I:2}]",
    ],
)
def test_a_different_request_is_refused_with_overrides_that_work(store, change):
    serial(store, *LINE)
    before = stamps(store)
    with pytest.raises(
        InputError, match=f"holds another sweep: its {change.partition('=')[0]} is"
    ) as refusal:
        serial(store, *LINE, change)
    serial(store, *LINE, change, *shlex.split(str(refusal.value).partition("add to this one with ")[2]))
    assert stamps(store) == before


def test_another_solver_or_law_is_refused(store, monkeypatch):
    serial(store, *LINE)
    with pytest.raises(InputError, match="its solver is automaton"):
        serial(store, *PLANE)
    monkeypatch.setattr(Automaton, "law", 99)
    with pytest.raises(
        InputError, match=r"law has the version 1, not 99. Start a new store with .*a b-2.zarr"
    ):
        serial(store, *LINE)


def test_what_is_not_a_store_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    zarr.create_group(tmp_path / "theirs.zarr")
    before = stamps(tmp_path)
    for path in (tmp_path, tmp_path / "notes.txt", tmp_path / "theirs.zarr"):
        with pytest.raises(InputError, match="not a sweep store"):
            serial(path, *LINE)
        with pytest.raises(analysis.StoreError, match="not a sweep store"):
            analysis.open_sweep(path)
    assert stamps(tmp_path) == before


def test_a_second_driver_is_refused(store):
    with locked(store), pytest.raises(InputError, match="Another sweep is running"):
        serial(store, *LINE)


def test_a_newer_format_is_refused(store):
    serial(store, *LINE)
    zarr.open_group(store).update_attributes({"format_version": 4})
    for attempt in (lambda: analysis.open_sweep(store), lambda: serial(store, *LINE)):
        with pytest.raises(InputError, match=r"format version 4.*Upgrade"):
            attempt()


@pytest.mark.parametrize(
    ("solver", "overrides", "count"),
    [(Automaton, LINE, 2), (MeanField, [*PLANE, "model.r=${linspace:0.1,1,10}"], 1)],
)
def test_failing_cells_are_recorded_and_retried(
    tmp_path, store, monkeypatch, capsys, solver, overrides, count
):
    compute = solver.compute

    def fragile(self, cells, seeds):
        if 0.3 in cells["r"]:
            raise ZeroDivisionError("unlucky")
        return compute(self, cells, seeds)

    with monkeypatch.context() as patch:
        patch.setattr(solver, "compute", fragile)
        assert main([*overrides, "cluster=serial", f"store='{store}'"]) == 1
    assert "failed: r=0.3" in capsys.readouterr().err
    ds = analysis.open_sweep(store)
    assert analysis.has_flag(ds["status"], "failed").sum() == count
    assert ds["L"].sel(r=0.3).isnull().all()
    assert ds["L"].sel(r=0.4).notnull().all()
    assert analyse(["status", str(store)]) == 0
    assert "ZeroDivisionError: unlucky" in capsys.readouterr().out
    serial(store, *overrides)
    serial(tmp_path / "clean", *overrides)
    assert files(store) == files(tmp_path / "clean")


@pytest.mark.parametrize("writes", [3, 70, 85])
def test_a_full_disk_loses_nothing(tmp_path, store, monkeypatch, writes):
    left, replace = iter(range(writes)), Path.replace

    def filling(self, target):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        with pytest.raises(sweeps.SweepError, match="No space left"):
            serial(store, *APART)
    serial(store, *APART)
    serial(tmp_path / "clean", *APART)
    assert files(store) == files(tmp_path / "clean")


@pytest.mark.parametrize(
    ("name", "harm"),
    [("n0/c.1.0.0", "flip"), ("n0/c.1.0.0", "empty"), ("n0/c.1.0.0", "delete"), ("status/c.1.0", "flip")],
)
def test_damage_is_named_and_repaired(store, computed, capsys, name, harm):
    serial(store, *APART)
    whole, content = files(store), bytearray((store / name).read_bytes())
    content[len(content) // 2] ^= 1
    (store / name).unlink()
    if harm != "delete":
        (store / name).write_bytes(content if harm == "flip" else b"")
    with pytest.raises(analysis.StoreError, match=r"the runs r=0\.4 replicate=0\.") as error:
        analysis.open_sweep(store).load()
    assert analyse(["status", str(store)]) == 1
    assert "1 damaged" in capsys.readouterr().out
    computed.clear()
    assert (
        main(
            [
                *shlex.split(str(error.value).partition("python -m sweeps")[2]),
                "cluster=serial",
                "report=false",
            ]
        )
        == 0
    )
    assert computed == [1]
    assert files(store) == whole


@pytest.mark.parametrize(
    "name",
    ["r/c.0", "r/zarr.json", "r_d/c.0", "G/c", "time/c.0", "L/zarr.json", "status/zarr.json", "replicate"],
)
def test_damaged_coordinates_and_metadata_are_named_and_rebuilt(store, computed, capsys, name):
    serial(store, *LINE, "model.r_d=r+0.01")
    serial(store, *LINE, "model.r_d=r+0.01", "model.r=[0.35,0.2]")
    whole = files(store)
    shutil.rmtree(store / name) if (store / name).is_dir() else (store / name).write_bytes(b"")
    computed.clear()
    for attempt in (lambda: serial(store, *LINE, "model.r_d=r+0.01"), lambda: analysis.open_sweep(store)):
        with pytest.raises(InputError, match=f"{name.partition('/')[0]} in .* is damaged") as error:
            attempt()
    assert analyse(["status", str(store)]) == 2
    assert main([*typed_in(error.value), "cluster=serial", "report=false"]) == 0
    assert "Rebuilt" in capsys.readouterr().err
    assert not computed
    assert files(store) == whole


@pytest.mark.slow
def test_a_refined_axis_is_rebuilt_in_its_order(store):
    line = [*PLANE, "model.G=10", "model.r_o=1.5", "model.r_d=${linspace:0,2,9}", "refine.rounds=4"]
    serial(store, *line)
    whole = files(store)
    (store / "r_d" / "c.0").unlink()
    serial(store, *line, "repair=true")
    assert files(store) == whole


@pytest.mark.filterwarnings(
    "ignore:.*not part in the Zarr format 3 spec", "ignore:.*does not have a Zarr V3 spec"
)
@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.slow
def test_a_copy_opens_and_takes_no_cells(tmp_path, store, zarr_format):
    serial(store, *APART, "cells_per_task=4")
    ds = serial(store, *LINE, "model.r=[0.1,0.35,0.37]")
    ds.to_zarr(tmp_path / "copy.zarr", zarr_format=zarr_format)
    xr.testing.assert_identical(analysis.open_sweep(tmp_path / "copy.zarr"), ds)
    with pytest.raises(InputError, match="is a copy"):
        serial(tmp_path / "copy.zarr", *LINE)


def test_one_value_meets_an_axis_and_a_list_of_one_a_pinned_value(store, computed):
    serial(store, *LINE, "solver.engine=[leap]")
    ds = serial(store, *LINE, "model.r=0.35", "model.G=[4]", "solver.engine=leap")
    assert ds["r"].values.tolist() == [0.3, 0.35, 0.4]
    assert ds["G"].ndim == 0
    assert sum(computed) == 6


@pytest.mark.slow
def test_a_new_version_of_the_same_law_goes_on_and_is_recorded(tmp_path, store, monkeypatch, capsys):
    old = serial(store, *LINE).load()
    assert "solver_version" not in old
    monkeypatch.setattr(Automaton, "version", 99)
    ds = serial(store, *LINE, "solver.replicates=3")
    assert "another version of the solver" in capsys.readouterr().err
    xr.testing.assert_equal(ds.drop_vars("solver_version").sel(replicate=[0, 1]), old)
    versions = [[old.attrs["solver_version"]] * 2 + [99]] * 2
    assert ds["solver_version"].values.tolist() == versions
    assert ds.attrs["runs"][-1]["solver_version"] == 99
    assert analyse(["status", str(store)]) == 0
    for name, source in (("b", store), ("c", tmp_path / "b")):
        copied = serial(tmp_path / name, *LINE, "solver.replicates=3", f"reuse=['{source}']")
        assert copied["solver_version"].values.tolist() == versions


def test_replay_recomputes_a_store_from_its_provenance(tmp_path, store):
    serial(store, *LINE, "seed=3", "solver.shocks=[{t:5,G:9}]")
    serial(store, *LINE, "seed=3", "solver.shocks=[{t:5,G:9}]", "model.r=[0.35]", "solver.replicates=3")
    serial(tmp_path / "again", f"replay='{store}'", "report=false")
    assert files(tmp_path / "again") == files(store)
    with pytest.raises(InputError, match="Remove seed=1"):
        serial(tmp_path / "other", f"replay='{store}'", "seed=1")


@pytest.mark.slow
def test_refinement_needs_a_tenth_of_a_uniform_grid(store, computed):
    line = [*PLANE, "model.G=10", "model.r_o=1.5", "model.r_d=${linspace:0,2,9}"]
    edge = analysis.phase_boundary(serial(store, *line, "refine.rounds=8"), along="r_d")
    cells = sum(computed)
    serial(store, *line, "refine.rounds=8")
    assert sum(computed) == cells
    uniform = serial(store.with_name("uniform"), *line, "model.r_d=${linspace:0,2,2049}")
    xr.testing.assert_equal(edge, analysis.phase_boundary(uniform, along="r_d"))
    assert edge["high"] - edge["low"] < 1e-3
    assert cells < 2049 / 10
