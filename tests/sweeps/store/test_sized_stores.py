"""Stores whose t_max or max_length differs from cell to cell: making, extending, reusing and replaying them."""

import numpy as np
import pytest
import xarray as xr

import sweeps
from innovcore import InputError
from sweeps._config.composing import compose
from sweeps._config.request import make_request
from sweeps._engine.plan import guess_seconds
from sweeps._solvers.automaton import Automaton
from tests.sweeps.support import SMALL, serial, typed_in

SCALING = [*SMALL, "model.r=0.4-eps", "solver.t_max=2/eps", "solver.max_length=1/eps+20"]


def assert_same_runs(one, other):
    xr.testing.assert_equal(one.compute(), other.compute())


@pytest.mark.slow
def test_smaller_values_extend_a_store_and_larger_ones_get_a_command(tmp_path, capsys):
    serial(tmp_path / "a.zarr", *SCALING, "+axes.eps=[0.03,0.1]")
    extended = serial(tmp_path / "a.zarr", *SCALING, "+axes.eps=0.2")
    assert extended["max_length"].values.tolist() == [53, 30, 25]
    assert_same_runs(serial(tmp_path / "b.zarr", f"replay='{tmp_path}/a.zarr'", "report=false"), extended)

    with pytest.raises(InputError, match=r"room for solver.t_max up to 66.6+7, not 100") as refusal:
        serial(tmp_path / "a.zarr", *SCALING, "+axes.eps=0.02")
    grown = sweeps.run(typed_in(refusal.value))
    assert "Copied 6 runs" in capsys.readouterr().err
    assert_same_runs(grown, serial(tmp_path / "c.zarr", *SCALING, "+axes.eps=[0.02,0.03,0.1,0.2]"))


@pytest.mark.slow
def test_runs_are_reused_from_and_into_a_store_of_one_size(tmp_path, capsys):
    single = serial(tmp_path / "single.zarr", *SMALL)
    with pytest.raises(InputError, match="is 20, not swept") as refusal:
        serial(tmp_path / "single.zarr", *SMALL, "solver.t_max=[20,90]", "solver.max_length=[40,50]")
    sweeps.run(typed_in(refusal.value))
    assert "Copied 2 runs" in capsys.readouterr().err
    again = serial(tmp_path / "again.zarr", *SMALL, f"reuse='{tmp_path}/single-2.zarr'")
    assert "Copied 2 runs" in capsys.readouterr().err
    assert_same_runs(again, single)


def test_a_table_gives_each_point_its_sizes(tmp_path):
    (tmp_path / "points.csv").write_text("r,t_max,max_length\n0.3,20,30\n0.9,50,5\n")
    ds = serial(tmp_path / "a.zarr", f"points.table='{tmp_path}/points.csv'", "report=false").compute()
    assert (ds["L"].isel(point=0).count("time") == 21).all()
    assert (ds["profile"].isel(point=1).count("x") == 5).all()


def request_for(tmp_path, *overrides):
    return make_request(compose([*overrides, f"store='{tmp_path}/a.zarr'"]))


def test_time_guesses_follow_t_max_and_a_wide_range_gets_a_note(tmp_path, capsys):
    request = request_for(tmp_path, "solver.t_max=[1e4,1e6]", "solver.replicates=1")
    short, long = guess_seconds(request, request.grid, np.arange(2))
    assert 50 < long / short <= 100
    assert "10,001 samples" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("solver.t_max=[0,10]", "solver.t_max must be a finite number above 0"),
        ("solver.max_length=[5.5,10]", "whole number"),
        ("+axes.eps=[0,1] solver.t_max=1/eps", "At eps=0.0, solver.t_max=1/eps"),
        ("solver.max_length=[2,9] solver.initial=[1,1,1]", "At max_length=2.0"),
        ("solver.t_max=[10,20] solver.sample_every=t_max/10", "all cells share the times"),
    ],
)
def test_bad_sizes_are_refused(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        request_for(tmp_path, *overrides.split())


def test_a_subclass_is_not_trusted_to_honour_each_cells_size(tmp_path):
    class Variant(Automaton):
        pass

    with pytest.raises(InputError, match="takes one number"):
        sweeps.run(["solver.t_max=[10,20]", f"store='{tmp_path}/a.zarr'"], solver=Variant)
