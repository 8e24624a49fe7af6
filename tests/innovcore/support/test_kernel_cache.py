"""The disk cache of compiled kernels."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from innovcore._support import kernel_cache

# The kernel reaches `third` only through `second`.
SOURCES = {
    "first/caller.py": "from second.callee import value\n@kernel\ndef call(): return value()",
    "second/callee.py": (
        "from third import far\nfrom third.far import TABLE, deep\n"
        "@inline\ndef value(): return deep() + far.SCALE + TABLE[1]"
    ),
    "third/far.py": "import numpy as np\nSCALE = 10\nTABLE = np.array([0, 100])\n@subroutine\ndef deep(): return 1",
}


class Project:
    """Sources that are imported anew for each call, as by a new process."""

    def __init__(self, folder):
        self.sources, self.cache = folder / "sources", folder / "cache" / "idea-engines"
        for name, text in SOURCES.items():
            file = self.sources / name
            file.parent.mkdir(parents=True)
            file.write_text(f"from innovcore._support import inline, kernel, subroutine\n{text}\n")

    def forget(self):
        importlib.invalidate_caches()
        for name in list(sys.modules):
            if name.partition(".")[0] in ("first", "second", "third"):
                del sys.modules[name]

    def load(self):
        self.forget()
        return importlib.import_module("first.caller").call

    def call(self):
        """Return the kernel's result, and whether it came from the cache."""
        call = self.load()
        return call(), bool(call.stats.cache_hits)


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.syspath_prepend(project.sources)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(project.cache.parent))
    kernel_cache._folder.cache_clear()
    yield project
    project.forget()
    kernel_cache._folder.cache_clear()


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [("return 1", "return 2", 112), ("SCALE = 10", "SCALE = 20", 121), ("[0, 100]", "[0, 200]", 211)],
    ids=["function", "constant", "array"],
)
def test_an_edit_in_a_third_folder_is_noticed(project, old, new, result):
    assert [project.call(), project.call()] == [(111, False), (111, True)]
    file = project.sources / "third" / "far.py"
    file.write_text(file.read_text().replace(old, new))
    assert [project.call(), project.call()] == [(result, False), (result, True)]


def test_another_copy_of_the_sources_shares_the_cache(project, tmp_path, monkeypatch):
    project.call()
    monkeypatch.syspath_prepend(shutil.move(project.sources, tmp_path / "elsewhere"))
    assert project.call() == (111, True)


def test_a_full_disk_costs_only_the_saving(project, monkeypatch):
    def write_some(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_some)
    assert [project.call(), project.call()] == [(111, False), (111, False)]
    assert not list(project.cache.iterdir())


def test_no_folder_is_needed(project, monkeypatch):
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, "/dev/null/no")
    monkeypatch.setattr("tempfile.tempdir", "/dev/null/no")
    assert [project.call(), project.call()] == [(111, False), (111, False)]


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_replaced(project, kept):
    project.call()
    (file,) = project.cache.iterdir()
    os.truncate(file, int(kept * file.stat().st_size))
    assert [project.call(), project.call()] == [(111, False), (111, True)]


def test_writers_that_race_leave_one_sound_file(project):
    kernels = [project.load() for _ in range(4)]
    assert [call() for call in kernels] == [111] * 4
    compiled = kernels[0].overloads[()]

    def save_and_read(call):
        for _ in range(25):
            call._cache.save_overload((), compiled)
            assert call._cache._read(()) is not None

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save_and_read, kernels))
    assert len(list(project.cache.iterdir())) == 1
    assert project.call() == (111, True)


@pytest.mark.parametrize("part", [1, 2], ids=["name", "features"])
def test_each_processor_has_its_own_code(project, monkeypatch, part):
    project.call()
    codegen = project.load().targetctx.codegen()
    other = [f"{value}2" if index == part else value for index, value in enumerate(codegen.magic_tuple())]
    with monkeypatch.context() as patch:
        patch.setattr(codegen, "magic_tuple", lambda: tuple(other))
        assert project.call() == (111, False)
    assert len(list(project.cache.iterdir())) == 2
    assert project.call() == (111, True)


def test_a_new_process_loads_without_setting_up_the_compiler(project):
    project.call()
    script = "import sys; from first.caller import call; print(call(), 'numba.np.linalg' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=project.sources).split() == [
        b"111",
        b"False",
    ]


def test_a_users_own_functions_are_cached_as_numba_would(project):
    numba.config.reload_config()
    before = numba.config.CACHE_DIR
    project.call()
    assert before == numba.config.CACHE_DIR
    text = "import numba\nfrom second.callee import value\n@numba.njit(cache=True)\ndef call(): return 7"
    (project.sources / "first" / "caller.py").write_text(text)
    assert [project.call(), project.call()] == [(7, False), (7, True)]
    assert len(list(project.cache.iterdir())) == 1
