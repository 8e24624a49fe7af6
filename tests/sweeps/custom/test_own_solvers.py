"""A user's function or subclass of Solver gets all that ours do."""

import functools
import re
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr

import analysis
import innovcore
import sweeps
from analysis.__main__ import main as analyse
from innovcore import InputError
from sweeps.__main__ import main
from sweeps._custom.digest import source_digest
from sweeps._custom.loading import load_solver
from tests.sweeps.custom.support import defined, run
from tests.sweeps.support import files, stamps

pytestmark = pytest.mark.usefixtures("here")

MINE = """
import numpy as np

SCALE = 1

def mean(r, r_d):
    return SCALE * r / r_d

def lifetime(rng, r=0.395, r_d=0.4):
    return {"copies": rng.poisson(mean(r, r_d)), "u": rng.random()}
"""


def command(*words, script=False):
    start = [Path(sys.executable).with_name("idea-engines")] if script else [sys.executable, "-m", "sweeps"]
    return subprocess.run([*start, *words], capture_output=True, text=True)


def test_a_function_is_called_once_a_run_and_extended(capsys):
    calls = []

    def walk(rng, r=0.395, steps=3, kind="up", twice=False, *, cutoff=None, shape=(1, 2)):
        calls.append((r, steps, kind, twice, cutoff, shape))
        return {"end": r * rng.random(steps).sum() * (1 + twice), "up": kind == "up"}

    run(
        walk,
        "model.r=[0.1,0.2]",
        "model.kind=[up,down]",
        "model.steps=[2]",
        "solver.replicates=2",
        "recheck=0",
    )
    more = ["model.r=[0.1,0.15,0.2]", "model.kind=[up,down]", "model.steps=[2,5]", "solver.replicates=3"]
    ds = run(walk, *more, "recheck=0")
    assert len(calls) == 1 + 36  # With the trial.
    assert calls[0] == (0.1, 2, "down", False, None, (1, 2))
    assert ds["end"].dims == ("r", "steps", "kind", "replicate")
    assert np.unique(ds["end"]).size == 36
    assert ds["up"].sel(kind="up").all()
    xr.testing.assert_equal(ds, run(walk, *more, store="fresh"))
    assert ds.attrs["runs"][0]["config"]["solver"]["target"].endswith(".walk")
    assert analyse(["status", "a"]) == 0
    assert "36 of 36 finished" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a=1: 2 * a, {"value": [-3, 4]}),
        (lambda a=1: (a, -a), {"value_0": [-1.5, 2], "value_1": [1.5, -2]}),
        (numba.njit(lambda a=1.0: 2 * a), {"value": [-3, 4]}),
        (functools.partial(lambda k, a=1: {"y": k * a}, 2), {"y": [-3, 4]}),
        (lambda a: xr.DataArray([a, 0], dims="k", name="y"), {"y": [[-1.5, 0], [2, 0]]}),
    ],
)
def test_what_a_function_may_be_and_return(function, expected):
    ds = run(function, "model.a=[-1.5,2]")
    assert {name: values.values.tolist() for name, values in ds.drop_vars("status").items()} == expected


def test_a_variant_of_the_model_gets_statuses_summaries_and_reuse():
    def variant(rng, r=0.39, boost=1.0):
        params = innovcore.Params(G=4, r=r, r_d=0.4, r_o=0.5, I=0.9 * boost)
        ds = innovcore.simulate(params, 300, seed=rng.integers(2**63), max_length=60).to_dataset()
        return ds.assign(density=ds["N"] / ds["L"])

    whole = run(variant, "model.r=[0.3,0.9]")
    assert analysis.has_flag(whole["status"], "runaway").values.tolist() == [[False] * 4, [True] * 4]
    ds = run(variant, "model.r=[0.3,0.9]", "solver.series=1", "reuse=a", store="b")
    assert ds["density"].sel(replicate=1).isnull().all()
    xr.testing.assert_allclose(*(analysis.order_parameter(each, variable="density") for each in (ds, whole)))


class Blocks(sweeps.Solver):
    parameters = {"a": sweeps.Parameter(1, "a rate", low=0, strict=True), "b": 2}
    options = {"sign": sweeps.Option("which root", ("plus", "minus"))}
    statuses = ("done", "complex")
    vectorised = True

    sign = "plus"
    orders: int = 2

    def variables(self):
        return {"root": sweeps.Variable("root"), "powers": sweeps.Variable("powers of a", ("order",))}

    def coordinates(self):
        return {"order": sweeps.Coordinate("order", np.arange(self.orders))}

    def compute(self, cells, seeds):
        square = cells["b"] - cells["a"]
        root = np.sqrt(np.where(square < 0, np.nan, square)) * np.where(cells["sign"] == "plus", 1, -1)
        return {"root": root, "powers": cells["a"][:, None] ** np.arange(self.orders), "status": square < 0}


def test_a_subclass_has_blocks_statuses_settings_and_options():
    ds = run(Blocks, "model.a=[1,3]", "solver.sign=[plus,minus]", "solver.orders=3")
    np.testing.assert_array_equal(ds["root"].sel(sign="minus"), [-1, np.nan])
    assert ds["powers"].sel(a=3, sign="plus").values.tolist() == [1, 3, 9]
    assert analysis.has_flag(ds["status"], "complex").values.tolist() == [[False, False], [True, True]]
    for override, message in [
        ("model.a=0", "above 0"),
        ("solver.order=2", "Did you mean solver.orders"),
        ("solver.orders=2", "its solver.orders is 3"),
    ]:
        with pytest.raises(InputError, match=message):
            run(Blocks, "model.a=[1,3]", "solver.sign=plus", override)


@pytest.mark.parametrize(
    ("function", "overrides", "message"),
    [
        (lambda r_d=1: 0, ["model.rd=1"], "Did you mean model.r_d?"),
        (lambda a=1: 0, ["model.G=1"], "no config key model.G"),
        (lambda a=1: 0, ["solver.replicates=2"], "an argument rng"),
        (lambda t_max=1: 0, ["solver.t_max=2"], "Did you mean model.t_max?"),
        (lambda a: 0, [], "model.a has no default"),
        (lambda a=1: None, [], "returned nothing"),
        (lambda a=1: "text", [], "returned a str"),
        (lambda a=1: {"y": "text"}, [], "output y is of type str"),
        (lambda a=1: {"y": 1j}, [], "output y is of type complex"),
        (lambda a=1: {"y": [[1], [1, 2]]}, [], "output y is of type list"),
        (lambda rng, replicate=1: 0, [], "has a parameter replicate"),
        (lambda rng, replicate=None: 0, [], "has a parameter replicate"),
        (lambda n=1: {"N": 0}, [], "differ only in case"),
        (lambda r=1, R=2: 0, [], "differ only in case"),
        (lambda a=1: {"Status": 0}, [], "differ only in case"),
        (lambda a=1: {"y": 0, "status": "gone"}, [], "one of done, runaway, extinct"),
        (lambda a=1: 0, ["recheck=-1"], "recheck"),
        (lambda a=1: {"a": 1}, [], "a is an output of the solver, and also a parameter"),
        (lambda a=1: {"../y": 1}, [], "must be one word"),
        (lambda a=1: {"status": 1}, [], "Rename it"),
        (lambda a=1: 0, ["solver=flow"], "given twice"),
        (3, [], "is neither"),
        (sweeps.Solver, [], "abstract"),
        ("nowhere:f", [], "neither in .* nor installed"),
        ("json:lods", [], "Did you mean loads?"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(here, function, overrides, message):
    with pytest.raises(InputError, match=message) as refusal:
        run(function, *overrides)
    assert "\n" not in str(refusal.value)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda n=1: xr.DataArray(np.zeros(n), dims="k"),
            "has the shape (k: 2), where other cells have (k: 1)",
        ),
        (lambda n=1: xr.DataArray([0], {"k": [n]}), "coordinate k differs"),
        (lambda n=1: {f"y{n}": 0}, "returned y2, but its outputs are y1"),
        (lambda n=1: 1 / (2 - n), "ZeroDivisionError: division by zero (test_own_solvers.py, line"),
        (lambda n=1: 1 / (1 - n), "ZeroDivisionError"),
        (lambda n=1: n == 1 or sys.exit("stop"), "SystemExit: stop"),
    ],
)
def test_a_cell_that_goes_wrong_fails_alone(capsys, function, message):
    with pytest.raises(sweeps.SweepError, match="1 cell failed"):
        run(function, "model.n=[1,2]")
    assert capsys.readouterr().err.count(message) == 1
    assert analysis.has_flag(analysis.open_sweep("a")["status"], "done").sum() == 1


def test_a_function_that_always_fails_makes_no_store(here):
    with pytest.raises(sweeps.SweepError, match=r"each of the 2 cells tried.*NameError"):
        run(defined("def lifetime(r=1): return rr"), "model.r=[1,2]")
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("rng.random()", "rng.normal()", False),
        ("SCALE * r", "SCALE + r", False),
        ("SCALE = 1", "SCALE = 2", False),
        ("SCALE = 1", "SCALE = np.ones(2)", False),
        ("r_d=0.4):", 'r_d=0.5):\n    """Words."""\n    # More words.\n', True),
        ("SCALE = 1", "SCALE = 1\nOTHER = 2\ndef unused(): pass", True),
    ],
)
def test_the_digest_follows_what_a_function_reaches(old, new, same):
    before, after = (source_digest(load_solver(defined(text))) for text in (MINE, MINE.replace(old, new)))
    assert (before == after) == same


@pytest.mark.parametrize(
    "template",
    [
        "import numba\n@numba.njit\ndef helper(): return {}\ndef lifetime(): return helper()",
        "import functools\n@functools.cache\ndef helper(k={}): return k\ndef lifetime(): return helper()",
        "RATES = (('a', {}),)\ndef lifetime(): return [dict(RATES)[k] for k in 'a'][0]",
        "MODELS = dict(a=lambda: {})\ndef lifetime(): return MODELS['a']()",
        "def make(k):\n    return lambda: k\nlifetime = make({})",
        "class Helper:\n    def value(self): return {}\ndef lifetime(): return Helper().value()",
        "import types\nm = types.ModuleType('m'); m.K = {}\ndef lifetime(): return m.K",
        "def lifetime(): return dict(a{}=0)",
        "def lifetime(shape=({}, 0)): return shape[0]",
        "import sweeps\nclass lifetime(sweeps.Solver):\n    variables = dict\n    def compute(self, *_): return {}",
    ],
)
def test_the_digest_sees_through_wrappers_and_containers(template):
    one, again, two = (source_digest(load_solver(defined(template.format(k)))) for k in (1, 1, 2))
    assert one == again != two


def test_changed_source_is_refused_until_it_is_declared_harmless():
    run(defined(MINE), "model.r=[0.1]")
    changed, before = defined(MINE.replace("SCALE * r", "r * SCALE")), stamps("a")
    for words in ([], ["harmless=sother"], ["reuse=a", "store=b"]):
        with pytest.raises(InputError, match="source of its solver has changed") as refusal:
            run(changed, "model.r=[0.1,0.2]", *words)
    assert stamps("a") == before
    harmless = re.search(r"harmless=\w+", str(refusal.value))[0]
    run(changed, "model.r=[0.1]", harmless)
    assert run(changed, "model.r=[0.1,0.2]")["copies"].notnull().all()
    with pytest.raises(InputError, match="has changed"):
        run(defined(MINE.replace("SCALE = 1", "SCALE = 2")), "model.r=[0.1,0.2]", harmless)


def test_replay_imports_only_what_the_user_names(here, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (here / "replayed.py").write_text(MINE + "open('imported', 'w').close()")
    common = ["cluster=serial", "report=false"]
    assert main([*common, "solver=custom", "solver.target=replayed:lifetime", "model.r=[0.1,0.2]"]) == 0
    del sys.modules["replayed"]
    (here / "imported").unlink()
    assert main([*common, "replay=results/lifetime.zarr", "store=b"]) == 2
    assert "add solver.target=replayed:lifetime" in capsys.readouterr().err
    assert not (here / "imported").exists()
    assert (
        main([*common, "replay=results/lifetime.zarr", "store=b", "solver.target=replayed.py:lifetime"]) == 0
    )
    assert files("b") == files("results/lifetime.zarr")


@pytest.mark.slow
def test_a_notebooks_compiled_function_reaches_local_workers():
    function = defined(
        """
        import numba
        @numba.njit
        def lifetime(rng, r=0.395):
            return rng.poisson(100 * r)
        """
    )
    run(function, "model.r=[0.1,0.2]", "cluster=local", "cluster.workers=2")
    run(function, "model.r=[0.1,0.2]", store="b")
    assert files("a") == files("b")


def test_what_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to workers"):
        run(lambda a=1: lock.locked(), "model.a=[1,2]", "cluster=local")


@pytest.mark.slow
def test_a_worker_that_cannot_import_the_solver_says_so(here, monkeypatch):
    site = here / "site-packages"
    site.mkdir()
    (site / "only_here.py").write_text(MINE)
    monkeypatch.syspath_prepend(site)
    function = __import__("only_here").lifetime
    (site / "only_here.py").unlink()
    with pytest.raises(sweeps.SweepError, match="cannot import the solver only_here:lifetime"):
        run(function, "cluster=local", "cluster.workers=1")


@pytest.mark.slow
def test_the_console_script_works_beside_a_users_analysis_py(here):
    (here / "analysis.py").write_text("raise SystemExit('the wrong analysis')")
    (here / "mine.py").write_text(MINE)
    words = ["solver.target=mine:lifetime", "model.r=[0.1,0.2]", "cluster.workers=2"]
    refused = command(*words)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert str(here / "analysis.py") in refused.stderr
    done = command("sweep", *words, script=True)
    assert done.returncode == 0, done.stderr
    assert (here / "results" / "lifetime.png").exists()
    assert "8 of 8 finished" in command("status", "results/lifetime.zarr", script=True).stdout


def test_a_function_may_import_main():
    assert run(defined("def lifetime():\n    import __main__\n    return 1"))["value"] == 1
