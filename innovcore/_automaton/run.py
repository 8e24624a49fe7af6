"""The result of a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._model.timeline import sample_times
from .._support.checks import Floats
from .settings import STATUSES

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One run of the automaton. Occupancies are floats, since they can pass 1e100.

    Attributes
    ----------
    t : ndarray, shape (samples,)
        Sample times, from 0. They stop at `t_end`.
    L, n0, N : ndarray, shape (samples,)
        The lattice's length, the agents on its front, and all its agents.
    final : ndarray, shape (sites,)
        The occupancies at `t_end`, front first.
    snapshots : tuple of ndarray
        The occupancies, front first, at each of the ``snapshot_times`` that the run reached.
    status : str
        "done" at ``t_max``, or "runaway" when the length reached ``max_length``. A run that had to stop
        says why: "overflow" (a population or rate passed 1e300), "event_limit" (``max_events``), or
        "population_limit" (the exact engine holds 2**25 agents at most).
    t_end : float
        When the run ended.
    events : int
        The events fired one by one, plus one for each site in each leap or fixed step.
    saturated : int
        How often the fixed-step engine met a probability above 1. Unless it is 0, the run is biased.

    Examples
    --------
    >>> import innovcore
    >>> p = innovcore.Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
    >>> run = innovcore.simulate(p, t_max=100, sample_every=25, seed=0)
    >>> run.t.tolist(), run.status
    ([0.0, 25.0, 50.0, 75.0, 100.0], 'done')
    >>> bool(run.final.sum() == run.N[-1])
    True
    """

    t: Floats = field(repr=False)
    L: NDArray[np.int64] = field(repr=False)
    n0: Floats = field(repr=False)
    N: Floats = field(repr=False)
    final: Floats = field(repr=False)
    snapshots: tuple[Floats, ...] = field(repr=False)
    status: str
    t_end: float
    events: int
    saturated: int
    _cell: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    # For each snapshot: its time, and the generation of its first entry.
    _snapshots_at: tuple[tuple[float, int], ...] = field(default=(), repr=False)

    _STATUSES: ClassVar[tuple[str, ...]] = STATUSES
    _SOLVER: ClassVar[str] = "automaton"

    def to_dataset(self) -> "xarray.Dataset":
        """Return the run as the estimators of `analysis` take it, and as a solver may return it.

        Returns
        -------
        xarray.Dataset
            `L`, `n0` and `N` over ``time``, which runs to ``t_max`` with NaN after an early end; `t_end`,
            `events` and `saturated`; and `status`, a code with CF flags. The parameters and the
            shocks' numbers are coordinates. The lattices are left out.

        Examples
        --------
        >>> import analysis, innovcore, xarray as xr
        >>> p = innovcore.Params(G=4, r=0.35, r_d=0.4, r_o=0.192, I=0.05)
        >>> runs = [innovcore.simulate(p, 20_000, seed=seed).to_dataset() for seed in range(4)]
        >>> order = analysis.order_parameter(xr.concat(runs, "replicate"))
        >>> int(order.runs), round(float(order.fano))
        (4, 2)
        """
        import xarray

        settings, meanings = dict(self._settings), ("pending", "done", "failed", *self._STATUSES[1:])
        times = sample_times(settings["t_max"], settings["sample_every"]) if settings else self.t
        after_end = np.full(times.size - self.t.size, np.nan)
        flags = {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}
        variables = {
            "L": ("time", np.append(self.L, after_end), {"long_name": "lattice length"}),
            "n0": ("time", np.append(self.n0, after_end), {"long_name": "agents on the front"}),
            "N": ("time", np.append(self.N, after_end), {"long_name": "agents on the lattice"}),
            **{name: float(getattr(self, name)) for name in ("t_end", "events", "saturated")},
            "status": ((), np.uint8(meanings.index(self.status)), flags | {"solver": self._SOLVER}),
        }
        # A shock's numbers are coordinates, as a formula's are in a sweep, so that joined runs keep their own.
        coords, shocks = {"time": times, **self._cell}, []
        for index, shock in enumerate(settings.get("shocks", ())):
            shocks.append({name: f"shocks_{index}_{name}" for name in shock})
            coords |= {path: shock[name] for name, path in shocks[-1].items()}
        return xarray.Dataset(variables, coords, {"settings": settings | {"shocks": shocks}})
