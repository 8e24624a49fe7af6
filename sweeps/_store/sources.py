"""The stores that ``reuse=`` names: finding a request's cells in them, by value. They are only read."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis._store import VERSIONS, DamagedChunk, Index, Store, unfinished

from .._common import say
from .._config import Request
from .._contract import Cells
from .._design import REPLICATE, leaves
from .sharing import check_can_reuse

Keys = dict[str, tuple[tuple[str, ...], NDArray[Any]]]
"""Values that tell cells apart, each with the axes that it varies along."""


class Source:
    """One store to copy from. Making it refuses a store that does not suit the request."""

    def __init__(self, request: Request, store: Store) -> None:
        self.request, self.store, solver = request, store, request.solver
        check_can_reuse(request, store)
        self._started = set(store.started())
        self._read = functools.lru_cache(maxsize=2 * len(store.variables))(store.chunks.read)
        self._status = functools.lru_cache(maxsize=1024)(store.chunks.status)

        # A cell is known by these values, however either store lays them out.
        self._constants = {
            path: value
            for path, value in leaves(request.settings, solver.formulas).items()
            if value is not None
        }
        fixed = {name: request.defaults[name] for name in solver.options} | leaves(
            store.attrs["settings"], solver.formulas
        )
        keys: Keys = {
            name: ((), np.array(fixed[name])) for name in (*solver.options, *self._constants) if name in fixed
        }
        for name in (*solver.parameters, *solver.options, *self._constants, REPLICATE):
            if name in store.coords:
                keys[name] = store.arrays[name].dims, store.coords[name]
        self._pinned = {name: values for name, (dims, values) in keys.items() if not dims}
        self._tables = [_Table(store, {name: keys[name] for name in names}) for names in _linked(keys)]

    @property
    def has_other_version(self) -> bool:
        """Whether another version of the solver may have computed some of its cells."""
        return (
            VERSIONS in self.store.arrays or self.store.attrs["solver_version"] != self.request.solver.version
        )

    def find(self, cells: Cells, count: int) -> Iterator[tuple[NDArray[np.intp], Index, NDArray[np.intp]]]:
        """Yield which of some cells the store has finished, chunk by chunk, with their positions in it."""
        store, cells = (
            self.store,
            {path: np.full(count, value) for path, value in self._constants.items()} | dict(cells),
        )
        held, at = np.ones(count, bool), dict.fromkeys(store.dims, np.zeros(count, int))
        for name, value in self._pinned.items():
            held &= cells[name] == value
        for table in self._tables:
            found, indices = table.find(cells)
            held, at = held & found, at | indices
        if store.chunks.series_arrays:  # It may lack series that the request keeps.
            wanted = self.request.solver.series
            held &= (cells[REPLICATE] < store.chunks.series) | (
                wanted is not None and cells[REPLICATE] >= wanted
            )
        rows = np.flatnonzero(held)
        places = np.array([at[dim][rows] for dim in store.dims], int).reshape(len(store.dims), rows.size)
        chunks, within = np.divmod(places, np.array(store.chunks.shape, int)[:, np.newaxis])
        numbers = _flat(chunks, store.shape)
        for number in np.unique(numbers):
            chosen = np.flatnonzero(numbers == number)
            index = tuple(chunks[:, chosen[0]].tolist())
            if index in self._started:
                positions = _flat(within[:, chosen], store.chunks.shape)
                try:
                    finished = ~unfinished(self._status(index).reshape(-1)[positions])
                except DamagedChunk:
                    self._pass_over(index)
                else:
                    if finished.any():
                        yield rows[chosen[finished]], index, positions[finished]

    def read(self, index: Index, positions: NDArray[np.intp]) -> dict[str, NDArray[Any]] | None:
        """Return what `find` found, or None if it is damaged."""
        chunks = self.store.chunks
        values = {
            "status": self._status(index).reshape(-1)[positions],
            VERSIONS: np.full(positions.size, self.store.attrs["solver_version"]),
        }
        try:
            for name in self.store.variables:
                slots = chunks.slots(name, index)[positions]
                if (slots >= 0).any():
                    values[name] = self._read(name, index)[slots]
                    values[name][slots < 0] = np.nan
        except DamagedChunk:
            self._pass_over(index)
            return None
        return values

    def _pass_over(self, index: Index) -> None:
        self._started.discard(index)
        say(f"warning: a chunk of {self.store.name} is damaged, so its cells are not reused.")


def _linked(keys: Keys) -> list[list[str]]:
    """Group the values that vary along shared axes. In a plain grid each stands alone."""
    groups: list[tuple[set[str], list[str]]] = []
    for name, (dims, _) in keys.items():
        joined = [group for group in groups if group[0] & set(dims)]
        groups = [group for group in groups if group not in joined]
        if dims:
            groups.append(
                (
                    set(dims).union(*(each for each, _ in joined)),
                    [name, *(key for _, some in joined for key in some)],
                )
            )
    return [names for _, names in groups]


class _Table:
    """From the values of one group to indices along its axes."""

    def __init__(self, store: Store, keys: Keys) -> None:
        self.sizes = {
            dim: size
            for dim, size in zip(store.dims, store.shape, strict=True)
            if any(dim in dims for dims, _ in keys.values())
        }
        columns = [
            np.broadcast_to(
                values.reshape([size if dim in dims else 1 for dim, size in self.sizes.items()]),
                tuple(self.sizes.values()),
            ).ravel()
            for dims, values in keys.values()
        ]
        rows = _rows(columns, list(keys))
        self.places = np.flatnonzero(~rows.duplicated())
        self.rows = rows[self.places]

    def find(self, cells: Cells) -> tuple[NDArray[np.bool_], dict[str, NDArray[np.intp]]]:
        found = self.rows.get_indexer(_rows([cells[name] for name in self.rows.names], self.rows.names))
        return found >= 0, dict(
            zip(self.sizes, np.unravel_index(self.places[found], tuple(self.sizes.values())), strict=True)
        )


def _rows(columns: list[NDArray[Any]], names: list[str]) -> Any:
    import pandas as pd  # Slow to import, and only reuse needs it.

    return pd.MultiIndex.from_arrays(columns, names=names)


def _flat(indices: NDArray[np.intp], shape: Index) -> NDArray[np.intp]:
    return (
        np.asarray(np.ravel_multi_index(tuple(indices), shape))
        if shape
        else np.zeros(indices.shape[1], np.intp)
    )
