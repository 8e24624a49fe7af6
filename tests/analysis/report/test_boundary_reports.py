"""Reports on the boundary of runaway: along one axis, as a line, and from both starts."""

import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis
import sweeps
from analysis._plots.phase_diagrams import LINE_STYLES
from analysis._report.next_command import rerun_command
from sweeps._config.composing import compose

ABRUPT = "model.r_o=0.6 model.I=0.05 solver.t_max=2000 solver.sample_every=10 solver.max_length=200"


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.slow
def test_a_caveat_hides_the_value_and_the_printed_command_settles_it(store, drawn):
    path = store(f"{ABRUPT} model.r=[0.4,0.43,0.46,0.6,0.7]", "two words.zarr")
    summary = analysis.report(path).summary
    assert "r* =" not in summary
    assert "not determined, because" in summary
    assert not any("$^*$" in text for text in legend(drawn[0]))

    (command,) = (shlex.split(line) for line in summary.splitlines() if "python -m sweeps" in line)
    sweeps.run([*command[3:], "cluster=serial", "report=false"])
    settled = analysis.report(path.with_name("two words_2.zarr")).summary
    assert float(settled.partition("r* = ")[2].split()[0]) == pytest.approx(0.4299, rel=0.01)


@pytest.mark.parametrize("recorded", [True, False])
def test_a_command_covers_every_cell_of_an_extended_store(store, recorded):
    shared = "solver.t_max=5 solver.shocks=[{t:2,I:0.5}] seed=3"
    store(f"{shared} model.r=[0.1,0.2]")
    path = store(f"{shared} model.r=[0.3]")
    ds = analysis.open_sweep(path)
    if not recorded:
        ds.attrs["runs"][-1].pop("overrides", None)
    config = compose(shlex.split(rerun_command(ds, path, ["solver.t_max=7"]))[3:], None)
    assert config["model"] == ds.attrs["runs"][0]["config"]["model"] | {"r": [0.1, 0.2, 0.3]}
    assert config["solver"] == ds.attrs["runs"][0]["config"]["solver"] | {"t_max": 7}
    assert (config["seed"], config["store"]) == (3, str(path.with_name("my.sweep_2.zarr")))


@pytest.mark.slow
def test_the_critical_line_lies_on_the_closed_form(store, drawn):
    path = store(f"{ABRUPT} solver.start=long model.r=[0.39,0.41,0.45,0.47,0.5] model.r_o=[0.6,0.8,1.5]")
    made = analysis.report(path)
    line = pd.read_csv(made.files[-1])
    assert line["caveat"].tolist() == ["none", "none", "no_transition"]
    assert line["closed_form"].tolist() == pytest.approx([0.4299, 0.4852, 0.7205], abs=1e-4)
    assert line["r_critical"][:2].tolist() == pytest.approx([0.4299, 0.4852], rel=0.02)
    assert "'model.r_o=[1.5]'" in made.summary
    assert "true runaway boundary" in legend(drawn[0])
    assert len(pd.read_csv(made.files[2])) == 15


def test_both_starts_show_the_hysteresis(store, drawn):
    made = analysis.report(store(f"{ABRUPT} solver.start=[empty,long] model.r=[0.41,0.46,0.8]"))
    growth = pd.read_csv(made.files[2]).set_index(["start", "r"])["growth"]
    assert growth["long", 0.41] < 0 < growth["long", 0.46]
    assert growth["empty", 0.46] == pytest.approx(0, abs=0.01)
    assert "Hysteresis at r = 0.46:" in made.summary
    assert [ax.get_ylabel() for ax in drawn[0].axes] == ["growth rate $dL/dt$", "mean time to escape"]


@pytest.mark.slow
def test_boundaries_follow_ties_and_the_hatching_follows_the_runs():
    coords = {
        "v": [0.5, 2.0, 3.0],
        "r_d": [0.1, 1, 1.9],
        "G": 10,
        "r": 2.0,
        "I": 1,
        "alpha": 1,
        "Q": 2,
        "d": 1,
    }
    coords |= {"engine": "auto", "founder": True, "r_o": ("v", [1.0, 4.0, 6.0])}
    attrs = {"flag_values": [0, 1, 2, 3], "flag_meanings": "collapsed balanced runaway undecided"}
    codes = xr.DataArray([[2, 2, 2], [1, 1, 1], [np.nan] * 3], coords, ("v", "r_d"), attrs=attrs)
    ax = analysis.plot_regimes(
        codes.assign_attrs(formulas={"r_o": "v*r"}), x="v", y="r_d", ax=Figure().subplots()
    )
    lines = {line.get_label(): line.get_xydata()[:-1].T for line in ax.lines}
    v, r_d = lines["true runaway boundary"]
    assert r_d / 2 == pytest.approx(v * (1 - np.log(v)), abs=0.01)
    (hatched,) = (each for each in ax.collections if each.get_gid() == "bistable")
    v = hatched.get_paths()[0].vertices[:, 0]
    assert (v.min(), v.max()) == pytest.approx((1.25, 2.5), abs=0.02)
    assert len({str(style["linestyle"]) for style in LINE_STYLES.values()}) == len(LINE_STYLES)
