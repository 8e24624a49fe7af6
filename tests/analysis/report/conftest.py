import pytest

import sweeps
from analysis._report import reporting


@pytest.fixture
def store(tmp_path):
    def run(overrides, name="my.sweep.zarr", **options):
        rest = [f"store={tmp_path / name}", "cluster=serial", "report=false"]
        sweeps.run([*overrides.split(), *rest], **options)
        return tmp_path / name

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The figures of reports, which are drawn but not written."""
    figures = []

    def keep(figure, stem):
        figure.set_layout_engine("none")
        figure.draw_without_rendering()
        figures.append(figure)
        return [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]

    monkeypatch.setattr(reporting, "save_figure", keep)
    return figures


@pytest.fixture(autouse=True)
def _no_fault_is_tolerated(monkeypatch):
    monkeypatch.setattr(reporting, "_TOLERATED_FAULTS", ())
