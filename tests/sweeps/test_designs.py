"""Formulas and points: the same values give the same runs, from a formula, a point or a grid."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
from innovcore import InputError, Params, stationary
from sweeps.__main__ import main
from sweeps._design.grid import round_significant
from tests.sweeps.support import PLANE, SMALL, files, serial, typed_in

pytestmark = pytest.mark.usefixtures("here")

SOBOL = ["model.r=${uniform:0.3,0.5}", "model.G=${loguniform:1,100}"]


def test_rounding_gives_what_reading_twelve_digits_would():
    rng = np.random.default_rng(0)
    values = rng.normal(size=50_000) * 10.0 ** rng.integers(-30, 30, 50_000)
    values = np.r_[values, np.arange(1, 2000) / 1000 + 5e-13, 10.0 ** np.arange(-30, 30), 0, np.inf, 5e-324]
    values = np.r_[values, np.nextafter(values, 0)]
    assert round_significant(values).tolist() == [float(f"{value:.12g}") for value in values]


@pytest.mark.parametrize(
    ("tie", "values"),
    [
        ("r+0.01", [0.31, 0.36, 0.4]),
        ("${model.r}", [0.3, 0.35, 0.39]),
        ("'max(${model.r}, G/12.5)'", [0.32, 0.35, 0.39]),
    ],
)
def test_a_tied_cell_equals_the_same_cell_of_a_grid(tie, values):
    ds = serial("tied", *SMALL, "model.r=[0.3,0.35,0.39]", f"model.r_d={tie}")
    assert ds["status"].dims == ("r", "replicate")
    assert (ds["r_d"].dims, ds["r_d"].values.tolist()) == (("r",), values)
    grid = serial("grid", *SMALL, "model.r=[0.3,0.35,0.39]", f"model.r_d={values}")
    np.testing.assert_array_equal(ds["N"], grid["N"].sel(r=ds["r"], r_d=ds["r_d"].reset_coords(drop=True)))
    xr.testing.assert_equal(xr.open_zarr("tied", consolidated=False), ds)


def test_free_axes_chain_and_extend():
    design = [*PLANE, "model.r_o=v*r", "model.G=10*r_o", "model.r_d=0.9*r"]
    serial("a", *design, "+axes.v=[1.5,2]", "model.r=[0.4]")
    ds = serial("a", *design, "+axes.v=[1.2,1.5,2]", "model.r=[0.3,0.4]")
    assert ds["L"].dims == ds["G"].dims == ("v", "r")
    state = stationary(Params(G=4.5, r=0.3, r_d=0.27, r_o=0.45, I=0.9))
    assert ds["L"].sel(v=1.5, r=0.3) == state.L
    xr.testing.assert_equal(ds, serial("b", *design, "+axes.v=[1.2,1.5,2]", "model.r=[0.3,0.4]"))
    serial("again", "replay=a", "report=false")
    assert files("again") == files("a")


def test_formulas_reach_shocks_accuracy_and_dt():
    common = [*SMALL, "solver.engine=leap"]
    tied = [
        "+axes.when=[5,10]",
        "solver.shocks=[{t:when,I:3*I}]",
        "solver.accuracy=when/100",
        "solver.dt=1/when",
    ]
    ds = serial("a", *common, *tied)
    assert ds["shocks_0_t"].values.tolist() == [5, 10]
    for when in (5, 10):
        plain = [
            f"solver.shocks=[{{t:{when},I:2.7}}]",
            f"solver.accuracy={when / 100}",
            f"solver.dt={1 / when}",
        ]
        for name, values in serial(f"b{when}", *common, *plain).items():
            np.testing.assert_array_equal(ds[name].sel(when=when), values)


@pytest.mark.slow
def test_refinement_along_a_free_axis():
    line = [*PLANE, "model.G=10", "+axes.s=${linspace:0,1,5}", "model.r_d=2*s", "model.r_o=1.5"]
    edge = analysis.phase_boundary(serial("a", *line, "refine.rounds=6"), along="s")
    direct = serial("b", *PLANE, "model.G=10", "model.r_d=${linspace:0,2,257}", "model.r_o=1.5")
    assert 2 * float(edge["value"]) == pytest.approx(
        float(analysis.phase_boundary(direct, along="r_d")["value"])
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("r,G,case name\n0.39,9,007\n0.3,4,=1+1\n0.39,9,größer\n", "utf-8"),
        ("My cases\r\n\r\nr;G;case name\r\n0,39;9;007\r\n0,3;4;=1+1\r\n0,39;9;größer\r\n", "utf-16"),
    ],
)
def test_a_table_keeps_its_order_and_its_labels(here, text, encoding):
    (here / "cases.csv").write_bytes(text.encode(encoding))
    ds = serial("a", *SMALL, "points.table=cases.csv", "model.I=[0.5,0.9]", "model.r_d=r+0.01")
    assert ds["status"].dims == ("point", "I", "replicate")
    assert ds["r_d"].values.tolist() == [0.4, 0.31, 0.4]
    assert ds["case_name"].values.tolist() == ["007", "=1+1", "größer"]
    cell = serial("b", *SMALL, "model.r=0.3", "model.r_d=0.31")
    np.testing.assert_array_equal(ds["N"].sel(point=1, I=0.9), cell["N"])
    (here / "cases.csv").unlink()
    serial("again", "replay=a", "report=false")
    assert files("again") == files("a")


@pytest.mark.slow
def test_a_table_grows_at_its_end_and_is_otherwise_reused(here, computed):
    table, design = here / "cases.csv", [*PLANE[::2], "points.table=cases.csv", "model.r_o=v*r"]
    table.write_text("r,v,note\n0.4,2,a\n0.3,1.5,b\n")
    serial("a", *design)
    table.write_text("r,v,note\n0.4,2,a\n0.3,1.5,b\n0.2,3,much longer\n")
    assert serial("a", *design)["note"].values.tolist() == ["a", "b", "much longer"]
    table.write_text("r,v,note\n0.35,2,new\n0.4,2,a\n0.3,1.5,b\n0.2,3,c\n")
    with pytest.raises(InputError, match="its point 0 is another") as refusal:
        serial("a", *design)
    assert main(typed_in(refusal.value)) == 0
    assert computed == [2, 1, 1]
    xr.testing.assert_equal(analysis.open_sweep("a-2"), serial("fresh", *design))


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("r\n0.3\n-1\n", [], r"r at point 1 \(row 2 of cases.csv\) must be"),
        ("r\n0.3\n", ["model.r=0.2"], "model.r is given, and is a column"),
        ("r,L\n0.3,a\n", [], "L is an output of the solver, and also a column"),
        ("r,engine\n0.3,quick\n", [], "must be one of auto"),
    ],
)
def test_a_bad_table_is_refused(here, text, more, message):
    (here / "cases.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        serial("a", *SMALL, "points.table=cases.csv", *more)
    assert [file.name for file in here.iterdir()] == ["cases.csv"]


def test_sobol_points_fill_their_ranges_evenly_and_extend(computed):
    first = serial("a", *PLANE[::2], *SOBOL, "points.sobol=21").load()
    ds = serial("a", *PLANE[::2], *SOBOL, "points.sobol=64")
    assert sum(computed) == 64
    xr.testing.assert_equal(ds.isel(point=slice(21)), first)
    cells, *_ = np.histogram2d(ds["r"], np.log10(ds["G"]), 8, [(0.3, 0.5), (0, 2)])
    assert (cells == 1).all()
    assert (serial("b", *PLANE[::2], *SOBOL, "points.sobol=21", "seed=1")["r"] != first["r"]).all()


def counts_and_sizes(x=0.0, n: int = 1, size: int = 1):
    assert type(n) is type(size) is int
    return {"y": x + n + size}


def draw(store, count, *ranges):
    return serial(
        store,
        "solver=custom",
        f"solver.target={__name__}:counts_and_sizes",
        "report=false",
        f"points.sobol={count}",
        *ranges,
    )


@pytest.mark.parametrize(
    "ranges",
    [
        ["model.n=${integers:-2,5}"],
        ["model.n=${uniform:-2,5}"],
        ["model.n=${uniform:-2.9,5.9}"],
        ["+axes.u=${uniform:-2,6}", "model.n='floor(u)'"],
    ],
)
def test_sobol_points_draw_each_whole_number_equally_often_and_extend(ranges):
    first = draw("a", 21, "model.x=${uniform:0,1}", *ranges).load()
    ds = draw("a", 64, "model.x=${uniform:0,1}", *ranges)
    assert sorted(ds["n"].values) == np.repeat(np.arange(-2, 6), 8).tolist()
    xr.testing.assert_equal(ds.isel(point=slice(21)), first)


def test_whole_numbers_from_a_logarithmic_range_include_both_ends():
    sizes, counts = np.unique(draw("a", 256, "model.size=${loguniform:1,7}")["size"], return_counts=True)
    assert sizes.tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert counts == pytest.approx(256 * np.log1p(1 / sizes) / np.log(8), abs=2)
    with pytest.raises(InputError, match="n takes whole numbers, and none lies"):
        draw("b", 4, "model.n=${uniform:0.1,0.9}")


def test_draws_that_were_whole_in_released_stores_are_unchanged():
    as_int = draw("a", 8, "model.n=${uniform:1e12,1e14}")["n"]
    assert (as_int.values == draw("b", 8, "model.x=${uniform:1e12,1e14}")["x"].values).all()


def test_points_that_mostly_repeat_get_a_note(capsys):
    draw("a", 16, "model.n=${integers:1,3}")
    assert "only 3 of the 16 points differ" in capsys.readouterr().err


@pytest.mark.slow
def test_the_manuals_sensitivity_study():
    page = (Path(__file__).parents[2] / "docs" / "designs.md").read_text(encoding="utf-8")
    names = {}
    exec(page.partition("### A sensitivity study")[2].split("```")[1].removeprefix("python"), names)
    entry, death, dimension = names["indices"]["ST"]
    assert entry > 0.8 > 0.2 > death > dimension == 0


def test_a_misspelt_option_is_refused_but_a_label_that_the_store_has_is_not(here):
    (here / "points.csv").write_text("r,Start\n0.3,long\n")
    with pytest.raises(InputError, match="Did you mean start"):
        serial("a", *SMALL, "points.table=points.csv")
    (here / "points.csv").write_text("r,duration_d_\n0.3,7\n")
    serial("a", *SMALL, "points.table=points.csv")
    (here / "points.csv").write_text("r,duration (d)\n0.3,7\n0.35,8\n")
    assert serial("a", *SMALL, "points.table=points.csv")["duration_d_"].values.tolist() == ["7", "8"]
