import pytest

import sweeps


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    """Return a function that runs a small sweep, once for each set of overrides."""
    done = {}

    def run(overrides):
        if overrides not in done:
            store = tmp_path_factory.mktemp("phases") / "sweep.zarr"
            done[overrides] = sweeps.run(
                [*overrides.split(), f"store={store}", "cluster=serial", "report=false"]
            )
        return done[overrides]

    return run
