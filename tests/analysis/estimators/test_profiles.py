"""Mean profiles, the rescaled mean field and the pseudogap."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis
from analysis._dataset.flags import flag_codes
from analysis._dataset.shocks import final_parameters
from innovcore import InputError, Params, flow, stationary

RUNS = "model.r_o=[0,0.6] solver.t_max=6000 solver.sample_every=10 solver.replicates=8 solver.max_length=90"
RUNS += " solver.snapshots=100"
SHAPES = "model.G=4 model.r=[0.39,0.4,0.401] model.r_d=0.4 model.r_o=0.5 model.I=0.9"


@pytest.mark.slow
def test_the_mean_profile_of_a_frozen_lattice_is_the_linear_solution_within_its_errors(sweep):
    ds = sweep(
        "model.I=0 model.r_o=0 solver.initial=[0,0,0,0,0] solver.t_max=1000 solver.replicates=40 solver.max_length=8"
    )
    mean = analysis.mean_profile(ds).compute()
    expected = flow(Params(G=4, r=0.395, r_d=0.4, r_o=0, I=0), t_max=1000, length=5).final
    scores = (mean["profile"][:5] - expected) / mean["error"][:5]
    assert np.all(np.abs(scores) < 3.5)
    assert mean["profile"][5:].isnull().all()
    per_run = ds["snapshots"].sel(snapshot=slice(500, None), x=slice(0, 4)).mean("snapshot")
    np.testing.assert_allclose(mean["error"][:5], per_run.std("replicate", ddof=1) / np.sqrt(40))


def test_conditioning_keeps_lattices_near_the_length(sweep):
    ds = sweep(RUNS).sel(r_o=0.6)
    lattices = ds["snapshots"].sel(snapshot=slice(3000, None)).values.reshape(-1, 90)
    lengths = np.isfinite(lattices).sum(axis=1)
    for options, kept in (({}, lengths > 0), ({"length": 12, "within": 2}, np.abs(lengths - 12) <= 2)):
        mean = analysis.mean_profile(ds.chunk(replicate=3), **options).compute()
        longest = lengths[kept].max()
        assert (mean["lattices"], mean["profile"].count()) == (kept.sum(), longest)
        assert float(mean["L"]) == pytest.approx(lengths[kept].mean())
        np.testing.assert_allclose(mean["profile"][:longest], np.nan_to_num(lattices[kept]).mean(0)[:longest])


def test_lattices_from_before_the_last_shock_are_left_out():
    times = np.arange(10.0, 101, 10)
    lattices = xr.DataArray(times, {"snapshot": times}).expand_dims(when=[50.0, 85.0], replicate=2, x=3)
    ds = lattices.to_dataset(name="snapshots").assign_coords(shocks_0_t=lattices["when"], I=1.0)
    ds.attrs["settings"] = {"t_max": 100, "shocks": [{"t": "when", "I": 2}]}
    assert analysis.mean_profile(ds)["profile"].isel(x=0).values.tolist() == [90, 100]
    assert analysis.mean_profile(ds, burn_in=0)["profile"].isel(x=0).values.tolist() == [80, 95]
    before = analysis.mean_profile(ds.sel(snapshot=slice(0, 40)))
    assert before["profile"].isel(x=0).values.tolist() == [30, 30]
    assert final_parameters(before, ["I"])["I"].values.tolist() == [1, 1]
    ds.attrs["settings"]["series"] = 1
    with pytest.raises(InputError, match="summaries cannot give the mean profile"):
        analysis.mean_profile(ds.assign_coords(replicate=[0, 1]))


@pytest.mark.slow
def test_runaway_runs_are_counted_and_not_averaged(sweep):
    ds = sweep(RUNS)
    mean = analysis.mean_profile(ds, length=xr.DataArray([50, 12], [ds["r_o"]]), burn_in=0).compute()
    assert mean["runaway_fraction"].values.tolist() == [1, 0]
    assert mean["runs"].values.tolist() == [0, 8]
    assert mean["profile"].sel(r_o=0).isnull().all()
    assert analysis.rescaled_profile(mean)["scale"].isnull().values.tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_rescaled_profile_is_a_steady_state_at_the_automatons_length(sweep, mirrored):
    ds = sweep(f"{RUNS} model.alpha=1.5 solver.mirrored={mirrored}").sel(r_o=0.6)
    mean = analysis.mean_profile(ds, length=14)
    field, L = analysis.rescaled_profile(mean).compute(), float(mean["L"])
    p, c = Params(G=4, r=0.395, r_d=0.4, r_o=0.6, I=0.9, alpha=1.5), float(field["scale"])
    state, x = stationary(replace(p, G=c * p.G, I=c * p.I)), np.arange(13)
    assert pytest.approx(L) == state.L
    np.testing.assert_allclose(field["profile"][:13], state.profile(L - 1 - x if mirrored else x))
    xr.testing.assert_allclose(analysis.rescaled_profile(mean.sel(x=3)), field.sel(x=3))
    ax = analysis.plot_profile(mean, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), field["profile"])


@pytest.mark.parametrize("solver", ["meanfield", "flow solver.t_max=8000 solver.sample_every=100"])
def test_pseudogap_shapes_follow_the_profiles_curvature(sweep, solver):
    gap = analysis.pseudogap(sweep(f"solver={solver} {SHAPES}")).compute()
    assert gap["shape"].values.tolist() == [
        flag_codes(gap["shape"])[s] for s in ("sublinear", "none", "superlinear")
    ]
    for r, sign in zip(gap["r"].values, (-1, 0, 1), strict=True):
        cell, state = gap.sel(r=r), stationary(Params(G=4, r=r, r_d=0.4, r_o=0.5, I=0.9))
        n = state.profile(np.arange(np.ceil(state.L)))
        assert np.sign(np.round((n[1] - 2 * n[0]) / n[0], 2)) == sign
        assert cell["peak"] == n.argmax()
        assert state.profile(float(cell["width"]) - 1) == pytest.approx(float(cell["height"]) / 2, rel=0.01)


def test_a_long_plateau_has_the_width_of_its_rise(sweep):
    gap = analysis.pseudogap(
        sweep("solver=meanfield model.G=[1e3,1e7] model.r=1 model.r_d=1.01 model.r_o=1.5")
    )
    short, long = gap["width"].values
    assert long == pytest.approx(short, rel=1e-6)
    assert 30 < long < 40


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides", [RUNS, "solver=flow model.r_o=[0,0.6]", "solver=meanfield model.r_o=[0,0.6]"]
)
def test_mirroring_leaves_the_pseudogap_alone(sweep, overrides):
    plain, mirrored = (analysis.pseudogap(sweep(overrides + end)) for end in ("", " solver.mirrored=true"))
    xr.testing.assert_allclose(plain, mirrored)
    assert plain["width"].isnull().values.tolist() == [True, False]


def test_bad_requests_are_refused(sweep):
    with pytest.raises(InputError, match="needs lattices"):
        analysis.mean_profile(sweep("solver=meanfield"))
    with pytest.raises(InputError, match="burn_in is a share"):
        analysis.mean_profile(sweep(RUNS), burn_in=1000)
    with pytest.raises(InputError, match="whole lattices"):
        analysis.mean_profile(sweep(RUNS).isel(x=slice(10)))
    with pytest.raises(InputError, match="mean_profile"):
        analysis.rescaled_profile(sweep(RUNS))
