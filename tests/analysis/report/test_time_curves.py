"""A curve in time says which cell and which replicate it shows."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis

RUNS = "model.G=4 model.r_d=0.4 model.r_o=0.4 model.I=0.3 solver.t_max=200 solver.replicates=2"


def decay(a=1.0, b=1.0, c=1.0, d=1.0):
    time = np.arange(5.0)
    return {"y": xr.DataArray(a + 10 * b + 100 * c + 1000 * d + time, {"time": time})}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curves(figure):
    """Return the first value of each curve of the last panel, by the legend's entry of its colour."""
    labels = {entry.get_color(): entry.get_label() for entry in figure.legends[0].legend_handles}
    return {labels[line.get_color()]: line.get_ydata()[0] for line in figure.axes[-1].lines}


def test_curves_name_even_the_axes_of_which_one_value_is_drawn(store, drawn):
    grid = "model.a=[1,2,3] model.b=[1,2,3] model.c=[1,2,3] model.d=[1,2]"
    analysis.report(store(grid, solver=decay))
    shown = curves(drawn[0])
    assert shown
    for label, first in shown.items():
        values = {
            name: int(value)
            for name, value in (part.split(" = ") for part in label.replace("$", "").split(", "))
        }
        assert len(values) == 4
        assert decay(**values)["y"][0] == first


def test_points_are_named_with_their_values(store, drawn, tmp_path):
    (tmp_path / "points.csv").write_text("name,a,b\nlow,1,2\nhigh,3,4\n")
    analysis.report(store(f"points.table={tmp_path / 'points.csv'}", solver=decay))
    assert curves(drawn[0]) == {"low, a = 1, b = 2": 1121, "high, a = 3, b = 4": 1143}


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["dynamics", "critical"])
def test_example_runs_name_their_replicate(store, drawn, figure):
    analysis.report(store(f"{RUNS} model.r=[0.3,0.35]"), figure=figure)
    assert sorted(text.split(":")[0] for text in legend(drawn[0])[:2]) == [
        "$r$ = 0.3, replicate 0",
        "$r$ = 0.35, replicate 0",
    ]


@pytest.mark.slow
def test_the_flow_of_a_short_cell_is_as_fine_as_that_of_a_long_one(store, drawn):
    analysis.report(store("solver.t_max=[2,2000] solver.replicates=2"), figure="shock")
    short, long = (line.get_xdata() for line in drawn[0].axes[0].lines if line.get_linestyle() == "--")
    assert (short[-1], long[-1]) == pytest.approx((2, 2000))
    assert short.size == pytest.approx(long.size, abs=1)


@pytest.mark.slow
def test_a_ramp_its_control_and_generations_are_named(store, drawn):
    path = store(f"solver=graph {RUNS} model.r=0.3 +model.drift=[0,1e-5] solver.rules.replication=r+drift*t")
    analysis.report(path, figure="ramp")
    assert legend(drawn[0])[:2] == [
        "ramp, drift = 1e-05: median and 10–90% of 2 runs",
        "control, drift = 0: median and 10–90% of 2 runs",
    ]
    ax = analysis.plot_generations(
        analysis.open_sweep(path).isel(drift=1, replicate=1), ax=Figure().subplots()
    )
    assert ax.get_legend().get_texts()[0].get_text() == "drift = 1e-05, replicate 1"
