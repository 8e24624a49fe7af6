"""Flags, axes, tied parameters, points and shocks that differ from cell to cell."""

import numpy as np
import pytest
import xarray as xr

import analysis
from analysis._dataset.axes import along_axis, axes_of, swept_axes
from analysis._dataset.flags import flag_attrs
from analysis._dataset.shocks import final_parameters, last_shock_time, shocks_of
from innovcore import InputError
from tests.analysis.handmade import runs

SHOCKS = [{"t": "when", "I": "3*I"}, {"t": 50, "I": 7}]


def shocked(series):
    ds = runs(series, shocks=SHOCKS).rename(r="when").assign_coords(when=[20.0, 80.0, 500.0], I=1.0)
    return ds.assign_coords(shocks_0_t=("when", ds["when"].values), shocks_0_I=3.0)


def test_an_unknown_flag_is_refused_but_another_solvers_status_is_not():
    status = xr.DataArray([0, 1], attrs=flag_attrs(["pending", "done"]))
    assert analysis.has_flag(status, "done", "runaway", "round_off").values.tolist() == [False, True]
    regime = xr.DataArray([0, 1], attrs=flag_attrs(["balanced", "runaway"]))
    for variable, meanings, message in (
        (regime, ["Runaway"], "Did you mean runaway"),
        (regime, ["done"], "no flag 'done'"),
        (status, ["balanced"], "no flag"),
        (status, [["done"]], "argument of its own"),
        (xr.DataArray([1]), ["done"], "flag_meanings"),
    ):
        with pytest.raises(InputError, match=message):
            analysis.has_flag(variable, *meanings)


def test_each_cell_has_its_own_shocks():
    ds = shocked(np.tile(np.arange(101), (3, 2, 1)))
    assert last_shock_time(ds).values.tolist() == [50, 80, 50]
    assert final_parameters(ds.chunk(when=1), ["I"])["I"].values.tolist() == [7, 3, 7]
    assert final_parameters(ds.sel(time=slice(0, 40)), ["I"])["I"].values.tolist() == [3, 1, 1]
    assert shocks_of(ds.sel(when=80)) == [{"t": 50, "I": 7}, {"t": 80, "I": 3}]
    with pytest.raises(InputError, match="differ from cell to cell"):
        shocks_of(ds)
    order = analysis.order_parameter(ds.chunk(when=2), burn_in=0)
    assert order["average"].values.tolist() == pytest.approx([75, 90, 75])
    assert order["shocks_0_t"].dims == ("when",)


def test_free_axes_are_numeric_and_points_are_not():
    status = xr.DataArray(np.ones((2, 3, 2, 2)), dims=("x", "point", "engine", "replicate"))
    ds = status.assign_coords(x=[1.0, 2.0], point=[0, 1, 2], engine=["a", "b"]).to_dataset(name="status")
    assert (axes_of(ds), swept_axes(ds)) == (["x", "point", "engine"], ["x"])
    with pytest.raises(InputError, match="not a numeric axis"):
        along_axis(ds, "point")

    line = ds.assign_coords(r=("point", [3.0, 1.0, 2.0]), r_d=("point", [1.0, 5.0, 2.0]), G=("x", [9.0, 8.0]))
    assert along_axis(line, "r")["r_d"].to_series().to_dict() == {1: 5, 2: 2, 3: 1}
    assert along_axis(line, "G")["x"].values.tolist() == [2, 1]
    with pytest.raises(InputError, match="do not lie on a line"):
        along_axis(line.assign_coords(I=("point", [2.0, 1.0, 3.0])), "r")
