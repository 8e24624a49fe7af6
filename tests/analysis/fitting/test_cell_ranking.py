import numpy as np
import pytest
import xarray as xr

import innovcore
import sweeps
from analysis import fit, rank_cells
from innovcore import InputError


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    store = tmp_path_factory.mktemp("ranking") / "grid.zarr"
    axes = ["model.r_d=[0.5,0.97,1,1.2]", "model.r_o=[0.5,1.3,1.7,3]", "model.G=[1,25,60]"]
    return sweeps.run(["+experiment=fit_grid", *axes, f"store={store}", "cluster=serial", "report=false"])


def curve_at(r_o, reverse=False):
    state = innovcore.stationary(innovcore.Params(G=25, r=1, r_d=0.97, r_o=r_o, I=1))
    x = np.linspace(0, state.L - 1, 20)
    return xr.DataArray(state.profile(state.L - 1 - x if reverse else x), {"s": x / 3})


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.slow
def test_a_cell_is_first_for_its_own_profile(sweep, reverse):
    ranked = rank_cells(curve_at(1.7, reverse), sweep, offset=1, loss="log")
    first = ranked.sel(rank=1)
    assert ranked.orientation == ("reversed" if reverse else "forward")
    assert (first.G, first.r_d, first.r_o) == (25, 0.97, 1.7)
    assert [first.a.item(), first.b.item()] == pytest.approx([3, 25 / first.L.item()], rel=1e-3)
    assert (ranked.rms.diff("rank") >= 0).all()
    assert (ranked.delta_min, ranked.delta_max) == (ranked.delta[:5].min(), ranked.delta[:5].max())
    assert f"48 cells, {ranked.sizes['rank']} lie in the search range" in ranked.notes[0]


def test_refining_reaches_a_model_between_the_cells(sweep):
    curve = curve_at(1.55)
    ranked = rank_cells(curve, sweep, orientation="forward")
    assert ranked.refined_rms.count() == 5
    assert ranked.refined_rms[0] < 1e-6 < ranked.rms[0]
    assert ranked.refined_delta[0] == pytest.approx(fit(curve, orientation="forward").delta, rel=1e-4)


def test_cells_are_mapped_onto_the_curves_tree(sweep):
    line, tree = (rank_cells(curve_at(1.7).assign_attrs(Q=Q), sweep) for Q in (2, 3))
    np.testing.assert_allclose(tree.delta, line.delta / 2)
    np.testing.assert_allclose(tree.rms, line.rms)


def test_points_with_tied_rates_and_labels_are_ranked_whatever_their_solver():
    r_o = np.array([0.5, 1.7, 3.0])
    states = [innovcore.stationary(innovcore.Params(G=25, r=1, r_d=1.1, r_o=each, I=1)) for each in r_o]
    coords = {"r": 2.0, "r_d": 2.2, "r_o": ("point", 2 * r_o), "a": ("point", ["low", "middle", "high"])}
    points = xr.Dataset({"L": ("point", [state.L for state in states])}, coords, {"solver": "mine"})
    x = np.linspace(0, states[0].L - 1, 20)
    first = rank_cells(xr.DataArray(states[0].profile(x), {"s": x}), points, orientation="forward").sel(
        rank=1
    )
    assert first.a_sweep == "low"
    assert [first.delta.item(), first.a.item()] == pytest.approx([-0.4 / np.sqrt(2), 1], rel=1e-3)


def test_fixed_values_and_errors_reach_the_ranking(sweep):
    curve = curve_at(1.7)
    spoilt, sigma = curve.where(curve != curve[5], 99), xr.where(curve == curve[5], 1e9, 1)
    ranked = rank_cells(spoilt, sweep, orientation="forward", sigma=sigma, fixed={"r_d_over_r": 0.97, "a": 3})
    assert (ranked.r_d == 0.97).all()
    np.testing.assert_allclose(ranked.a, 3)
    assert (ranked.G[0], ranked.r_o[0], ranked.refined_r_d_over_r[1]) == (25, 1.7, 0.97)
    assert ranked.rms[0] < 1e-6


def test_a_sweep_that_cannot_be_ranked_is_named(sweep):
    for other in (sweep.expand_dims(time=[0, 1]), sweep.drop_vars("L"), sweep.drop_vars("r")):
        with pytest.raises(InputError, match="needs a mean-field sweep"):
            rank_cells(curve_at(1.7), other)
    with pytest.raises(InputError, match="0 lie in the search range"):
        rank_cells(curve_at(1.7), sweep.sel(r_o=0.5, r_d=0.5))
