import pytest

from sweeps._solvers import Automaton, MeanField


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a b.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each call of a solver."""
    calls = []
    for solver in (Automaton, MeanField):

        def counting(self, cells, seeds, compute=solver.compute):
            calls.append(len(cells["r"]))
            return compute(self, cells, seeds)

        monkeypatch.setattr(solver, "compute", counting)
    return calls


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
