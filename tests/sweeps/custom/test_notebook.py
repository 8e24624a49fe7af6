"""Sweeping from Python: dicts of values, the tracebacks of failed runs, and starting afresh."""

import linecache
import pickle
import shlex
from fractions import Fraction
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
import sweeps
from analysis._store.status import status_lines
from innovcore import InputError
from sweeps._cli.sweep_command import main
from sweeps._store.lock import locked
from tests.sweeps.support import SMALL, files

from .support import run

pytestmark = pytest.mark.usefixtures("here")

QUIET = {"cluster": "serial", "report": False}


def line(x=0.0, slope=1.0, label="a"):
    return slope * x


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(0.1, 0.3, 3),
        np.array([0.3, 0.1, 0.2], np.float32),
        (0.1, np.float64(0.2), Fraction(3, 10)),
        {0.1, 0.2, 0.3},
        pd.Series([0.1, 0.2, 0.3]),
        xr.DataArray([0.1, 0.2, 0.3]),
        (each / 10 for each in range(1, 4)),
        "${linspace:0.1,0.3,3}",
    ],
    ids=lambda values: type(values).__name__,
)
def test_any_sequence_makes_an_axis(values):
    ds = sweeps.run({"model.x": values, "store": Path("a b,${c}.zarr")} | QUIET, solver=line)
    assert ds["x"].values.tolist() == [0.1, 0.2, 0.3]
    assert Path("a b,${c}.zarr").is_dir()


def test_a_dict_gives_the_store_of_the_overrides_that_it_records():
    design = {
        "model": {"r": np.array([0.3, 0.35]), "r_d": "r + v/(2*50)", "G": np.int64(4)},
        "axes": {"v": range(1, 3)},
        "solver": {"name": "automaton", "t_max": 20, "shocks": [{"t": 5, "r_o": np.float64(1)}]},
        "solver.founder": np.array([True, False]),
        "cluster": {"name": "serial"},
        "report": False,
    }
    typed = sweeps.run(design | {"store": "a"}).attrs["runs"][0]["overrides"]
    sweeps.run([*typed, "store=b"])
    assert files("a") == files("b")


def test_text_in_a_dict_stays_text():
    labels = ["a,b", "it's", 'say "x"', "1e3", "true"]
    ds = sweeps.run({"solver": line, "model.label": np.array(labels), "store": "a"} | QUIET)
    assert ds["label"].values.tolist() == sorted(labels)
    again = sweeps.run([*ds.attrs["runs"][0]["overrides"], "store=b"], solver=line)
    assert again["label"].values.tolist() == sorted(labels)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"model.x": np.sin}, "model.x cannot be a ufunc"),
        ({"model.x": np.array([1j])}, "cannot be a complex128"),
        ({"model.x": np.array([])}, "empty axis"),
        ({"model.x": np.ma.masked_equal([1, 2], 2)}, "must be a number"),
        ({"model.x": 1, "model": {"x": 2}}, "given twice"),
        ({"modle.x": 1}, "no config key"),
        ({"model": {"y": 1}}, "no config key model.y"),
        ({"points.table": pd.DataFrame({"x": [1]})}, "to_csv"),
    ],
)
def test_a_bad_dict_is_refused(design, message, here):
    with pytest.raises(InputError, match=message):
        sweeps.run(design | QUIET, solver=line)
    assert not list(here.iterdir())


def test_a_networkx_graph_is_swept_resumed_and_not_mixed_with_another():
    design = {"solver": "graph", "solver.t_max": 5, "solver.roots": (0, 0), "store": "a"} | QUIET
    ds = sweeps.run(design | {"solver.graph": networkx.grid_2d_graph(3, 3)})
    assert (ds.sizes["idea"], int(ds["generation"].max())) == (9, 4)
    sweeps.run(["replay=a", "store=b", "cluster=serial", "report=false"])
    assert files("a") == files("b")
    with pytest.raises(InputError, match="another sweep"):
        sweeps.run(design | {"solver.graph": networkx.grid_2d_graph(3, 4)})


CELL = """\
def helper(x):
    return 1 / (x - 2)

def lifetime(x=0.0):
    try:
        return helper(x)
    except ZeroDivisionError as error:
        raise ValueError("first line\\nsecond line") from error
"""


@pytest.fixture
def from_notebook(monkeypatch):
    """A function whose lines only this process knows, as IPython arranges it."""
    name, names = "<ipython-input-7-abc>", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, name, (len(CELL), None, CELL.splitlines(keepends=True), name))
    exec(compile(CELL, name, "exec"), names)
    return names["lifetime"]


@pytest.mark.parametrize("cluster", ["serial", pytest.param("local", marks=pytest.mark.slow)])
def test_a_failed_run_keeps_its_traceback_and_the_others_are_reported(from_notebook, cluster):
    with pytest.raises(sweeps.SweepError, match="1 cell failed") as raised:
        sweeps.run({"model.x": [1, 2, 3], "cluster": cluster, "store": "a.zarr"}, solver=from_notebook)
    for text in (str(raised.value), "\n".join(status_lines("a.zarr", verify=True)[0])):
        assert "line 2, in helper\n    return 1 / (x - 2)" in text
        assert "ValueError: first line\nsecond line" in text
        assert "sweeps/_" not in text
    np.testing.assert_array_equal(raised.value.dataset["value"], [-1, np.nan, 1])
    assert Path("a.png").exists()
    assert len(pd.read_csv("a.csv")) == 3
    assert str(pickle.loads(pickle.dumps(sweeps.SweepError("a", "b")))) == "a\n\nb"


def test_a_function_that_always_fails_shows_its_traceback(from_notebook):
    with pytest.raises(sweeps.SweepError, match=r"return 1 / \(x - 2\)") as raised:
        run(from_notebook, "model.x=2")
    assert raised.value.dataset is None


def test_the_command_line_shows_no_traceback(capsys, monkeypatch):
    monkeypatch.syspath_prepend(".")
    Path("failing_inverse.py").write_text("def f(x=1.0):\n    return 1 / x\n")
    command = "solver.target=failing_inverse:f model.x=[0,1] cluster=serial report=false"
    assert main(shlex.split(command)) == 1
    errors = capsys.readouterr().err
    assert "ZeroDivisionError" in errors
    assert "Traceback" not in errors


def test_overwrite_starts_afresh_and_keeps_every_old_store(capsys):
    for slope in (1, 2, 3):
        ds = run(line, "model.x=[1,2]", f"model.slope={slope}", "overwrite=true", store="a.zarr")
    assert "kept as a-old-2.zarr" in capsys.readouterr().err
    assert ds["value"].values.tolist() == [3, 6]
    assert analysis.open_sweep("a-old-1.zarr")["value"].values.tolist() == [1, 2]
    assert analysis.open_sweep("a-old-2.zarr")["value"].values.tolist() == [2, 4]


def test_overwrite_moves_nothing_unless_a_new_store_is_made(capsys):
    run(line, "model.x=[1,2]")
    before = files("a")
    with pytest.raises(InputError, match="no config key"):
        run(line, "model.y=1", "overwrite=true")
    with pytest.raises(sweeps.SweepError):
        run(lambda x=0.0: 1 / 0, "overwrite=true")
    with locked(Path("a").resolve()), pytest.raises(InputError, match="Another sweep"):
        run(line, "overwrite=true")
    run(line, "overwrite=true", "dry_run=true")
    assert "store  a (new)" in capsys.readouterr().out
    assert files("a") == before
    assert not list(Path().glob("*old*"))


def test_overwrite_leaves_other_folders_alone():
    Path("a").mkdir()
    Path("a/notes.txt").touch()
    with pytest.raises(InputError, match="left alone"):
        run(line, "overwrite=true")
    assert Path("a/notes.txt").exists()


def test_overwrite_may_reuse_the_old_store(computed):
    sweeps.run([*SMALL, "model.r=0.3", "store=a", "cluster=serial"])
    sweeps.run([*SMALL, "model.r=[0.3,0.35]", "store=a", "reuse=a", "overwrite=true", "cluster=serial"])
    assert sum(computed) == 4
