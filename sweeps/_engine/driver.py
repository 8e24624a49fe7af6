"""The entry point: from overrides to requests, and from finished requests to a report and a dataset."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analysis
from innovcore._support import show

from .._common import SweepError
from .._config import Request, compose, make_request

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    overrides: Sequence[str] | str = (),
    client: "Client | None" = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
) -> "xr.Dataset | None":
    """Run a sweep as ``python -m sweeps`` does, and return its store.

    Parameters
    ----------
    overrides
        Hydra overrides, such as ``["+experiment=critical", "solver.replicates=16"]``.
    client
        A Dask client to compute on, in place of the config's cluster. It is left running.
    config_dir
        A folder with your own ``experiment/`` or ``cluster/`` files.

    Returns
    -------
    xarray.Dataset or None
        The whole store, as `analysis.open_sweep` opens it. None after ``dry_run=true``.

    Raises
    ------
    innovcore.InputError
        If the config is wrong, or cannot share the store.
    SweepError
        If cells failed or the sweep had to stop. All finished cells are in the store.
    """
    store = sweep(
        shlex.split(overrides) if isinstance(overrides, str) else list(overrides), client, config_dir
    )
    return None if store is None else analysis.open_sweep(store)


def sweep(
    overrides: list[str], client: "Client | None", config_dir: str | os.PathLike[str] | None
) -> Path | None:
    """Run a sweep and its report. Return the store's path, unless it was a dry run."""
    config = compose(overrides, None if config_dir is None else Path(config_dir).expanduser())
    requests = _requests(config, overrides)

    # Imported only now, so that a config error does not wait for zarr and Dask.
    from .session import Session, describe

    last = requests[-1]
    if config["dry_run"]:
        show("\n\n".join(describe(request) for request in requests))
        return None
    with Session(last, client) as session:
        for request in requests:
            session.complete(request)
    if session.failed:
        raise SweepError(
            f"{session.failed:,} cells failed, and the others are in {last.store}. The same command retries "
            f"them. To see their errors: python -m analysis status {shlex.quote(str(last.store))}"
        )
    written = [last.store]
    if config["report"]:
        report = analysis.report(last.store, figure=last.config["figure"])
        show(report.summary)
        written += report.files
    show("Results:", ", ".join(map(str, written)))
    return last.store


def _requests(config: dict[str, Any], overrides: list[str]) -> list[Request]:
    request = make_request(config)
    if config["replay"] is None:
        return [request]
    from .replay import replayed

    return replayed(config, overrides)
