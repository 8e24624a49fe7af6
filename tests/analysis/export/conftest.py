import shutil

import numpy as np
import pytest
import xarray as xr

import sweeps

TIMES = np.arange(20.0)


def walk(rng, drift=0.1, scale=1.0, kind="plain", wrap=False):
    if drift == 0.7:
        raise ValueError("too steep")
    steps = drift + scale * rng.normal(size=TIMES.size)
    return xr.Dataset(
        {
            "x": ("time", steps.cumsum(), {"units": "m", "long_name": "way\nwalked"}),
            "last": ((), steps[-1], {"units": "days since the start", "scale_factor": 2.0, "tags": ["a"]}),
            "ends": ("side", steps[[0, -1]]),
        },
        {"time": ("time", TIMES, {"units": "seconds"}), "side": ["", "Ω"], "rank": ("side", [2, 1])},
    )


@pytest.fixture(scope="session")
def run_walks():
    """Return a function that sweeps `walk` into a store."""

    def run(store, *overrides):
        design = ["model.scale=2*drift", "model.kind=[plain,'=1+1']", "model.wrap=[false,true]"]
        design += ["solver.replicates=3", "solver.series=1", f"seed={2**63 + 1}", "cells_per_task=12"]
        where = [f"store='{store}'", "cluster=serial", "report=false"]
        return sweeps.run([*design, *overrides, *where], solver=walk)

    return run


@pytest.fixture(scope="session")
def _walks(run_walks, tmp_path_factory):
    store = tmp_path_factory.mktemp("walks") / "a.zarr"
    with pytest.raises(sweeps.SweepError):
        run_walks(store, "model.drift=[0.3,0.7]")
    run_walks(store, "model.drift=[0.1]", "model.kind=[plain]")
    return store


@pytest.fixture
def store(_walks, tmp_path, monkeypatch):
    """``a.zarr`` in the working folder. It has an unsorted axis, tied values, and failed and pending runs."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(_walks, tmp_path / "a.zarr")
