"""The steady states that a sweep holds, as flat arrays."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from innovcore._support import Floats, InputError, counted

from .box import LONGEST, MAX_DISTANCE, SHORTEST
from .held import described

MAX_CELLS = 2_000_000


class Cells(NamedTuple):
    """States, each of shape (cells,). The rates are in units of r q, and `coords` are the sweep's own."""

    death: Floats
    obsolescence: Floats
    L: Floats
    q: Floats
    coords: dict[str, Any]

    def at(self, index: Any) -> "Cells":
        """Return some of the cells."""
        coords = {name: values[index] for name, values in self.coords.items()}
        return Cells(self.death[index], self.obsolescence[index], self.L[index], self.q[index], coords)

    def quantities(self) -> dict[str, Floats]:
        """Return what a fit would report of each."""
        return {
            "delta": self.q * (self.death + self.obsolescence - 2).round(14) / math.sqrt(2),
            "r_o_over_r": self.q * self.obsolescence,
            "r_d_over_r": self.q * self.death,
            "L": self.L,
        }


def cells_of(sweep: xr.Dataset, held: Mapping[str, float], q: float | None) -> tuple[Cells, list[str]]:
    """Return the cells that lie in the fit's search range, and notes. They are mapped onto `q` if it is given."""
    L = _lengths(sweep)
    coords = {str(name): L[name].variable.set_dims(dict(L.sizes)).values.ravel() for name in L.coords}
    lengths = L.values.ravel().astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):  # A user's solver may take any rates.
        own = 1 / (coords.get("Q", np.full(L.size, 2.0)) - 1)
        death, obsolescence = (coords[name] / coords["r"] / own for name in ("r_d", "r_o"))
        cells = Cells(death, obsolescence, lengths, own if q is None else np.full(L.size, q), coords)
        quantities = cells.quantities()
    inside = (death > 0) & (obsolescence > 0) & (quantities["delta"] <= MAX_DISTANCE * cells.q)
    inside &= (lengths >= SHORTEST) & (lengths <= LONGEST)
    for name in held.keys() & quantities.keys():
        inside &= np.isclose(quantities[name], held[name], rtol=1e-6, atol=1e-12)
    steady = np.isfinite(lengths) & (lengths > 1)
    note = (
        f"Of the sweep's {counted(L.size, 'cell')}, {inside.sum():,} lie in the search range; left out "
        f"{np.isnan(lengths).sum():,} unfinished or failed, {(np.isinf(lengths) | (lengths <= 1)).sum():,} "
        f"runaway or collapsed, and {(steady & ~inside).sum():,} outside it."
    )
    if not inside.any():
        also = f", with {described(held)}" if held else ""
        raise InputError(f"{note} It takes 5 <= L <= 1e4, rates above 0 and Delta <= 100 q{also}.")
    return cells.at(inside), [note]


def _lengths(sweep: xr.Dataset) -> xr.DataArray:
    L = sweep.data_vars.get("L") if isinstance(sweep, xr.Dataset) else None
    if (
        L is None
        or {"time", "replicate"} & {*L.dims, *L.coords}
        or not all(name in L.coords and L[name].dtype.kind in "fiu" for name in ("r", "r_d", "r_o"))
    ):
        raise InputError(
            "Ranking needs a mean-field sweep: one steady L for each r, r_d and r_o. "
            "Make one with python -m sweeps +experiment=fit_grid."
        )
    if L.size > MAX_CELLS:
        raise InputError(f"The sweep has {L.size:,} cells, and the limit is {MAX_CELLS:,}. Select a part.")
    return L.compute()
