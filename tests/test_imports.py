"""Imports run one way, between packages and between folders."""

import ast
import functools
import importlib.util
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# Each folder may import those before it.
ORDER = {
    "innovcore": "_support _model _automaton _graphs _meanfield",
    "analysis": "_summaries _store _dataset _estimators _data _example _fitting _inference _plots _report _export _cli",
    "sweeps": "_common _contract _design _custom _solvers _config _store _worker _clusters _engine _cli",
}
FOLDERS = [f"{package}.{folder}" for package, folders in ORDER.items() for folder in folders.split()]
# The folders that later packages may import. All else of a package is reached by its public names.
SHARED = {
    *(f"innovcore.{folder}" for folder in ORDER["innovcore"].split()),
    *(f"analysis.{folder}" for folder in ("_summaries", "_store", "_data", "_report", "_cli")),
}
SOURCES = sorted(
    file for package in ORDER for file in (ROOT / package).rglob("*.py*") if file.suffix != ".pyc"
)


@functools.cache
def import_statements(file):
    nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imported(file):
    """Yield the module that each import of a file names."""
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    for node in import_statements(file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                path = ROOT.joinpath(*base.split("."), alias.name)
                yield f"{base}.{alias.name}" if path.is_dir() or path.with_suffix(".py").exists() else base


def imported_folders(file):
    """Return the folders of ours that a file imports from. A package's own name stands for its public names."""
    return {".".join(name.split(".")[:2]) for name in imported(file) if name.split(".")[0] in ORDER}


def folder_of(file):
    return ".".join(file.relative_to(ROOT).parts[:2])


def users_of(*libraries):
    return {
        folder_of(file) for file in SOURCES if any(name.split(".")[0] in libraries for name in imported(file))
    }


def test_every_folder_is_private_and_ranked_and_its_files_have_plain_names():
    inner = [file for file in SOURCES if len(file.relative_to(ROOT).parts) > 2]
    assert {folder_of(file) for file in inner} == set(FOLDERS)
    assert not [file for file in inner if file.name.startswith("_") and file.stem != "__init__"]
    assert not [file for file in SOURCES if file not in inner and file.name[0] == "_" != file.name[1]]


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_earlier_ones(folder):
    package, packages = folder.split(".")[0], list(ORDER)
    earlier = [
        each for each in FOLDERS[: FOLDERS.index(folder)] if each in SHARED or each.startswith(package)
    ]
    allowed = {*earlier, *packages[: packages.index(package)]}
    for file in (file for file in SOURCES if folder_of(file) == folder):
        assert {name for name in imported_folders(file) if name != folder} <= allowed, file


def test_heavy_libraries_stay_in_their_folders():
    assert users_of("matplotlib") == {"analysis._plots"}
    assert users_of("sklearn") == {"analysis._inference"}
    assert users_of("hydra", "omegaconf") == {"sweeps._config"}
    assert all(folder.startswith("sweeps") for folder in users_of("distributed"))
    core = {
        name.split(".")[0]
        for file in SOURCES
        if folder_of(file).startswith("innovcore")
        for name in imported(file)
    }
    # Only the methods to_dataset and to_networkx import the last two.
    assert core - sys.stdlib_module_names <= {
        "innovcore",
        "numpy",
        "scipy",
        "numba",
        "llvmlite",
        "lazy_loader",
        "xarray",
        "networkx",
    }


def test_the_engine_knows_no_physics():
    model = {
        "innovcore._model",
        "innovcore._automaton",
        "innovcore._graphs",
        "innovcore._meanfield",
        "innovcore",
    }
    assert {
        folder_of(file)
        for file in SOURCES
        if folder_of(file).startswith("sweeps") and model & imported_folders(file)
    } == {"sweeps._solvers"}


def test_no_folder_is_a_heap():
    folders = {file.parent for file in [*SOURCES, *(ROOT / "tests").rglob("*.py")]}
    sizes = {folder: sum(each.is_file() for each in folder.iterdir()) for folder in folders}
    assert not [folder for folder, size in sizes.items() if size > 14]


def test_the_source_imports_no_mocks_and_no_private_names_of_libraries():
    for file in SOURCES:
        for node in import_statements(file):
            if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (prefix + alias.name for alias in node.names):
                    if name.partition(".")[0] not in [*ORDER, "__future__"]:
                        assert "._" not in name, file
                        assert not name.startswith("unittest"), file
