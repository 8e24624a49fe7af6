"""The plain report, on datasets in the shape that a user's solver gives them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
from analysis._report import reporting
from analysis._report.drafting import format_with_error

STATUS = {"flag_values": [0, 1, 2], "flag_meanings": "pending done failed"}
TIME = {"time": np.linspace(0, 40_000, 30)}
POINTS = {
    name: ("point", values)
    for name, values in zip("abc", np.random.default_rng(0).random((3, 30)), strict=True)
}


def sweep(axes, outputs, *, replicates=None, inner=None, coords=None, formulas=None, unfinished=()):
    """`outputs` maps names to functions of the dataset and of noise. `unfinished` maps flat cells to codes."""
    axes = axes | ({"replicate": range(replicates)} if replicates else {})
    ds = xr.Dataset(
        coords={name: list(values) for name, values in (axes | (inner or {})).items()} | (coords or {})
    )
    status = np.ones([ds.sizes[axis] for axis in axes], np.uint8)
    for cell, code in dict(unfinished).items():
        status.flat[cell] = code
    ds["status"] = xr.DataArray(status, dims=list(axes), attrs=STATUS)
    noise = ds["status"].copy(data=np.random.default_rng(0).normal(size=status.shape)).drop_attrs()
    for name, output in outputs.items():
        ds[name] = (0 * noise + output(ds, noise)).where(ds["status"] == 1).drop_attrs()
    names = [name for name in ds.coords if name not in ("point", "replicate", *(inner or {}))]
    return ds.chunk().assign_attrs(parameters=names, formulas=formulas or {}, settings={})


@pytest.fixture
def report(monkeypatch, tmp_path, drawn):
    def run(ds):
        monkeypatch.setattr(reporting, "open_sweep", lambda path: ds)
        made = analysis.report(tmp_path / "mine.zarr")
        return made.summary, pd.read_csv(made.files[-1], dtype={"name": str})

    return run


def test_means_leave_out_failed_and_pending_runs(report, drawn):
    ds = sweep(
        {"k": [1.0, 2.0]},
        {"y": lambda ds, noise: 1e200 * (ds.k + noise)},
        replicates=5,
        unfinished={0: 2, 1: 0},
    )
    summary, table = report(ds)
    runs = ds["y"].values[0, 2:] / 1e200
    np.testing.assert_allclose(
        table.loc[0, ["y", "y_error"]] / 1e200, [runs.mean(), runs.std(ddof=1) / 3**0.5]
    )
    assert table[["runs_pending", "runs_done", "runs_failed"]].values.tolist() == [[1, 3, 1], [0, 5, 0]]
    assert summary.startswith("2 cells × 5 replicates: 1 pending, 8 done, 1 failed.")


@pytest.mark.parametrize(
    ("axes", "options", "panels"),
    [
        ({}, {}, [("", "")]),
        ({}, {"replicates": 9}, [("y", "runs")]),
        ({"mode": ["a", "b"], "k": [1.0, 2.0]}, {}, [("k", "y")]),
        ({"j": range(5), "k": range(6), "m": [1, 2]}, {}, [("k", "j")] * 2),
        ({"point": range(30)}, {"coords": POINTS}, [("a", "y"), ("b", "y"), ("c", "y")]),
        ({"point": range(30)}, {"coords": POINTS, "formulas": {"c": "a+b"}}, [("a", "b")]),
    ],
    ids=["one cell", "replicates", "text axis", "three axes", "points", "points in a plane"],
)
def test_the_axes_decide_the_panels(report, drawn, axes, options, panels):
    ds = sweep(axes, {"y": lambda ds, noise: noise}, **options)
    assert len(report(ds)[1]) == ds["status"].size // options.get("replicates", 1)
    assert [
        (ax.get_xlabel(), ax.get_ylabel()) for ax in drawn[0].axes if ax.get_label() != "<colorbar>"
    ] == panels


def test_arrays_are_drawn_whole_and_reduced_in_the_table(report, drawn):
    outputs = {"size": lambda ds, _: ds.k * ds.time, "field": lambda ds, _: ds.k * ds.x + 0 * ds.time}
    _, table = report(sweep({"k": [1.0, 2.0]}, outputs, inner=TIME | {"x": range(5)}))
    assert table[["size_final", "field_mean"]].values.tolist() == [[40_000, 2], [80_000, 4]]
    curves, image, _ = drawn[0].axes
    np.testing.assert_array_equal(curves.lines[1].get_ydata(), 2 * TIME["time"])
    assert image.collections[0].get_array().shape == (5, 30)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (13.194, 1.23, "13.2 ± 1.2"),
        (2.50813, 0.082, "2.508 ± 0.082"),
        (1.23456789, 2.5e-6, "1.2345679 ± 2.5e-06"),
        (-0.001, 0.5, "0 ± 0.5"),
        (0.0, 0.5, "0 ± 0.5"),
        (4.32109e30, 1.1e29, "4.32e+30 ± 1.1e+29"),
        (13.19412, np.nan, "13.194"),
        (13.19412, 1e-15, "13.194"),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(value, error, text):
    assert format_with_error(xr.Dataset({"y": value, "y_error": error}), "y") == f"y = {text}"


def test_labels_stay_text(report, drawn):
    names = ["007", r"$\bad{$", "=1+1", "日本"]
    coords = {"a": ("point", [3.0, 1, 2, 5]), "name": ("point", names)}
    summary, table = report(sweep({"point": range(4)}, {"y": lambda ds, _: ds.a}, coords=coords))
    assert table["name"].tolist() == ["007", r"$\bad{$", "'=1+1", "日本"]
    assert "name=007: y = 3" in summary
    assert "missing from font" in summary
    assert [text.get_text() for text in drawn[0].axes[0].get_xticklabels()][:2] == ["007", r"\$\bad{\$"]


def test_a_users_names_mean_nothing_to_the_report(report):
    outputs = dict.fromkeys(["L", "regime", "runs_done"], lambda ds, _: ds.r)
    _, table = report(sweep({"r": [7.0, 8.0]}, outputs, replicates=2))
    assert table[["L", "regime", "runs_done", "runs_done_"]].values.tolist() == [[7, 7, 7, 2], [8, 8, 8, 2]]


def test_nothing_finished(report, drawn):
    summary, table = report(sweep({"k": [1.0, 2.0]}, {"y": lambda ds, _: ds.k}, unfinished={0: 0, 1: 2}))
    assert summary == "2 cells: 1 pending, 1 failed."
    assert table["status"].tolist() == ["pending", "failed"]
    assert drawn[0].axes[0].texts[0].get_text() == "no finite values"


def test_a_fault_in_drawing_still_leaves_the_table(report, monkeypatch):
    monkeypatch.setattr(reporting, "_TOLERATED_FAULTS", (Exception,))
    monkeypatch.setattr("analysis._report.plain_report.draw_outputs", lambda *arguments: 1 / 0)
    summary, table = report(sweep({"k": [1.0, 2.0]}, {"y": lambda ds, _: ds.k}))
    assert "ZeroDivisionError" in summary
    assert table["y"].tolist() == [1, 2]


def test_a_mean_over_fewer_runs_says_how_many(store, drawn):
    def spectrum(rng):
        return {"power": xr.DataArray(rng.random(3), dims="k"), "total": 1.0}

    summary = analysis.report(store("solver.replicates=20 solver.series=2", solver=spectrum)).summary
    assert "For power_mean that is 2 runs a cell, since solver.series kept no more." in summary
