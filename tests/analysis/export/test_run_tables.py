"""A store as a table with a row for each run."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import sweeps
from analysis._export import run_table
from innovcore import InputError

# Older versions of pandas need this argument to read every digit.
pytestmark = pytest.mark.filterwarnings("ignore:The 'float_precision' argument")

MEAN_FIELD = Path(__file__).parents[2] / "sweeps" / "format1" / "meanfield.zarr"


def read_csv(file):
    return pd.read_csv(file, float_precision="round_trip")


def test_a_row_has_a_runs_status_parameters_and_exact_outputs(store, capsys):
    table, ds = read_csv(analysis.export(store, "a.csv")), analysis.open_sweep(store).load()
    assert list(table) == ["status", *ds["status"].dims, "scale", "last", "x_mean"]
    runs = ds[["status", "last"]].to_dataframe(ds["status"].dims).reset_index()
    for name in ("drift", "scale", "wrap", "replicate", "last"):
        np.testing.assert_array_equal(table[name], runs[name])
    assert table["status"].tolist() == [["pending", "done", "failed"][code] for code in runs["status"]]
    assert table["kind"].tolist() == runs["kind"].replace("=1+1", "'=1+1").tolist()
    assert table["x_mean"].notna().equals(table["status"] == "done")
    late_half = ds["x"].isel(replicate=0, time=slice(10, None)).mean("time")
    np.testing.assert_allclose(table["x_mean"][table["replicate"] == 0], late_half.values.ravel())
    assert "leaves out the arrays x, ends" in capsys.readouterr().err


@pytest.mark.slow
def test_parquet_has_the_same_rows_in_any_batches_with_the_provenance(store, monkeypatch):
    expected = read_csv(analysis.export(store, "a.csv"))
    monkeypatch.setattr(run_table, "_ROWS_AT_ONCE", 10)
    pd.testing.assert_frame_equal(read_csv(analysis.export(store, "b.csv")), expected)
    table = pd.read_parquet(analysis.export(store, "a.parquet"))
    assert table.attrs["runs"] == analysis.open_sweep(store).attrs["runs"]
    pd.testing.assert_frame_equal(table, expected.replace("'=1+1", "=1+1"), check_exact=True)


def test_codes_are_words_and_pinned_values_are_columns(tmp_path):
    table = read_csv(analysis.export(MEAN_FIELD, tmp_path / "new" / "a.csv"))
    assert set(table["regime"].dropna()) == {"balanced"}
    assert set(table["G"]) == {4}


@pytest.mark.slow
def test_a_single_cell_with_awkward_values(tmp_path):
    def awkward(label='-a\r=b,"c"'):
        return {"zero": -0.0, "huge": -np.inf, "tiny": 5e-324}

    ds = sweeps.run([f"store='{tmp_path / 'a.zarr'}'", "cluster=serial", "report=false"], solver=awkward)
    file = analysis.export(tmp_path / "a.zarr", tmp_path / "a.nc")
    assert analysis.open_sweep(file).identical(ds)
    (row,) = read_csv(analysis.export(file, tmp_path / "a.csv")).values.tolist()
    assert repr(row) == repr(["done", '\'-a\r=b,"c"', -0.0, -np.inf, 5e-324])


def test_parquet_names_the_package_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        analysis.export(MEAN_FIELD, tmp_path / "a.parquet")
    assert not list(tmp_path.iterdir())
