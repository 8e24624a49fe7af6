"""Reports on sweeps of the model, of every shape."""

import numpy as np
import pandas as pd
import pytest
import zarr

import analysis
from analysis._report import drafting
from innovcore import InputError, Params, stationary

pytestmark = pytest.mark.usefixtures("drawn")

SHORT = "solver.t_max=200 solver.replicates=2 solver.max_length=60"
PLANE = "model.r_o=${linspace:0,2,12} model.r_d=${linspace:0,1,9}"


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("overrides", "rows", "x_label"),
    [
        ("solver=meanfield model.r_o=0", 1, "site $x$"),
        ("solver=meanfield solver.method=[exact,flow,iterative] solver.mirrored=true", 3, "site $x$"),
        ("solver=meanfield model.r=1 model.r_d=0.5 model.r_o=1.001 solver.method=first_order", 1, "site $x$"),
        ("solver=meanfield model.G=${geomspace:0.1,1000,9} model.r_o=[0,0.5]", 18, "$G$"),
        (f"solver=meanfield {PLANE}", 108, "$r_o$"),
        slow("solver=meanfield model.d=[1,2,3,4,5] model.alpha=[0.5,1,2,3]", 20, "$d$"),
        slow(f"{SHORT} solver.engine=[exact,leap] solver.founder=[true,false]", 4, "time $t$"),
        slow(f"{SHORT} model.r_o=[0,0.5,1,2,4]", 5, "$r_o$"),
        slow("solver.t_max=0.5 solver.replicates=1 solver.snapshots=1", 1, "time $t$"),
        slow("solver=flow solver.length=[exact,free] model.r_o=[0,0.5] solver.t_max=100", 4, "time $t$"),
        slow(
            "solver=flow model.r=2 model.r_d=0 model.r_o=0 solver.max_length=3000 solver.tolerance=1e-3",
            1,
            "time $t$",
        ),
    ],
)
def test_any_sweep_gets_a_figure_and_a_table(store, drawn, overrides, rows, x_label):
    path = store(overrides)
    made = analysis.report(path)
    assert made.files == [path.with_name(f"my.sweep.{suffix}") for suffix in ("png", "pdf", "csv")]
    assert len(pd.read_csv(made.files[2])) == rows
    assert made.summary.startswith(f"{rows} cell")
    assert x_label in [ax.get_xlabel() for ax in drawn[0].axes]


def test_each_row_holds_its_own_cells_values(store):
    table = pd.read_csv(
        analysis.report(store(f"solver=meanfield {PLANE} solver.method=[linear,exact]")).files[2]
    )
    for row in table.itertuples():
        state = stationary(Params(row.G, row.r, row.r_d, row.r_o, row.I), row.method)
        assert (row.regime, row.status) == (state.regime, "done")
        np.testing.assert_allclose([row.L, row.n0], [state.L, state.n0])


@pytest.mark.slow
def test_automaton_means_leave_out_runaway_runs_and_count_them(store):
    path = store("solver.t_max=1500 solver.replicates=12 solver.max_length=52")
    (row,) = pd.read_csv(analysis.report(path).files[2]).itertuples()
    ds = analysis.open_sweep(path).compute()
    done = ds["L"].sel(time=slice(750, None))[analysis.has_flag(ds["status"], "done")].values.mean(axis=1)
    assert 1 < row.runs_done == done.size == 12 - row.runs_runaway < 12
    assert (row.L_mean, row.L_error) == pytest.approx((done.mean(), done.std(ddof=1) / np.sqrt(done.size)))


def test_a_large_sweep_is_thinned_and_says_so(store, monkeypatch):
    monkeypatch.setattr(drafting, "_MOST_CELLS", 40)
    made = analysis.report(store(f"solver=meanfield {PLANE}"))
    assert "The store has 108 cells" in made.summary
    assert len(pd.read_csv(made.files[2])) == 30


@pytest.mark.slow
def test_many_axes_are_cut_down_in_the_figure_only(store):
    made = analysis.report(
        store("solver=meanfield model.G=[1,2,3] model.I=[1,2,3] model.Q=[2,3] model.r_o=[1,2]")
    )
    assert "The figure shows 2 of 3 values of I" in made.summary
    assert len(pd.read_csv(made.files[2])) == 36


@pytest.mark.parametrize(
    ("overrides", "figure"),
    [(f"solver=meanfield {PLANE}", "auto"), ("solver=flow solver.t_max=5", "pseudogap")]
    + [(SHORT, figure) for figure in ("auto", "shock", "cooperativity")],
)
@pytest.mark.slow
def test_a_store_with_nothing_finished(store, overrides, figure):
    path = store(overrides)
    zarr.open_array(path / "status", mode="r+")[...] = 0
    made = analysis.report(path, figure=figure)
    assert made.summary.splitlines()[0].endswith("unfinished.")
    assert pd.read_csv(made.files[2])["regime"].isna().all()


@pytest.mark.slow
def test_a_figure_that_does_not_suit_gives_way(store):
    path = store("solver=meanfield figure=phase")
    assert "The figure 'phase' does not suit this sweep" in analysis.report(path).summary
    assert "does not suit" not in analysis.report(path, figure="auto").summary
    with pytest.raises(InputError, match="figure must be one of"):
        analysis.report(path, figure="phases")


@pytest.mark.slow
def test_a_saturated_fixed_step_is_reported(store):
    path = store(f"{SHORT} solver.engine=fixed_step solver.dt=0.5")
    assert "Lower solver.dt" in analysis.report(path).summary


@pytest.mark.slow
def test_the_table_is_the_same_without_the_series(store):
    path = store(f"{SHORT} solver.series=0 model.r_o=[0.5,1] model.r_d=r+0.01")
    table = pd.read_csv(analysis.report(path).files[2])
    whole = pd.read_csv(
        analysis.report(store(f"{SHORT} model.r_o=[0.5,1] model.r_d=r+0.01", "whole.zarr")).files[2]
    )
    assert table["L_mean"].notna().all()
    pd.testing.assert_frame_equal(table, whole[table.columns])


@pytest.mark.slow
def test_many_shocks_are_ticks_and_empty_panels_are_left_out(store, drawn):
    shocks = ",".join(f"{{t:{time},I:1}}" for time in range(1, 9))
    analysis.report(store(f"solver=flow solver.t_max=10 solver.shocks=[{shocks}]"))
    assert min(segment[0, 1] for segment in drawn[0].axes[0].collections[0].get_segments()) > 0.9
    analysis.report(store("solver=meanfield model.r_o=0 model.G=[1,2,3,4,5]", "away.zarr"))
    assert [ax.get_ylabel() for ax in drawn[1].axes] == ["regime"]
