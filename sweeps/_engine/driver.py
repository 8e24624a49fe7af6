"""The entry point: it turns overrides into requests, has them computed, and writes the report."""

import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analysis
from innovcore._support.console import show
from innovcore._support.words import quoted

from .._config.composing import compose
from .._config.request import Command, make_request
from .._contract.solver import Solver

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    overrides: Sequence[str] | str = (),
    client: "Client | None" = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
    solver: "Callable[..., Any] | Solver | str | None" = None,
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
    solver
        Your own solver: a function, or a `Solver` or its class, or the ``module:name`` of either. A function's
        arguments become the ``model.*`` keys, and one named ``rng`` gets each run's own NumPy generator. It
        returns a number, a dict of numbers, or an xarray Dataset.

    Returns
    -------
    xarray.Dataset or None
        The whole store, as `analysis.open_sweep` opens it. None after ``dry_run=true``.

    Raises
    ------
    innovcore.InputError
        If the config is wrong, or cannot share the store.
    SweepError
        If runs failed or the sweep had to stop. All finished runs are in the store.

    Examples
    --------
    >>> import sweeps
    >>> def lifetime(rng, r=0.395, r_d=0.4):
    ...     return {"copies": rng.poisson(r / r_d)}
    >>> design = "model.r=[0.1,0.2] solver.replicates=8"
    >>> ds = sweeps.run(design + " store=a.zarr report=false", solver=lifetime)
    Results: a.zarr
    >>> dict(ds["copies"].sizes)
    {'r': 2, 'replicate': 8}
    """
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    if isinstance(solver, str):
        words.append(f"solver.target={quoted(solver)}" if ":" in solver else f"solver={solver}")
        solver = None
    folder = None if config_dir is None else Path(config_dir).expanduser()
    store = sweep(Command(words, folder, solver), client)
    return None if store is None else analysis.open_sweep(store)


def sweep(command: Command, client: "Client | None" = None) -> Path | None:
    """Run a sweep and its report. Return the store's path, unless it was a dry run."""
    config = compose(command.overrides, command.config_dir, command.solver)
    if config.get("replay") is None:
        requests = [make_request(config, command)]
    else:
        from .replay import recorded_requests

        requests = recorded_requests(config, command)
    config, store = requests[-1].config, requests[-1].store

    # The rest of the engine is imported only now, so that a mistake in the config is reported at once.
    from .._custom.stale_code import refresh
    from .dry_run import describe
    from .session import Session
    from .trial import declare_outputs

    if requests[0].source:
        refresh(requests[0].solver)
    trial = declare_outputs(requests)
    if config["dry_run"]:
        show(describe(requests, client))
        return None
    Session(requests, client, trial).run()
    written = [store]
    if config["report"]:
        report = analysis.report(store, figure=config["figure"])
        show(report.summary)
        written += report.files
    show("Results:", ", ".join(map(str, written)))
    return store
