"""A dataset declares what it holds, and the declaration survives what users do to it."""

import pytest
import xarray as xr

import analysis
from analysis._dataset import contents
from analysis._dataset.contents import (
    has_closed_form,
    holds_flow,
    holds_mean_field_regimes,
    holds_steady_states,
    requests_long_start,
)
from innovcore import Params, simulate

SWEEPS = {
    "automaton": "model.r=[0.3,0.35] solver.t_max=20 solver.max_length=20 solver.start=[empty,long]",
    "flow": "model.r=[0.3,0.35] solver=flow solver.t_max=20 solver.max_length=20",
    "meanfield": "model.r=[0.3,0.35] solver=meanfield",
}


def recognised(ds):
    answers = {"automaton": has_closed_form(ds), "flow": holds_flow(ds), "meanfield": holds_steady_states(ds)}
    return [solver for solver, answer in answers.items() if answer]


@pytest.fixture
def no_guessing(monkeypatch):
    monkeypatch.delattr(contents, "_looks_like")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
@pytest.mark.usefixtures("no_guessing")
@pytest.mark.parametrize("solver", SWEEPS)
def test_the_declaration_survives_selecting_and_copying(sweep, solver, tmp_path):
    ds = sweep(SWEEPS[solver])
    ds.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    ds.drop_attrs(deep=False).to_netcdf(tmp_path / "copy.nc")
    copies = [analysis.open_sweep(tmp_path / "copy.zarr"), xr.load_dataset(tmp_path / "copy.nc")]
    for each in (ds, ds.sel(r=0.3), ds.drop_attrs(deep=False).where(ds["r"] > 0.3), *copies):
        assert recognised(each) == [solver]


@pytest.mark.usefixtures("no_guessing")
def test_single_runs_and_results_declare_their_solver():
    run = simulate(Params(G=4, r=0.3, r_d=0.4, r_o=0.3, I=0.1), 20, seed=0).to_dataset()
    joined = xr.concat([run, run], "replicate")
    assert recognised(joined) == ["automaton"]
    assert has_closed_form(analysis.regimes(joined))


def test_a_new_variable_does_not_change_what_a_sweep_holds(sweep):
    ds = sweep(SWEEPS["automaton"])
    assert recognised(ds.assign(regime=analysis.regimes(ds))) == ["automaton"]


@pytest.mark.parametrize("solver", SWEEPS)
def test_only_the_mean_field_is_recognised_by_its_names(sweep, solver):
    ds = sweep(SWEEPS[solver]).drop_attrs(deep=False).copy()
    del ds["status"].attrs["solver"]
    for array in ds.values():
        array.attrs.pop("sweep_record", None)
    expected = [] if solver == "automaton" else [solver]
    assert recognised(ds) == recognised(ds.assign_attrs(solver="custom")) == expected


@pytest.mark.parametrize("solver", SWEEPS)
def test_regimes_say_whether_they_are_those_of_steady_states(sweep, solver):
    codes = analysis.regimes(sweep(SWEEPS[solver]))
    for each in (codes, codes.reset_coords(drop=True), codes.drop_attrs(deep=False)):
        assert holds_mean_field_regimes(each) == (solver == "meanfield")


def test_the_long_start_option_is_read_as_an_axis_or_pinned_or_absent(sweep):
    ds = sweep(SWEEPS["automaton"])
    assert requests_long_start(ds).to_series().to_dict() == {"empty": False, "long": True}
    assert requests_long_start(ds.sel(start="long"))
    assert not requests_long_start(sweep(SWEEPS["flow"]))
