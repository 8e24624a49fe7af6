"""What a store holds, and how it is resumed, extended, repaired and replayed."""

import errno
import json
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
from sweeps._solvers.automaton import Automaton
from sweeps._solvers.meanfield import MeanField
from sweeps._store.lock import locked
from sweeps._worker.task import cell_seed
from tests.sweeps.support import PLANE, SMALL, files, serial, stamps

LINE = [*SMALL, "model.r=[0.3,0.4]"]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a b.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each call of a solver."""
    calls = []
    for solver in (Automaton, MeanField):

        def counting(self, cells, seeds, compute=solver.compute):
            calls.append(len(cells["r"]))
            return compute(self, cells, seeds)

        monkeypatch.setattr(solver, "compute", counting)
    return calls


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
def test_a_cell_holds_its_own_run(store, mirrored):
    settings = [
        "model.r_o=[0,0.5]",
        "solver.max_length=9",
        "solver.initial=[3,0,1]",
        f"solver.mirrored={mirrored}",
    ]
    cell = serial(store, *SMALL, *settings, "seed=7").sel(r_o=0, replicate=1).load()
    p, order = Params(G=4, r=0.395, r_d=0.4, r_o=0, I=0.9), -1 if mirrored else 1
    seed = cell_seed(7, vars(p) | {"replicate": 1})
    run = simulate(p, 20, seed=seed, max_length=9, initial=[3, 0, 1][::order], snapshot_times=[10, 20])
    assert run.status == "runaway"
    assert analysis.has_flag(cell["status"], "runaway")
    np.testing.assert_array_equal(cell["n0"], [*run.n0, *[np.nan] * (21 - run.t.size)])
    np.testing.assert_array_equal(cell["profile"], run.final[::order])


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
def test_extension_equals_a_fresh_run(tmp_path, store, computed, first, more, added):
    serial(store, *first)
    computed.clear()
    extended = serial(store, *first, *more)
    assert sum(computed) == added
    assert len(extended.attrs["runs"]) == 2
    xr.testing.assert_equal(extended, serial(tmp_path / "fresh", *first, *more))


def test_extension_leaves_old_chunks_untouched(store):
    serial(store, *LINE)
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
        "model.G=[4,5]",
        "model.r=0.3",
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


def test_another_solver_or_kernel_version_is_refused(store, monkeypatch):
    serial(store, *LINE)
    with pytest.raises(InputError, match="its solver is automaton"):
        serial(store, *PLANE)
    monkeypatch.setattr(Automaton, "version", 99)
    with pytest.raises(InputError, match=r"kernel version is 1, not 99. Start a new store with .*a b-2.zarr"):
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
    zarr.open_group(store).update_attributes({"format_version": 2})
    for attempt in (lambda: analysis.open_sweep(store), lambda: serial(store, *LINE)):
        with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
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


@pytest.mark.parametrize("writes", [3, 45, 60])
def test_a_full_disk_loses_nothing(tmp_path, store, monkeypatch, writes):
    left, replace = iter(range(writes)), Path.replace

    def filling(self, target):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", filling)
        with pytest.raises(sweeps.SweepError, match="No space left"):
            serial(store, *LINE)
    serial(store, *LINE)
    serial(tmp_path / "clean", *LINE)
    assert files(store) == files(tmp_path / "clean")


@pytest.mark.parametrize(
    ("name", "harm"),
    [("n0/c.1.0.0", "flip"), ("n0/c.1.0.0", "empty"), ("n0/c.1.0.0", "delete"), ("status/c.1.0", "flip")],
)
def test_damage_is_named_and_repaired(store, computed, capsys, name, harm):
    serial(store, *LINE)
    whole, content = files(store), bytearray((store / name).read_bytes())
    content[len(content) // 2] ^= 1
    (store / name).unlink()
    if harm != "delete":
        (store / name).write_bytes(content if harm == "flip" else b"")
    with pytest.raises(analysis.StoreError, match=r"the cells r=0\.4 replicate=0\.") as error:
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


def test_a_lost_axis_is_damage(store):
    serial(store, *LINE)
    (store / "r" / "c.0").unlink()
    for attempt in (lambda: analysis.open_sweep(store), lambda: serial(store, *LINE)):
        with pytest.raises(InputError, match="damaged"):
            attempt()


def test_replay_recomputes_a_store_from_its_provenance(tmp_path, store):
    serial(store, *LINE, "seed=3", "solver.shocks=[{t:5,G:9}]")
    serial(store, *LINE, "seed=3", "solver.shocks=[{t:5,G:9}]", "model.r=[0.35]", "solver.replicates=3")
    serial(tmp_path / "again", f"replay='{store}'", "report=false")
    assert files(tmp_path / "again") == files(store)
    with pytest.raises(InputError, match="Remove seed=1"):
        serial(tmp_path / "other", f"replay='{store}'", "seed=1")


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


@pytest.mark.parametrize("name", ["automaton", "meanfield"])
def test_stores_of_format_1_open_extend_and_replay(tmp_path, name):
    """If the replay differs, a kernel's numbers have changed: raise its solver's version."""
    store = shutil.copytree(Path(__file__).with_name("format1") / f"{name}.zarr", tmp_path / "old.zarr")
    ds = analysis.open_sweep(store).load()
    assert ds["r"].values.tolist() == [0.3, 0.35, 0.39]
    assert ds["L"].notnull().all()
    xr.testing.assert_allclose(
        serial(tmp_path / "new.zarr", f"replay={store}", "report=false"), ds, rtol=1e-12
    )
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["runs"][0]["config"]["model"]["r"] = [0.32]
    (store / "zarr.json").write_text(json.dumps(root))
    xr.testing.assert_equal(serial(store, f"replay={store}", "report=false").drop_sel(r=0.32), ds)
