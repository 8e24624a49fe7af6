"""No store mixes the results of two versions of a user's solver, and an unchanged one resumes."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import distributed
import numpy as np
import pytest

import analysis
import sweeps
from innovcore import InputError
from sweeps._custom.digest import source_digest
from sweeps._custom.loading import load_solver
from tests.sweeps.custom.support import defined, run
from tests.sweeps.support import stamps

pytestmark = pytest.mark.usefixtures("here")

LOCAL = ["cluster=local", "cluster.workers=1"]
DATA = {
    "namespace": ("import types; P = types.SimpleNamespace(k=K)", "P.k"),
    "spline": ("from scipy.interpolate import CubicSpline; P = CubicSpline([0, 1], [K, K])", "P(0.5)"),
    "slots": ("class C: __slots__ = 'k'\nP = C(); P.k = K", "P.k"),
    "sparse": ("import scipy.sparse; P = scipy.sparse.csr_array([[K]])", "P.sum()"),
    "labels": ("import pandas; P = pandas.Series([0], [K])", "P.index[0]"),
    "dict": ("P = {'k': K}", "P['k']"),
    "file": (
        "import pathlib; pathlib.Path('k.txt').write_text('K')",
        "int(pathlib.Path('k.txt').read_text())",
    ),
    "getattr": ("class C: pass\nP = C(); P.k = K", "getattr(P, 'k')"),
    "dispatch": (
        "import functools\n@functools.singledispatch\ndef h(x): pass\nh.register(int, lambda x: K)",
        "h(1)",
    ),
}


def scaled(kind, k):
    setup, factor = DATA[kind]
    return defined(f"{setup.replace('K', str(k))}\ndef f(x=1.0): return {{'y': x * {factor}}}", "f")


@pytest.mark.parametrize("kind", DATA)
def test_a_change_that_the_digest_cannot_see_is_refused(kind):
    run(scaled(kind, 2), "model.x=[1]")
    assert run(scaled(kind, 2), "model.x=[1,2]")["y"].values.tolist() == [2, 4]
    before = stamps("a")
    with pytest.raises(InputError, match=r"at x=(1.0, y was 2 and is now 100|2.0, y was 4 and is now 200)\."):
        run(scaled(kind, 100), "model.x=[1,2,3]")
    assert stamps("a") == before


def test_resuming_and_reuse_are_refused_too_and_the_ways_out_work(here):
    run(scaled("dict", 2), "model.x=[1,2]")
    changed, before = scaled("dict", 100), sorted(here.iterdir())
    with pytest.raises(InputError, match="store=a-2, or add recheck=0"):
        run(changed, "model.x=[1,2]")
    with pytest.raises(InputError, match="remove it from reuse="):
        run(changed, "model.x=[1,2,3]", "reuse=a", store="b")
    assert sorted(here.iterdir()) == before
    assert run(changed, "model.x=[1,2,3]", "recheck=0")["y"].values.tolist() == [2, 4, 300]


def test_a_changed_status_an_error_and_a_series_that_was_not_kept_are_noticed():
    state = SimpleNamespace(status="done", k=1)

    def walk(rng, x=1.0):
        import xarray

        return {"y": xarray.DataArray(rng.random(20) / state.k, dims="time"), "status": state.status}

    run(walk, "solver.series=0")
    for change, message in [
        ({"k": 2}, r"summary_moments\[.*\] was"),
        ({"status": "extinct"}, "status was done and is now extinct"),
        ({"status": None}, "it now fails with"),
    ]:
        vars(state).update(change)
        with pytest.raises(InputError, match=message):
            run(walk, "solver.series=0")


@pytest.fixture
def clock(monkeypatch):
    """Return a function that counts its calls, and seems to take x seconds."""
    now = SimpleNamespace(seconds=0.0, calls=[])
    for module in ("_worker.solving", "_engine.trial"):
        monkeypatch.setattr(f"sweeps.{module}.time", SimpleNamespace(perf_counter=lambda: now.seconds))

    def sleep(x=0.0, trivial=False):
        now.calls.append(x)
        now.seconds += x
        return 0 if trivial else x

    return sleep, now.calls


def test_cheap_cells_are_chosen_and_their_cost_is_told(clock, capsys):
    sleep, calls = clock
    cells = "model.x=[0.1,0.2,0.3,2,50,60,70]"
    run(sleep, cells)
    for words, expected in [([], [0.1, 0.2, 0.3]), (["recheck=4"], [0.1, 0.2, 0.3, 2]), (["recheck=0"], [])]:
        calls.clear()
        run(sleep, cells, *words)
        assert sorted(calls) == expected
    assert "Rechecking 4 cells of a against the solver (about 3 s;" in capsys.readouterr().err


def test_slow_cells_are_rechecked_only_if_there_is_work(clock, capsys):
    sleep, calls = clock
    run(sleep, "model.x=[900,1000,1100]")
    run(sleep, "model.x=[900,1000,1100]")
    assert calls == [900, 900, 1000, 1100]
    assert "are slow, so none is rechecked" in capsys.readouterr().err
    run(sleep, "model.x=[900,1000,1100,5]")
    assert calls[4:] == [900, 5]


def test_trivial_cells_do_not_hide_a_change():
    state = SimpleNamespace(k=2)

    def threshold(x=0.0):
        return state.k * max(0, x - 48)

    run(threshold, "model.x=${linspace:1,50,50}")
    state.k = 3
    with pytest.raises(InputError, match="no longer gives"):
        run(threshold, "model.x=${linspace:1,50,50}")


@pytest.mark.parametrize(("first", "seconds"), [([], 0), ([], 100), (["recheck=0"], 0)])
def test_a_solver_that_does_not_repeat_itself_gets_one_warning_and_no_check(clock, capsys, first, seconds):
    sleep, _ = clock
    random = np.random.default_rng(0)

    def noisy(x=0.0):
        return sleep(seconds) + random.random()

    run(noisy, "model.x=[1,2]", *first)
    assert capsys.readouterr().err.count("does not repeat its own results") == (not first)
    run(noisy, "model.x=[1,2,3]")
    assert capsys.readouterr().err.count("does not repeat its own results") == bool(first)
    assert run(noisy, "model.x=[1,2,3,4]")["value"].notnull().all()
    assert "echeck" not in capsys.readouterr().err


def test_a_solver_that_once_repeated_itself_must_go_on_doing_so():
    state = SimpleNamespace(noise=0, random=np.random.default_rng(0))

    def noisy(x=0.0):
        return x + state.noise * state.random.random()

    run(noisy, "model.x=[1,2]")
    state.noise = 1
    with pytest.raises(InputError, match="no longer gives"):
        run(noisy, "model.x=[1,2,3]")


RESTLESS = """
import functools, os, numpy as np
from os import environ
from pathlib import Path

HERE, FOLDER = Path(__file__).parent, os.path.dirname(__file__)
WEIGHTS = {name: 0.1 * ord(name) for name in set("abcdefgh")}
WORK, SEEN, LAST = np.empty(3), [], None

def note(x):
    global LAST
    LAST = x
    log(SEEN)

def log(lines):
    lines.append(1)

class Model:
    calls = 0

    @functools.cached_property
    def total(self):
        return sum(WEIGHTS.values())

    def __call__(self, x=1.0):
        note(x)
        Model.calls += 1
        self.last = WORK[:] = x
        assert environ["PATH"] and HERE and FOLDER and Path(__file__).name and LAST == x
        return WORK.sum() * self.total

model = Model()
"""


def test_a_solver_that_changes_its_own_state_resumes():
    model = defined("__file__ = '/here/mine.py'\n" + RESTLESS, "model")
    run(model, "model.x=[1,2]")
    np.testing.assert_allclose(run(model, "model.x=[1,2,3]")["value"], [241.2, 482.4, 723.6])


@pytest.mark.slow
def test_a_resubmitted_job_resumes_from_another_folder_and_environment(here):
    for job, cells in enumerate(["[1,2]", "[1,2,3]"]):
        (here / f"job{job}").mkdir()
        (here / f"job{job}" / "mine.py").write_text(RESTLESS)
        words = [
            f"solver.target=job{job}/mine.py:model",
            f"model.x={cells}",
            "store=a",
            "report=false",
            *LOCAL,
        ]
        env = os.environ | {"PYTHONHASHSEED": str(job), "JOB": str(job)}
        done = subprocess.run(
            [sys.executable, "-m", "sweeps", *words], env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr.lower()


COMPILED = """
import functools, numba, numpy as np
K = np.array([2.0])

@numba.njit
def inner(x): return K[0] * x

@numba.njit
def outer(x): return inner(x)

@functools.cache
def power(x, n): return power(x, n - 1) * x if n else K[0]

def f(x=1.0): return outer(x), power(x, 1)
"""


@pytest.mark.parametrize("cluster", [[], pytest.param(LOCAL, marks=pytest.mark.slow)])
def test_what_a_notebook_compiled_or_cached_before_an_edit_is_not_stored(cluster):
    f = defined(COMPILED, "f")
    assert f(1.0) == (2, 2)
    f.__globals__["K"] = np.array([100.0])
    ds = run(f, "model.x=[1,2,3]", *cluster)
    assert ds["value_0"].values.tolist() == ds["value_1"].values.tolist() == [100, 200, 300]


@pytest.mark.slow
def test_a_worker_that_kept_an_older_compilation_computes_nothing():
    f = defined(COMPILED, "f")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for store in "ab":
            ds = sweeps.run(["model.x=[1,2]", f"store={store}", "report=false"], client, solver=f)
            assert ds["value_0"].values.tolist() == [2, 4]
        f.__globals__["K"] = np.array([100.0])
        with pytest.raises(sweeps.SweepError, match="Restart the workers"):
            sweeps.run(["model.x=[1,2]", "store=c", "report=false"], client, solver=f)
    assert analysis.has_flag(analysis.open_sweep("c")["status"], "pending").all()


def test_an_edit_that_numbas_cache_misses_is_seen(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (here / "cached_model.py").write_text(
        "import numba\nfrom cached_helper import K\n@numba.njit(cache=True)\ndef f(x=1.0): return K[0] * x"
    )

    def imported(k):
        (here / "cached_helper.py").write_text(f"import numpy\nK = numpy.array([{k}])")
        importlib.invalidate_caches()
        for name in ("cached_model", "cached_helper"):
            sys.modules.pop(name, None)
        return importlib.import_module("cached_model").f

    run(imported(2), "model.x=[1,2]")
    with pytest.raises(InputError, match="no longer gives"):
        run(imported(100), "model.x=[1,2,3]")


RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("name", ["plain", "with_data"])
def test_stores_with_the_released_digest_resume_and_still_refuse_an_edit(here, name):
    text = (RELEASED / "solvers.py").read_text()
    shutil.copytree(RELEASED / f"{name}.zarr", "a")
    record = json.loads((here / "a" / "zarr.json").read_text())["attributes"]
    words = ["model.x=[1,2,3]", "solver.replicates=1"]
    if sys.version_info[:2] != (3, 11):  # The digest is of bytecode.
        words.append(f"harmless={source_digest(load_solver(defined(text, name)))}")
    assert record["format_version"] == 2
    with pytest.raises(InputError, match=r"source of its solver has changed|no longer gives"):
        run(defined(text.replace("2.5", "3.5"), name), *words)
    old = analysis.open_sweep("a")["y"].values
    ds = run(defined(text, name), *words)
    np.testing.assert_array_equal(ds["y"][:2], old)
    assert ds["y"].notnull().all()
    with pytest.raises(InputError, match="source of its solver has changed"):
        run(defined(text.replace("* x", "* x * 1"), name), *words)
