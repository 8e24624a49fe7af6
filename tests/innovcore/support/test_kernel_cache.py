"""The disk cache of compiled kernels, and what happens when numba's private names change."""

import builtins
import errno
import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import innovcore
from innovcore._support import jit, kernel_cache, numba_internals
from tests.ensembles import EXAMPLE

ROOT = Path(__file__).parents[3]
# The kernel reaches `third` only through `second`.
SOURCES = {
    "first/caller.py": "from ..second.callee import value\n@kernel\ndef call(): return value()",
    "second/callee.py": (
        "from ..third import far\nfrom ..third.far import TABLE, deep\n"
        "@inline\ndef value(): return deep() + far.SCALE + TABLE[1]"
    ),
    "third/far.py": "import numpy as np\nSCALE = 10\nTABLE = np.array([0, 100])\n@subroutine\ndef deep(): return 1",
}
COMPILED, LOADED = (111, False), (111, True)


class Project:
    """A package `toy`, which is imported anew for each call, as by a new process."""

    def __init__(self, folder):
        self.sources = folder / "sources"
        self.cache = folder / "cache" / "idea-engines"
        for name, text in SOURCES.items():
            file = self.sources / "toy" / name
            file.parent.mkdir(parents=True)
            file.write_text(f"from innovcore._support.jit import inline, kernel, subroutine\n{text}\n")

    def edit(self, old, new):
        file = self.sources / "toy" / "third" / "far.py"
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        importlib.invalidate_caches()
        for name in list(sys.modules):
            if name.partition(".")[0] == "toy":
                del sys.modules[name]

    def load(self):
        self.forget()
        kernel_cache.IMPORTED_AT = time.time()
        return importlib.import_module("toy.first.caller").call

    def call(self):
        """Return the kernel's result, and whether it came from the cache."""
        call = self.load()
        return call(), bool(call.stats.cache_hits)


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.syspath_prepend(project.sources)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache, "IMPORTED_AT", kernel_cache.IMPORTED_AT)  # Restored after the test.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(project.cache.parent))
    yield project
    project.forget()


def python(script, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [("return 1", "return 2", 112), ("SCALE = 10", "SCALE = 20", 121), ("[0, 100]", "[0, 200]", 211)],
    ids=["function", "constant", "array"],
)
def test_an_edit_in_a_third_folder_is_noticed(project, old, new, result):
    assert [project.call(), project.call()] == [COMPILED, LOADED]
    project.edit(old, new)
    assert [project.call(), project.call()] == [(result, False), (result, True)]


def test_an_edit_to_innovcore_is_noticed_by_another_package(project, tmp_path, monkeypatch):
    (tmp_path / "more").mkdir()
    monkeypatch.setattr(innovcore, "__path__", [*innovcore.__path__, str(tmp_path / "more")])
    for text in ("A = 1", "A = 2"):
        (tmp_path / "more" / "constants.py").write_text(text)
        assert [project.call(), project.call()] == [COMPILED, LOADED]


def test_old_code_in_memory_is_not_cached_as_the_edited_source(project):
    from_before = project.load()
    time.sleep(0.05)  # The clock of the file system is coarse.
    project.edit("SCALE = 10", "SCALE = 20")
    assert from_before() == 111
    assert project.call() == (121, False)


def test_kernels_made_by_one_function_do_not_share_code(project):
    def make(value):
        return jit.kernel(lambda: value)

    assert [make(1)(), make(2)()] == [1, 2]


def test_another_copy_of_the_sources_shares_the_cache(project, tmp_path, monkeypatch):
    project.call()
    monkeypatch.syspath_prepend(shutil.move(project.sources, tmp_path / "elsewhere"))
    assert project.call() == LOADED


def test_a_full_disk_costs_only_the_saving(project, monkeypatch):
    def write_some(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert [project.call(), project.call()] == [COMPILED, COMPILED]
    assert not list(project.cache.iterdir())


def test_no_folder_is_needed(project, monkeypatch):
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, "/dev/null/no")
    monkeypatch.setattr("tempfile.tempdir", "/dev/null/no")
    assert [project.call(), project.call()] == [COMPILED, COMPILED]


def test_a_read_only_folder_is_passed_over(project, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "next"))
    monkeypatch.setattr(os, "access", lambda path, mode: path != project.cache)  # root could write anywhere.
    assert [project.call(), project.call()] == [COMPILED, LOADED]
    assert [file.parents[1].name for file in tmp_path.rglob("*.kernel")] == ["next"]


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_replaced(project, kept):
    project.call()
    (file,) = project.cache.iterdir()
    os.truncate(file, int(kept * file.stat().st_size))
    assert [project.call(), project.call()] == [COMPILED, LOADED]


@pytest.mark.slow
def test_writers_that_race_leave_one_sound_file(project):
    function, payload = project.load().py_func, bytes(100_000)

    def write_and_read(_):
        kernel_cache.write(function, "a build", payload)
        return kernel_cache.read(function, "a build")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(100))) == {payload}
    assert len(list(project.cache.iterdir())) == 1


@pytest.mark.slow
def test_processes_can_fill_an_empty_cache_at_once(project):
    script = f"import sys; sys.path.append({str(project.sources)!r}); import toy.first.caller as c; print(c.call())"
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(python, [script] * 3)) == ["111\n"] * 3
    assert len(list(project.cache.iterdir())) == 1
    assert project.call() == LOADED


@pytest.mark.parametrize("part", [1, 2], ids=["name", "features"])
def test_each_processor_has_its_own_code(project, monkeypatch, part):
    project.call()
    codegen = project.load().targetctx.codegen()
    other = [f"{value}2" if index == part else value for index, value in enumerate(codegen.magic_tuple())]
    with monkeypatch.context() as patch:
        patch.setattr(codegen, "magic_tuple", lambda: tuple(other))
        assert project.call() == COMPILED
    assert len(list(project.cache.iterdir())) == 2
    assert project.call() == LOADED


@pytest.mark.slow
def test_a_new_process_loads_our_kernels():
    length = innovcore.flow(EXAMPLE, t_max=9).L[-1]
    script = (
        f"from innovcore import *; print(flow({EXAMPLE}, t_max=9).L[-1])\n"
        "from innovcore._meanfield.dormand_prince import advance; print(len(advance.stats.cache_hits))"
    )
    assert python(script).split() == [str(length), "1"]


def test_a_users_own_functions_are_cached_as_numba_would(project):
    numba.config.reload_config()
    before = numba.config.CACHE_DIR
    project.call()
    assert before == numba.config.CACHE_DIR
    text = "import numba\nfrom ..second.callee import value\n@numba.njit(cache=True)\ndef call(): return 7"
    (project.sources / "toy" / "first" / "caller.py").write_text(text)
    assert [project.call(), project.call()] == [(7, False), (7, True)]
    assert len(list(project.cache.iterdir())) == 1


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.codegen.CodeLibrary.has_dynamic_globals",
        "numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_without_a_private_attribute_kernels_are_compiled_each_time(project, monkeypatch, name):
    monkeypatch.delattr(name)
    assert [project.call(), project.call()] == [COMPILED, COMPILED]


def import_without(hidden):
    """Return an `__import__` for which modules that start with `hidden` are gone, except to numba itself."""
    real_import = builtins.__import__

    def guarded(name, globals=None, *arguments, **keywords):
        if name.startswith(hidden) and (globals or {}).get("__name__", "").startswith("innovcore"):
            raise ImportError(name)
        return real_import(name, globals, *arguments, **keywords)

    return guarded


@pytest.mark.parametrize("module", ["numba.core.compiler", "numba.core.serialize"])
def test_without_a_private_module_kernels_are_compiled_each_time(project, monkeypatch, module):
    monkeypatch.setattr(builtins, "__import__", import_without(module))
    assert [project.call(), project.call()] == [COMPILED, COMPILED]


def test_cache_hooks_that_are_gone_or_are_called_differently_do_no_harm(project):
    project.call()
    call = project.load()
    numba_internals.add_disk_cache(object(), call.py_func)  # It has no `_cache`.
    assert call._cache.load_overload((), object()) is None  # This context has no `refresh`.
    assert call._cache.load_overload((), call.targetctx, new_argument=1) is None
    assert call._cache.save_overload(()) is None
    assert call() == 111


def test_options_that_numba_lacks_are_left_out(monkeypatch):
    assert numba_internals.supported_options(_nrt=False, unheard_of=True) == {"_nrt": False}
    monkeypatch.setattr(builtins, "__import__", import_without("numba.core.cpu"))
    assert numba_internals.supported_options(_nrt=False) == {}


@pytest.mark.slow
def test_with_all_private_names_gone_at_import_the_runs_are_the_same():
    script = f"""
import builtins
{inspect.getsource(import_without)}
builtins.__import__ = import_without("numba.core")
from innovcore import *
print([simulate({EXAMPLE}, 200, seed=0, engine=engine).N.tolist() for engine in ("exact", "leap")])
"""
    runs = [innovcore.simulate(EXAMPLE, 200, seed=0, engine=engine) for engine in ("exact", "leap")]
    assert json.loads(python(script)) == [run.N.tolist() for run in runs]


@pytest.mark.slow
def test_with_compilation_switched_off_all_but_the_exact_engine_run():
    script = f"""
import numpy; numpy.seterr(over="ignore")  # The random generator wraps around on purpose.
from innovcore import *
print([stationary({EXAMPLE}).L, flow({EXAMPLE}, t_max=5).N[-1].item()] + [
    simulate({EXAMPLE}, 2, seed=0, engine=engine).N[-1].item() for engine in ("leap", "fixed_step")
])
"""
    assert json.loads(python(script, NUMBA_DISABLE_JIT="1")) == pytest.approx(json.loads(python(script)))
