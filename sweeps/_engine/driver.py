"""The entry point: it turns overrides into requests, has them computed, and writes the report."""

import contextlib
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analysis
from analysis._store.format import StoreError, is_vacant
from innovcore._support.console import show
from innovcore._support.words import quoted

from .._common.messages import SweepError
from .._config.composing import compose
from .._config.python_values import read_dict
from .._config.request import Command, Request, make_request
from .._config.schema import convert
from .._contract.solver import Solver

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    overrides: Mapping[str, Any] | Sequence[str] | str = (),
    client: "Client | None" = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
    solver: "Callable[..., Any] | Solver | str | None" = None,
) -> "xr.Dataset | None":
    """Run a sweep as ``python -m sweeps`` does, and return its store.

    Parameters
    ----------
    overrides
        Hydra overrides, such as ``["+experiment=critical", "solver.replicates=16"]``. Or a dict, such as
        ``{"experiment": "critical", "model": {"r": np.linspace(0.3, 0.4, 11)}}``, whose values may be arrays,
        ranges, paths and dicts. ``solver.graph`` may be a networkx graph, which is saved beside the store.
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
        If runs failed or the sweep had to stop. Its ``dataset`` has the finished runs.

    Examples
    --------
    >>> import sweeps
    >>> def lifetime(rng, r=0.395, r_d=0.4):
    ...     return {"copies": rng.poisson(r / r_d)}
    >>> design = {"model.r": [0.1, 0.2], "solver.replicates": 8}
    >>> ds = sweeps.run(design | {"store": "a.zarr", "report": False}, solver=lifetime)
    Results: a.zarr
    >>> dict(ds["copies"].sizes)
    {'r': 2, 'replicate': 8}
    """
    values: dict[str, Any] = {}
    if isinstance(overrides, Mapping):
        if solver is None and (callable(given := overrides.get("solver")) or isinstance(given, Solver)):
            solver, overrides = given, {key: each for key, each in overrides.items() if key != "solver"}
        words, values = read_dict(overrides)
    else:
        words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    if isinstance(solver, str):
        words.append(f"solver.target={quoted(solver)}" if ":" in solver else f"solver={solver}")
        solver = None
    folder = None if config_dir is None else Path(config_dir).expanduser()
    store = sweep(compose(words, folder, solver, values), Command(words, folder, solver), client)
    return None if store is None else analysis.open_sweep(store)


def sweep(config: dict[str, Any], command: Command, client: "Client | None" = None) -> Path | None:
    """Run a sweep and its report. Return the store's path, unless it was a dry run."""
    store = Path(convert("store", str, config["store"])).expanduser()
    if not convert("overwrite", bool, config.get("overwrite", False)) or is_vacant(store):
        return _sweep(config, command, client)
    from .._store.setting_aside import place_aside, set_aside

    aside = place_aside(store)
    if convert("dry_run", bool, config.get("dry_run", False)):
        show(f"The old store would be kept as {aside.name}.")
        # Plan where nothing is, as the store itself must stay where it is.
        return _sweep(config | {"store": str(aside)}, command, client, shown_as=store)

    def follow(source: Any) -> Any:
        """The old store may be one to reuse or replay."""
        if isinstance(source, list):
            return list(map(follow, source))
        is_old = isinstance(source, str) and Path(source).expanduser().resolve() == store.resolve()
        return str(aside) if is_old else source

    with set_aside(store, aside):
        return _sweep(config | {key: follow(config.get(key)) for key in ("reuse", "replay")}, command, client)


def _sweep(
    config: dict[str, Any], command: Command, client: "Client | None", shown_as: Path | None = None
) -> Path | None:
    requests = _requests(config, command)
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
        show(describe(requests, client).replace(str(store), str(shown_as or store)))
        return None
    try:
        failure = Session(requests, client, trial).run()
    except SweepError as error:
        raise _with_dataset(error, store) from error.__cause__
    written = [store]
    if config["report"]:
        report = analysis.report(store, figure=config["figure"])
        show(report.summary)
        written += report.files
    show("Results:", ", ".join(map(str, written)))
    if failure is not None:
        raise _with_dataset(failure, store)
    return store


def _with_dataset(error: SweepError, store: Path) -> SweepError:
    with contextlib.suppress(StoreError, OSError):
        error.dataset = analysis.open_sweep(store)
    return error


def _requests(config: dict[str, Any], command: Command) -> list[Request]:
    if config.get("replay") is None:
        return [make_request(config, command)]
    from .replay import recorded_requests

    return recorded_requests(config, command)
