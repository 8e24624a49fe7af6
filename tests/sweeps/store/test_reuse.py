"""Copying cells between stores, and keeping the series of a few replicates only."""

import numpy as np
import pytest
import xarray as xr

import analysis
from innovcore import InputError
from sweeps.__main__ import main
from tests.sweeps.support import PLANE, SMALL, files, serial, stamps, typed_in

pytestmark = pytest.mark.usefixtures("here")

TARGET = [*SMALL, "model.r=[0.3,0.4]", "model.r_d=[0.31,0.41]", "solver.replicates=3"]


@pytest.mark.parametrize(
    ("sources", "target", "fresh"),
    [
        ([["model.r=[0.3,0.4,0.5]", "model.r_d=0.31"]], TARGET, 8),
        ([["model.r=[0.3,0.4]", "model.r_d=r+0.01", "solver.replicates=5"]], TARGET, 6),
        ([["model.r=0.3", "model.r_d=0.31"], ["model.r=[0.3,0.4]", "model.r_d=[0.31]"]], TARGET, 8),
        ([[*TARGET, "solver.engine=[auto,leap]"]], [*TARGET, "solver.engine=[exact,leap]"], 12),
        ([TARGET], [*SMALL, "+axes.v=[0.01,0.11]", "model.r=[0.3,0.4]", "model.r_d=r+v"], 2),
        ([[*TARGET, "model.G=5"]], TARGET, 12),
        ([TARGET], [*TARGET, "cells_per_task=2"], 0),
        ([TARGET], [*TARGET, "solver.series=1"], 0),
        ([[*TARGET, "solver.series=1", "cells_per_task=2"]], [*TARGET, "solver.series=2"], 4),
        (
            [["solver.shocks=[{t:5,I:2.7}]"]],
            [*SMALL, "+axes.when=[5,9]", "solver.shocks=[{t:when,I:3*I}]"],
            2,
        ),
        ([["+axes.when=[5,9]", "solver.shocks=[{t:when,I:2}]"]], [*SMALL, "solver.shocks=[{t:9,I:2}]"], 0),
    ],
    ids=[
        "pinned",
        "tied",
        "merged",
        "options",
        "free axis",
        "nothing in common",
        "chunks",
        "fewer series",
        "more series",
        "into shocks",
        "from shocks",
    ],
)
@pytest.mark.slow
def test_reuse_equals_a_fresh_run(computed, capsys, sources, target, fresh):
    names = [f"source{number}" for number in range(len(sources))]
    for name, overrides in zip(names, sources, strict=True):
        serial(name, *SMALL, *overrides)
    before, reuse = [stamps(name) for name in names], f"reuse=[{','.join(names)}]"
    computed.clear()
    serial("a", *target, reuse, "dry_run=true")
    assert f" {fresh} to compute" in capsys.readouterr().out
    serial("a", *target, reuse)
    assert sum(computed) == fresh
    serial("fresh", *target)
    assert files("a") == files("fresh")
    assert [stamps(name) for name in names] == before


def test_only_finished_and_intact_cells_are_copied(here, computed, capsys):
    serial("source", *SMALL, "model.r=[0.3]", "cells_per_task=1")
    serial("source", *SMALL, "model.r=[0.4]", "solver.replicates=3")
    (here / "source" / "n0" / "c.0.0.0").write_bytes(b"broken")
    computed.clear()
    target = [*SMALL, "model.r=[0.3,0.4]", "solver.replicates=3"]
    serial("a", *target, "reuse=source")
    assert sum(computed) == 2
    assert "is damaged" in capsys.readouterr().err
    serial("fresh", *target)
    assert files("a") == files("fresh")


@pytest.mark.parametrize(
    ("source", "differences"),
    [
        ([*SMALL, "seed=1", "solver.t_max=30"], "its seed is 1, not 0; its solver.t_max is 30, not 20"),
        ([*SMALL, "solver.shocks=[{t:5,I:2}]"], "its solver.shocks is"),
        (PLANE, "its solver is meanfield"),
    ],
)
def test_an_unsuitable_source_is_refused_before_anything_is_written(here, source, differences):
    serial("source", *source)
    before = stamps(here)
    with pytest.raises(InputError, match=f"source cannot be reused: {differences}"):
        serial("a", *SMALL, "reuse=[source]")
    assert stamps(here) == before


@pytest.mark.parametrize(
    ("change", "fresh"),
    [
        ("model.G=[4,5]", 4),
        ("model.r_d=r+0.1", 2),
        ("cells_per_task=1", 0),
        ("solver.series=1", 0),
        ("solver.start=[empty,long]", 4),
    ],
)
def test_a_refusal_prints_the_command_that_keeps_the_cells(store, computed, change, fresh):
    serial(store, *SMALL, "model.r=[0.3,0.4]")
    computed.clear()
    with pytest.raises(InputError, match="copy its cells into a new store") as refusal:
        serial(store, *SMALL, "model.r=[0.3,0.4]", change)
    assert main(typed_in(refusal.value)) == 0
    assert sum(computed) == fresh
    assert analysis.has_flag(analysis.open_sweep(store.with_name("a b-2.zarr"))["status"], "done").all()


@pytest.mark.parametrize(("series", "chunks"), [(0, []), (2, []), (3, ["cells_per_task=2"]), (9, [])])
@pytest.mark.slow
def test_series_are_kept_for_the_first_replicates_only(series, chunks):
    design = [*SMALL, "model.r=[0.3,0.4]", "solver.replicates=5", *chunks]
    whole = serial("whole", *design)
    serial("a", *design, f"solver.series={series}", "solver.replicates=1")
    ds = serial("a", *design, f"solver.series={series}")
    for name, values in whole.items():
        limited = name in ("L", "n0", "N", "profile", "snapshots")
        np.testing.assert_array_equal(
            ds[name], values.where(whole["replicate"] < series) if limited else values
        )
    xr.testing.assert_equal(xr.open_zarr("a", consolidated=False), ds)


@pytest.mark.slow
def test_a_run_without_series_costs_4_kb_at_most(here):
    def size(replicates):
        serial(
            f"a{replicates}",
            "solver.t_max=400",
            "solver.series=8",
            f"solver.replicates={replicates}",
            "report=false",
        )
        return sum(file.stat().st_blocks * 512 for file in (here / f"a{replicates}").rglob("*"))

    assert (size(512) - size(128)) / 384 <= 4000
