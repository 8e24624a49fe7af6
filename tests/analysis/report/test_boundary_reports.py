"""Reports on the boundary of runaway: along one axis, as a line, and from both starts."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import analysis
import sweeps
from analysis._plots.parts.labels import round_within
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
    settled = analysis.report(path.with_name("two words-2.zarr")).summary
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
    assert (config["seed"], config["store"]) == (3, str(path.with_name("my.sweep-2.zarr")))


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


@pytest.mark.slow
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


BOTH_STARTS = (
    "model.r=1 solver.max_length=300 solver.t_max=2000 solver.sample_every=10 solver.start=[empty,long]"
)


@pytest.mark.slow
def test_where_entry_swamps_the_front_the_report_claims_nothing_and_sizes_its_advice(store, drawn, capsys):
    swamped = "model.G=1e5 model.r_d=0.6 model.I=0.5 model.r_o=[1.4,2.6] solver.sample_every=1"
    made = analysis.report(store(f"{BOTH_STARTS} {swamped}"))
    table = pd.read_csv(made.files[2])
    assert (table["growth_low"] >= -table["r_o"]).all()
    assert "Hysteresis is unresolved" in made.summary
    (command,) = (shlex.split(line) for line in made.summary.splitlines() if "python -m sweeps" in line)
    sweeps.run([*command[3:], "dry_run=true", "check_disk=false"])
    planned, advised = (
        float(re.search(r"([\d.]+) GiB", text)[1]) for text in (capsys.readouterr().out, made.summary)
    )
    assert advised == pytest.approx(planned, rel=0.02)


@pytest.mark.slow
def test_runs_that_grow_toward_the_cap_show_no_hysteresis(store, drawn):
    path = store(f"{BOTH_STARTS} model.G=3 model.r_d=0.3 model.r_o=0.6 model.I=0.2 model.Q=[3,3.55,4.3]")
    assert "Hysteresis is unresolved: at Q = 3.55 " in analysis.report(path).summary
    path = store(f"{BOTH_STARTS} model.G=3 model.r_d=0.3 model.r_o=0.6 model.I=0.2 model.Q=[3,4.3]", "b.zarr")
    assert "No hysteresis shows" in analysis.report(path).summary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axis", "boundary"),
    [("r_d=[0.2,0.3,0.4,0.5,0.6]", "r_d = 0.4274"), ("Q=[1.6,1.8,2,2.2,2.4]", "Q = 2.047")],
)
def test_any_axis_across_the_boundary_is_treated_as_r_is(store, drawn, axis, boundary):
    summary = analysis.report(store(f"{ABRUPT} model.r=0.45 model.{axis}")).summary
    assert f"The closed form puts the boundary at {boundary}." in summary
    assert "solver.start=long" in summary


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((0.3016, 0.3, 0.35), "0.30"),
        ((0.39987, 0.399, 0.402), "0.400"),
        ((0.4349, 0.43, 0.44), "0.43"),
        ((0.3045, 0.304, 0.32), "0.31"),
        ((1234, 1000, 1500), "1200"),
    ],
)
def test_an_estimate_has_no_more_digits_than_its_interval_supports(estimate, text):
    assert round_within(*estimate) == text
