"""Stores of the mean field and the flow hold what innovcore computes."""

import numpy as np
import pytest

import analysis
import sweeps
from innovcore import InputError, Params, flow, stationary
from innovcore._meanfield.settings import METHODS, REGIMES


def run(tmp_path, overrides):
    overrides = [*overrides.split(), f"store={tmp_path / 'a.zarr'}", "cluster=serial", "report=false"]
    return sweeps.run(overrides).compute()


def params(**changes):
    return Params(**{"G": 4, "r": 0.395, "r_d": 0.4, "r_o": 0.5, "I": 0.9} | changes)


@pytest.mark.parametrize("mirrored", [False, True])
def test_steady_states_by_every_method(tmp_path, mirrored):
    ds = run(
        tmp_path,
        f"solver=meanfield solver.method=[{','.join(METHODS)}] model.r_o=[0,0.5,3] model.G=[4,40] "
        f"solver.profile=true solver.max_length=40 solver.mirrored={mirrored}",
    )
    x = np.arange(40)
    for index in np.ndindex(ds["L"].shape):
        cell = ds.isel(dict(zip(ds["L"].dims, index, strict=True)))
        state = stationary(params(G=cell["G"].item(), r_o=cell["r_o"].item()), cell["method"].item())
        assert REGIMES[int(cell["regime"])] == state.regime
        assert analysis.has_flag(cell["status"], state.status)
        metastable = np.nan if state.metastable is None else state.metastable
        found = [cell[name] for name in ("L", "n0", "mismatch", "metastable")]
        np.testing.assert_array_equal(found, [state.L, state.n0, state.mismatch, metastable])
        profile = np.where(x < state.L, state.profile(state.L - 1 - x if mirrored else x), np.nan)
        np.testing.assert_array_equal(cell["profile"], profile)
    assert analysis.has_flag(ds["status"], "round_off").any()


def test_a_method_that_fails_stores_no_number(tmp_path):
    ds = run(tmp_path, "solver=meanfield solver.method=flow model.G=1e6")
    assert analysis.has_flag(ds["status"], "too_long")
    assert np.isnan([ds["L"], ds["n0"], ds["regime"]]).all()
    assert "profile" not in ds


def test_a_mirrored_flow_with_a_shock(tmp_path):
    ds = run(
        tmp_path,
        "solver=flow solver.t_max=50 solver.initial=[1,2,5] solver.shocks=[{t:20,I:2.0}] solver.mirrored=true",
    )
    expected = flow(params(), t_max=50, initial=[5, 2, 1], shocks=[{"t": 20, "I": 2.0}])
    for name in ("L", "n0", "N"):
        np.testing.assert_array_equal(ds[name], getattr(expected, name))
    np.testing.assert_array_equal(ds["profile"].dropna("x"), expected.final[::-1])


def test_ways_of_setting_the_length(tmp_path):
    ds = run(
        tmp_path, "solver=flow solver.length=[free,initial,linear] model.r_o=[0,0.5] solver.max_length=50"
    )
    last = ds["L"].sel(r_o=0.5).isel(time=-1)
    assert last.sel(length="initial") == 1
    assert last.sel(length="linear") == stationary(params(), "linear").L
    assert abs(last.sel(length="free") - stationary(params()).L) < 0.02
    growing, impossible = (ds.sel(r_o=0, length=length) for length in ("free", "linear"))
    assert analysis.has_flag(growing["status"], "runaway")
    assert (growing["L"].notnull() == (ds["time"] <= growing["t_end"])).all()
    assert analysis.has_flag(impossible["status"], "no_length")
    assert impossible["L"].isnull().all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("solver=meanfield solver.method=exakt", "exact"),
        ("solver=meanfield solver.max_length=0", "max_length"),
        ("solver=flow solver.tolerance=1", "tolerance"),
        ("solver=flow solver.initial=[1,-1]", "initial"),
        ("solver=flow solver.shocks=[{t:1,J:2}]", "cannot set J"),
        ("solver=flow solver.t_max=-1", "t_max"),
    ],
)
def test_bad_settings_are_refused_before_a_store_is_made(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, overrides)
    assert not list(tmp_path.iterdir())
