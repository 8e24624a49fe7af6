"""The summaries' format."""

import subprocess
import sys

import numpy as np
import pytest

from analysis._summaries.storage import summarise_run, summary_layout


@pytest.mark.parametrize("samples", [1, 2, 7, 40_001, 1_000_001])
@pytest.mark.parametrize("names", [["L", "n0", "N"], ["price"], []])
def test_summaries_fit_their_layout_and_their_budget(names, samples):
    times = np.arange(samples) * 0.5
    variables, coordinates = summary_layout(names, times)
    for series in (1.0 + np.arange(samples) % 7, np.full(samples, np.nan)):
        found = summarise_run(dict.fromkeys(names, series), times, {})
        shapes = {
            name: tuple(coordinates[dim][1].size for dim in dims) for name, (_, dims) in variables.items()
        }
        assert {name: array.shape for name, array in found.items()} == shapes
        assert all(array.dtype == np.float64 for array in found.values())
    assert sum(array.size for array in found.values()) <= 400


def test_the_stored_numbers_mean_what_the_manual_says():
    L = [50] * 5 + [7, 7] + [9, 1, 9, 9, 1, 1, 1, 1, 9, 9, 1, 1, 1, 1, 1, 9, 9, 9] + [np.nan] * 5
    settings = {"t_max": 29, "shocks": [{"t": 4.5, "I": 1}, {"t": 2, "I": 2}, {"t": 29, "I": 3}]}
    found = summarise_run({"n0": np.zeros(30), "L": L}, np.arange(30), settings)
    _, coordinates = summary_layout(["n0", "L"], np.arange(30))
    assert coordinates["summary_series"][1].tolist() == ["L", "n0"]
    assert found["summary_moments"][0, :3].tolist() == [[2, 7, 0], [2, 5, 4], [2, 9, 0]]
    assert coordinates["summary_duration"][1][:3].tolist() == [1, 2, 3]
    assert found["summary_spells"][:, :3].tolist() == [[0, 1, 0], [0, 0, 1]]
    assert found["summary_spells"].sum() == 2


def test_workers_need_only_numpy():
    script = "import sys, analysis._summaries; print({'xarray', 'dask', 'numba', 'scipy'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
