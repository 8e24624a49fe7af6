"""The runs of a sweep: the values of the parameters in each, its seed, and the chunk that holds it.

A formula may tie a parameter or a setting to other values, as in ``model.r_d=r+0.01``.
"""

import functools
import hashlib
import json
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis._store.format import Index, region
from innovcore._support.checks import Floats
from innovcore._support.formulas import Formula

POINT = "point"
REPLICATE = "replicate"

parse_formula = functools.lru_cache(maxsize=256)(Formula)

# The powers of ten that a float holds exactly.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


@dataclass(frozen=True)
class Grid:
    """All combinations of the values of some axes. ``replicate`` is one of them, so each element is a run.

    A run's *position* is its index in the flattened grid.

    Attributes
    ----------
    axes
        The values along each axis. In a store they stand in the order in which they were added.
    pinned
        The values that all runs share.
    columns
        The values and labels along the axis ``point``.
    formulas
        The formula of each tied value. Each comes after the formulas that it uses.
    """

    axes: dict[str, NDArray[Any]]
    pinned: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)

    @property
    def shape(self) -> Index:
        return tuple(values.size for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def extended(self, more: Mapping[str, NDArray[Any]]) -> "Grid":
        """Return this grid with those values of `more` that it lacks appended to its axes."""
        axes = dict(self.axes)
        for name, values in more.items():
            axes[name] = np.concatenate([axes[name], np.setdiff1d(values, axes[name])])
        return replace(self, axes=axes)

    def chunk(self, chunks: Index, index: Index) -> "Grid":
        """Return the part of the grid in the chunk at `index`, where chunks have the shape `chunks`."""
        slices = dict(zip(self.axes, region(chunks, index), strict=True))
        axes = {name: values[slices[name]] for name, values in self.axes.items()}
        columns = {name: values[slices[POINT]] for name, values in self.columns.items()}
        return replace(self, axes=axes, columns=columns)

    def chunk_counts(self, chunks: Index) -> Index:
        """Return the number of chunks along each axis."""
        return tuple(math.ceil(size / chunk) for size, chunk in zip(self.shape, chunks, strict=True))

    def values_at(self, positions: NDArray[np.intp], shape: Index | None = None) -> dict[str, NDArray[Any]]:
        """Return every value in the runs at `positions`, each as an array of the shape of `positions`.

        Positions count through `shape` if it is given. A chunk at the edge of a store needs that, since it
        holds fewer runs than it has room for.
        """
        indices = np.unravel_index(positions, shape or self.shape) if self.axes else ()
        values = self._values(indices)
        return {name: np.broadcast_to(each, positions.shape).copy() for name, each in values.items()}

    def dims_of(self, name: str) -> tuple[str, ...]:
        """Return the axes that a value depends on, directly or through formulas."""
        used = parse_formula(self.formulas[name]).names if name in self.formulas else ()
        dims = {POINT if name in self.columns else name}.union(*map(self.dims_of, used))
        return tuple(dim for dim in self.axes if dim in dims)

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any]]]:
        """Return every value as (dimensions, array), over just the axes that it depends on."""
        coordinates = {}
        for name, values in self._values(np.ix_(*map(np.arange, self.shape))).items():
            dims = self.dims_of(name)
            coordinates[name] = (dims, values.reshape([self.axes[dim].size for dim in dims]))
        return coordinates

    def label(self, position: int, shape: Index | None = None) -> str:
        """Name the run at a position, as in "r=0.4 replicate=2"."""
        run = self.values_at(np.array([position]), shape)
        return " ".join(f"{name}={run[name].item()}" for name in self.axes) or "the only cell"

    def _values(self, indices: tuple[NDArray[Any], ...]) -> dict[str, NDArray[Any]]:
        """Return every value at `indices`, which holds one array of indices for each axis."""
        index = dict(zip(self.axes, indices, strict=True))
        values = {name: np.array(value) for name, value in self.pinned.items()}
        values |= {name: axis[index[name]] for name, axis in self.axes.items()}
        values |= {name: column[index[POINT]] for name, column in self.columns.items()}
        return values | evaluate_formulas(self.formulas, values)


def run_seed(root: int, parameters: Mapping[str, Any], replicate: int) -> np.random.SeedSequence:
    """Return the seed of one run.

    It depends only on the sweep's seed, the parameters' values and the replicate's number. So a run gives
    the same result in any grid, on any worker and in any order.
    """
    exact = {
        name: value if isinstance(value, str) else float(value).hex() for name, value in parameters.items()
    }
    digest = hashlib.sha256(json.dumps(exact, sort_keys=True).encode()).digest()
    return np.random.SeedSequence(root, spawn_key=(*np.frombuffer(digest, "<u4").tolist(), int(replicate)))


def choose_chunks(grid: Grid, most_runs: int) -> Index:
    """Return the shape of a chunk that holds at most `most_runs` runs.

    It must not depend on the cluster, or the store's files would too.
    """
    sizes = dict(zip(grid.axes, grid.shape, strict=True))
    chunks = dict(sizes)
    while math.prod(chunks.values()) > most_runs:
        # Shorten the longest side. Replicates are split last, since analysis reads them together.
        name = max(chunks, key=lambda name: (chunks[name] > 1 and name != REPLICATE, chunks[name]))
        pieces = math.ceil(sizes[name] / (chunks[name] - 1))
        chunks[name] = math.ceil(sizes[name] / pieces)
    # A small grid gets chunks with room to spare, so that it can be extended without tiny files.
    # Replicates get twice the room, since they are the likeliest extension.
    numeric = [name for name, values in grid.axes.items() if values.dtype.kind in "fi"]
    unsplit = [name for name in numeric if chunks[name] == sizes[name]]
    while unsplit and 2 * math.prod(chunks.values()) <= most_runs:
        shortest = min(unsplit, key=lambda name: chunks[name] / (2 if name == REPLICATE else 1))
        chunks[shortest] *= 2
    return tuple(chunks.values())


def round_significant(values: ArrayLike) -> Floats:
    """Round to 12 significant digits, so that a computed 0.30000000000000004 equals a typed 0.3.

    The result is exactly ``float(f"{value:.12g}")``. That is eight times slower than array arithmetic, or
    over a minute for the 50 million values that a formula may have. So we use arrays wherever they must agree.
    """
    flat = np.array(values, float).reshape(-1)
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(11 - np.floor(np.log10(np.abs(flat))))
        scale = _POWERS_OF_TEN[decimals.clip(0, _POWERS_OF_TEN.size - 1).astype(int)]
        digits = flat * scale
        result = np.rint(digits) / scale
        has_twelve_digits = (np.abs(digits) >= 1e11) & (np.abs(digits) < 1e12)
        clear_of_a_half = np.abs(digits % 1 - 0.5) > 1e-3  # The product above is itself rounded.
    doubtful = ~(has_twelve_digits & clear_of_a_half) & (flat != 0) & np.isfinite(flat)
    result[doubtful] = [float(f"{value:.12g}") for value in flat[doubtful].tolist()]
    return result.reshape(np.shape(values)) + 0.0  # Turns -0.0 into 0.0.


def is_near_short_number(values: ArrayLike) -> NDArray[np.bool_]:
    """Return where `round_significant` would give a number of six digits at most, as it gives 1 for 1 - 1e-14."""
    rounded = round_significant(values)
    return np.reshape([float(f"{each:.6g}") == each for each in rounded.ravel().tolist()], rounded.shape)


def evaluate_formulas(formulas: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Floats]:
    """Return each formula's rounded result. A formula may use `values` and the formulas before it."""
    results: dict[str, Floats] = {}
    for name, text in formulas.items():
        results[name] = round_significant(parse_formula(text).evaluate({**values, **results}))
    return results


def map_settings(
    settings: Mapping[str, Any], names: Collection[str], change: Callable[[str, Any], Any]
) -> dict[str, Any]:
    """Return `settings` with every single value under `names` replaced by ``change(path, value)``.

    A setting may hold lists and dicts. In ``shocks: [{t: 5}]``, the path of the 5 is ``shocks_0_t``.
    """

    def walk(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: walk(f"{path}_{name}", each) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [walk(f"{path}_{place}", each) for place, each in enumerate(value)]
        return change(path, value)

    return {name: walk(name, value) if name in names else value for name, value in settings.items()}


def flatten_settings(settings: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return every single value under `names` by its path, as in ``{"shocks_0_t": 5}``."""
    by_path: dict[str, Any] = {}
    map_settings(settings, names, by_path.setdefault)
    return by_path


def fill_in_formulas(
    run: Mapping[str, Any], settings: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """Return `settings` with the formulas under `names` replaced by their numbers in one run."""
    return map_settings(
        settings, names, lambda path, value: run[path].item() if isinstance(value, str) else value
    )
