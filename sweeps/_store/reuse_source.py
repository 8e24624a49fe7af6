"""A store that ``reuse=`` names: finding a request's runs in it. It is only read.

A run is identified by its *keys*: the values of its parameters, options, numeric settings and replicate.
The two stores may arrange these differently. An axis of one may be pinned, tied or a column in the other.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis._store.chunks import DamagedChunk
from analysis._store.format import VERSIONS, Index, unfinished
from analysis._store.reading import Store
from analysis._summaries.sampling import LARGEST

from .._common.messages import say
from .._config.request import Request
from .._contract.solver import Cells
from .._design.grid import REPLICATE, flatten_settings
from .._solvers.sized import resized
from .compatibility import check_can_reuse
from .schema import Schema


class Match(NamedTuple):
    """Runs that one chunk of the source holds: which of the runs asked for, and their positions in the chunk."""

    asked: NDArray[np.intp]
    chunk: Index
    positions: NDArray[np.intp]


class ReuseSource:
    """One store to copy from. Making it refuses a store that does not suit the request."""

    def __init__(self, request: Request, store: Store) -> None:
        check_can_reuse(request, store)
        self.request, self.store = request, store
        # The shapes that a run's arrays must get, if either store pads them to its largest sizes.
        is_padded = LARGEST in (*request.settings, *store.attrs["settings"])
        self._shapes = Schema(request).chunks(request.grid.shape).inner if is_padded else {}
        self._usable_chunks = set(store.started())
        # Neighbouring chunks of the request mostly need the same chunks of the source.
        self._read = functools.lru_cache(maxsize=2 * len(store.variables))(store.chunks.read)
        self._status = functools.lru_cache(maxsize=1024)(store.chunks.status)

        solver = request.solver
        settings = flatten_settings(request.settings, solver.formulas)
        self._our_settings = {path: value for path, value in settings.items() if value is not None}
        # An option that is newer than the source had its default there.
        their_settings = request.defaults | flatten_settings(store.attrs["settings"], solver.formulas)
        self._pinned: dict[str, Any] = {}
        varying = []
        for name in dict.fromkeys([*solver.parameters, *solver.options, *self._our_settings, REPLICATE]):
            if name in self._our_settings and isinstance(their_settings.get(name), int | float):
                self._pinned[name] = np.array(their_settings[name])  # Whatever else has that name there.
            elif name in store.coords and store.coords[name].ndim:
                varying.append(name)
            elif name in store.coords:
                self._pinned[name] = store.coords[name]
            elif name not in solver.parameters and name in their_settings:
                self._pinned[name] = np.array(their_settings[name])
        self._lookups = [_Lookup(store, names) for names in _group_by_shared_axes(store, varying)]

    @property
    def has_other_version(self) -> bool:
        """Whether another version of the solver may have computed some of its runs."""
        store = self.store
        return VERSIONS in store.arrays or store.attrs["solver_version"] != self.request.solver.version

    def find(self, runs: Cells, count: int) -> Iterator[Match]:
        """Yield, chunk by chunk, those of `count` runs that the source has finished."""
        asked, places = self._locate(runs, count)
        chunk_shape = self.store.chunks.shape
        chunks, within = np.divmod(places, np.array(chunk_shape, int)[:, np.newaxis])
        chunk_numbers = _flat_index(chunks, self.store.shape)
        for number in np.unique(chunk_numbers):
            chosen = np.flatnonzero(chunk_numbers == number)
            index = tuple(chunks[:, chosen[0]].tolist())
            if index not in self._usable_chunks:
                continue
            positions = _flat_index(within[:, chosen], chunk_shape)
            try:
                finished = ~unfinished(self._status(index).reshape(-1)[positions])
            except DamagedChunk:
                self._skip_damaged(index)
                continue
            if finished.any():
                yield Match(asked[chosen[finished]], index, positions[finished])

    def read(self, match: Match) -> dict[str, NDArray[Any]] | None:
        """Return the values of runs that `find` found, or None if their chunk is damaged."""
        values = {
            "status": self._status(match.chunk).reshape(-1)[match.positions],
            VERSIONS: np.full(match.positions.size, self.store.attrs["solver_version"]),
        }
        try:
            for name in self.store.variables:
                rows = self.store.chunks.rows(name, match.chunk)[match.positions]
                if (rows >= 0).any():
                    values[name] = self._read(name, match.chunk)[rows]
                    values[name][rows < 0] = np.nan
                    if name in self._shapes:
                        values[name] = resized(values[name], (rows.size, *self._shapes[name]))
        except DamagedChunk:
            self._skip_damaged(match.chunk)
            return None
        return values

    def _locate(self, runs: Cells, count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return which runs lie in the source's grid, and their indices there, of shape (dimensions, runs)."""
        store = self.store
        keys = {path: np.full(count, value) for path, value in self._our_settings.items()} | dict(runs)
        is_present = np.ones(count, bool)
        for name, value in self._pinned.items():
            is_present &= keys[name] == value
        indices = dict.fromkeys(store.dims, np.zeros(count, int))
        for lookup in self._lookups:
            found, along = lookup.find(keys)
            is_present &= found
            indices |= along
        if store.chunks.series_arrays:  # The source lacks the series of its later replicates.
            we_keep = np.inf if self.request.solver.series is None else self.request.solver.series
            is_present &= (keys[REPLICATE] < store.chunks.series) | (keys[REPLICATE] >= we_keep)
        asked = np.flatnonzero(is_present)
        places = np.array([indices[dim][asked] for dim in store.dims], int)
        return asked, places.reshape(len(store.dims), asked.size)

    def _skip_damaged(self, index: Index) -> None:
        self._usable_chunks.discard(index)
        say(f"warning: a chunk of {self.store.name} is damaged, so its runs are not reused.")


def _group_by_shared_axes(store: Store, names: list[str]) -> list[list[str]]:
    """Group the coordinates that vary along a common axis. In a plain grid, each is a group of its own."""
    groups: list[list[str]] = []
    for name in names:
        dims = set(store.arrays[name].dims)
        linked = [group for group in groups if any(dims & set(store.arrays[each].dims) for each in group)]
        groups = [group for group in groups if group not in linked]
        groups.append([name, *(each for group in linked for each in group)])
    return groups


class _Lookup:
    """Finds the indices along some axes at which a group of coordinates has given values."""

    def __init__(self, store: Store, names: list[str]) -> None:
        self.names = names
        self.dims = [dim for dim in store.dims if any(dim in store.arrays[name].dims for name in names)]
        self.shape = tuple(store.attrs["sizes"][dim] for dim in self.dims)
        columns = []
        for name in names:
            absent = [place for place, dim in enumerate(self.dims) if dim not in store.arrays[name].dims]
            columns.append(np.broadcast_to(np.expand_dims(store.coords[name], absent), self.shape).ravel())
        combinations = _multi_index(columns)
        self.first_places = np.flatnonzero(~combinations.duplicated())
        self.combinations = combinations[self.first_places]

    def find(self, keys: Cells) -> tuple[NDArray[np.bool_], dict[str, NDArray[np.intp]]]:
        """Return which runs are found, and the index of each along each axis."""
        found = self.combinations.get_indexer(_multi_index([keys[name] for name in self.names]))
        indices = np.unravel_index(self.first_places[found], self.shape)
        return found >= 0, dict(zip(self.dims, indices, strict=True))


def _multi_index(columns: list[NDArray[Any]]) -> Any:
    import pandas as pd  # Slow to import, and only reuse needs it.

    return pd.MultiIndex.from_arrays(columns)


def _flat_index(indices: NDArray[np.intp], shape: Index) -> NDArray[np.intp]:
    """Like `numpy.ravel_multi_index`, but also for a grid without dimensions."""
    if not shape:
        return np.zeros(indices.shape[1], np.intp)
    return np.asarray(np.ravel_multi_index(tuple(indices), shape))
