import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweeps
from analysis import _example
from analysis.__main__ import main

PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "public"
COMMAND = [sys.executable, "-m", "analysis", "fit"]
CURVE = "x,y\n" + "".join(f"{x},{y}\n" for x, y in enumerate([1, 2, 3, 4, 4.5, 4, 2]))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(CURVE)


def fit(*arguments):
    return main(["fit", *map(str, arguments)])


@pytest.mark.slow
def test_the_example_reproduces_the_papers_figure(capsys):
    assert fit("--example") == 0
    table = pd.read_csv("results/example_fit.csv", index_col="system")
    assert len(table) == 10
    assert table.rms["articles 20-39"] == pytest.approx(0.06892, rel=0.01)
    assert ((table.delta_low <= table.delta) & (table.delta <= table.delta_high)).all()
    assert (table.Q["SARS-CoV-2"].round(4), table.adequate["SARS-CoV-2"]) == (2.2192, False)
    printed = capsys.readouterr().out
    assert all(words in printed for words in (_example.CREDITS, "543 tips", "next sample is at 36000"))
    assert len(list(Path("results").glob("example_fit*.p[nd][gf]"))) == 4


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="other people's data are not in ../shared/data/public")
@pytest.mark.parametrize(
    ("file", "options", "column", "values"),
    [
        ("trees/ncov_open_north_america_alltime.nwk", [], "Q", [2.2192]),
        ("trees/ltee_Ara-3.tre", ["--kind", "generations"], "first_seen", [36_000]),
        (
            "firms/belgian_firms_1996.csv",
            ["--value", "wage*labour/1000/output", "--limits", 0, 1.5],
            "points",
            [20],
        ),
        (
            "citations/vis_edges.csv",
            [
                "--papers",
                PUBLIC / "citations/vis_papers.csv",
                "--cohort",
                1995,
                2003,
                "--classes",
                1,
                5,
                "--window",
                10,
            ],
            "points",
            [10, 10],
        ),
    ],
)
def test_from_a_public_file_to_a_figure(file, options, column, values):
    assert fit(PUBLIC / file, *options, "--out", "out") == 0
    assert pd.read_csv("out.csv")[column].round(4).tolist() == values
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_saved_curve_fits_as_its_source_does(capsys):
    Path("tree.txt").write_text("(" * 11 + "t:1" + ",t:1):1" * 5 + ",t:2):1" * 6 + ";")
    assert fit("tree.txt", "--curve-only") == 0
    flags = capsys.readouterr().out.split("columns and ")[1].splitlines()[0].split()
    assert [path.name for path in Path("results").iterdir()] == ["tree_fit_curve.csv"]
    assert (
        fit("results/tree_fit_curve.csv", "--x", 1, "--y", "tips_per_branch", *flags, "--out", "saved") == 0
    )
    assert fit("tree.txt", "--out", "direct") == 0
    assert Path("saved.csv").read_text() == Path("direct.csv").read_text()


@pytest.mark.slow
def test_odd_group_names_stay_text_and_a_bad_group_is_reported(capsys):
    rows = [f"{name},{row}" for name in ("=1+1", r"$\oops$", "_中") for row in CURVE.split()[1:]]
    Path("groups.csv").write_text("\n".join(["$\\kind$,x,y", *rows, "short,1,1"]), encoding="utf-8")
    assert fit("groups.csv", "--group", 1, "--orientation", "forward", "--out", "out") == 1
    assert "Not fitted. Too few points" in capsys.readouterr().out
    assert pd.read_csv("out.csv").iloc[:, 0].tolist() == [r"$\oops$", "'=1+1", "_中", "short"]
    assert Path("out_distances.pdf").exists()


@pytest.mark.slow
def test_files_are_written_even_if_the_output_pipe_is_closed():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = subprocess.run([*COMMAND, "data.csv"], stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 0
    assert "pipe" not in done.stderr.lower()
    assert len(pd.read_csv("results/data_fit.csv")) == 1
    assert Path("results/data_fit.pdf").exists()


@pytest.mark.slow
def test_a_console_that_lacks_a_letter_gets_its_escape():
    Path("data.csv").write_text(CURVE.replace("x,y", "x,中"), encoding="utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"\u4e2d as y" in subprocess.check_output([*COMMAND, "data.csv", "--curve-only"], env=ascii_only)


def test_fixed_values_and_standard_errors_reach_the_fit():
    rows = [
        f"{x},{y},{error}"
        for x, y, error in zip(range(7), [1, 2, 9, 4, 4.5, 4, 2], [0.2, 0.2, 99] + [0.2] * 4, strict=True)
    ]
    Path("data.csv").write_text("\n".join(["x,y,se", *rows]))
    options = ["--orientation", "mirrored", "--sigma", "se", "--fixed", "r_d_over_r=1", "--fixed", "L=30"]
    assert fit("data.csv", *options, "--out", "out") == 0
    (row,) = pd.read_csv("out.csv").itertuples()
    assert (row.orientation, row.r_d_over_r, row.L, row.weighted) == ("mirrored", 1, 30, True)
    assert row.rms > 2  # The fit passes far below the 9.
    assert fit("out_curve.csv", "--sigma", *options[:2], "--fixed", *row.fixed.split(), "--out", "again") == 0
    assert Path("again.csv").read_text() == Path("out.csv").read_text()


@pytest.mark.slow
def test_firms_and_their_mirror_image_give_one_result():
    costs = np.random.default_rng(0).lognormal(0, 0.4, 300)
    pd.DataFrame({"cost": costs, "gain": 5 - costs}).to_csv("firms.csv")
    for name in ("cost", "gain"):
        assert fit("firms.csv", "--value", name, "--sigma", "--out", name) == 0
    table = pd.concat([pd.read_csv("cost.csv"), pd.read_csv("gain.csv")])
    assert set(table.orientation) == {"forward", "mirrored"}
    numbers = table[["rms", "delta_low", "delta_high"]].to_numpy()
    np.testing.assert_allclose(*numbers, rtol=0.01)


@pytest.mark.slow
def test_a_sweep_is_ranked():
    sweeps.run(
        ["+experiment=fit_grid", "model.G=[10,30]", "store=grid.zarr", "cluster=serial", "report=false"]
    )
    assert fit("data.csv", "--sweep", "grid.zarr") == 0
    cells, best = pd.read_csv("results/data_fit_cells.csv"), pd.read_csv("results/data_fit.csv").rms[0]
    assert best * (1 - 1e-6) <= cells.refined_rms[0] < cells.rms[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["data.csv", "--out", "data"], "would be overwritten"),
        (["data.csv", "--out", "new/../data.csv"], "would be overwritten"),
        (["other.csv"], "does not exist"),
        (["data.csv", "--x", "age"], "no column age"),
        (["data.csv", "--value", "y", "--x", "x"], "--x does not apply to --kind firms"),
        (["data.csv", "--kind", "citations"], "needs --cohort"),
        (["data.csv", "--fixed", "r_d_over=1"], "Did you mean r_d_over_r?"),
        (["data.csv", "--sigma"], "no column sigma"),
        (["data.csv", "--value", "y", "--sigma", "x"], "without a column"),
        (["--example", "--offset", "0"], "--offset does not apply"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(capsys, arguments, message):
    assert fit(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in Path().iterdir()] == [CURVE]


def test_options_are_parsed_without_the_heavy_imports():
    script = (
        "import sys, analysis._cli.fit_options as options; options.parse_fit_options(['a'], 'x'); "
        "print({'numba', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
