"""The entry point: from overrides to requests, and from finished requests to a report and a dataset."""

import contextlib
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analysis
from analysis._store import is_vacant
from innovcore._support import counted, quoted, show

from .._clusters import head_start
from .._common import SweepError
from .._config import Command, compose, make_request
from .._contract import Solver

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
        If cells failed or the sweep had to stop. All finished cells are in the store.

    Examples
    --------
    >>> import sweeps
    >>> def lifetime(rng, r=0.395, r_d=0.4):
    ...     return {"copies": rng.poisson(r / r_d)}
    >>> ds = sweeps.run("model.r=[0.1,0.2] solver.replicates=8 store=a.zarr report=false", solver=lifetime)
    Results: a.zarr
    >>> dict(ds["copies"].sizes)
    {'r': 2, 'replicate': 8}
    """
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    if isinstance(solver, str):
        words, solver = (
            [*words, f"solver.target={quoted(solver)}" if ":" in solver else f"solver={solver}"],
            None,
        )
    store = sweep(
        Command(words, None if config_dir is None else Path(config_dir).expanduser(), solver), client
    )
    return None if store is None else analysis.open_sweep(store)


def sweep(command: Command, client: "Client | None" = None) -> Path | None:
    """Run a sweep and its report. Return the store's path, unless it was a dry run."""
    config = compose(command.overrides, command.config_dir, command.solver)
    if config.get("replay") is None:
        requests = [make_request(config, command)]
    else:
        from .replay import replayed

        requests = replayed(config, command)
    last = requests[-1]
    config = last.config

    with contextlib.ExitStack() as stack:
        # A new store is sure to need workers, which can load our kernels while we make it.
        is_new = is_vacant(last.store) and not (config["dry_run"] or config["reuse"])
        if is_new and client is None and not last.solver.vectorised:
            stack.enter_context(head_start(last.cluster, None if last.source else last.solver.warm_up))
        # The rest is imported only now, so that a config error does not wait for it.
        from .dry_run import describe
        from .outputs import learn_outputs
        from .session import Session

        trial = learn_outputs(requests)
        if config["dry_run"]:
            show(describe(requests, client))
            return None
        with Session(requests, client, trial) as session:
            session.run()
    if session.failed:
        raise SweepError(
            f"{counted(session.failed, 'cell')} failed, and the others are in {last.store}. The same command retries "
            f"them. To see their errors: {command.program('status')} {shlex.quote(str(last.store))}"
        )
    written = [last.store]
    if config["report"]:
        report = analysis.report(last.store, figure=config["figure"])
        show(report.summary)
        written += report.files
    show("Results:", ", ".join(map(str, written)))
    return last.store
