"""What a request needs of a store: its grid afterwards, its chunks, and whether that fits."""

import functools
import math
import os
import shutil
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis._store import Chunks, Index, Store, is_vacant, region
from innovcore._support import InputError, in_bytes

from .._config import Request, check_size
from .._contract import blamed
from .._design import POINT, Grid, choose_chunks
from .._store import Layout, check_can_share, stored_grid

MAX_CHUNKS = 10**6

# A large sweep is cut into this many chunks, which is some waves of tasks for thousands of workers.
_CHUNKS = 2**14
# A small one gets chunks of this many cells all the same, so that extending it makes no swarm of files.
# Its workers share a chunk in parts.
_LEAST_CELLS, _MOST_CELLS = 32, 2048
# A vectorised solver gets blocks of about a second, within these limits.
_LEAST_BLOCK, _MOST_BLOCK = 2**14, 2**17
_CHUNK_BYTES = 20 * 2**20
_MAX_CELL_BYTES = 2**30
_FILE_BYTES = 4096


@dataclass(frozen=True)
class Plan:
    """A store before and after a request.

    Attributes
    ----------
    old
        The store, unless it is yet to be made.
    grid, chunks
        Its cells and its files afterwards.
    wanted
        Along each axis of `grid`, the values that the request holds, padded to whole chunks.
    """

    layout: Layout
    old: Store | None
    grid: Grid
    chunks: Chunks
    wanted: tuple[NDArray[np.bool_], ...]

    @property
    def request(self) -> Request:
        return self.layout.request

    @functools.cached_property
    def started(self) -> dict[Index, None]:
        """The chunks that had a status when this was first asked."""
        return dict.fromkeys(self.old.started() if self.old else ())

    def chunk(self, index: Index) -> tuple[Grid, tuple[NDArray[np.bool_], ...]]:
        """Return a chunk's cells, and its part of `wanted`."""
        parts = zip(self.wanted, region(self.chunks.shape, index), strict=True)
        return self.grid.chunk(self.chunks.shape, index), tuple(along[part] for along, part in parts)

    def size(self, cells: int, chunks: int) -> tuple[int, int]:
        """Return the most files and bytes that some of the request's cells, in so many chunks, can take."""
        sizes = {name: 8 * math.prod(inner) for name, inner in self.chunks.inner.items()}
        series = [sizes.pop(name) for name in self.chunks.series_arrays]
        files, total = chunks * (len(sizes) + 1), cells * (sum(sizes.values()) + 1)
        if series:
            lines = math.prod(int(along.sum()) for along in self.wanted[:-1])
            *across, _ = self.grid.chunk_counts(self.chunks.shape)
            holding = math.prod(across) * math.ceil(self.chunks.series / self.chunks.shape[-1])
            files += min(chunks, holding) * len(series)
            total += min(cells, lines * self.chunks.series) * sum(series)
        return files, total + files * _FILE_BYTES

    def shortage(self, cells: int, chunks: int) -> str | None:
        """Say what the disk lacks for some cells, if it lacks anything."""
        store, (files, needed) = self.chunks.path, self.size(cells, chunks)
        folder = next(path for path in (store, *store.parents) if path.exists())
        disk = os.statvfs(folder) if hasattr(os, "statvfs") else None
        if not self.request.config["check_disk"]:
            return None
        if needed > (free := shutil.disk_usage(folder).free):
            problem = f"up to {in_bytes(needed)} before compression, and {in_bytes(free)} are free"
            fix = (
                "Keep fewer series with solver.series=8"
                if self.request.solver.stochastic and self.request.solver.series is None
                else "Make it smaller"
            )
        elif disk is not None and disk.f_files and files > disk.f_favail:  # Some file systems set no limit.
            problem, fix = (
                f"{files:,} files, and the disk has {disk.f_favail:,} free inodes",
                "Raise cells_per_task",
            )
        else:
            return None
        others = "choose a store= on another disk, or take the risk with check_disk=false"
        return f"The sweep needs {problem}. {fix}, {others}."

    def better_chunks(self) -> str | None:
        """Advise a new store if this one's chunks have become far too small for it."""
        count = math.prod(self.grid.chunk_counts(self.chunks.shape))
        if self.old is None or count < 1000:
            return None
        fresh = math.prod(self.grid.chunk_counts(_chunk_shape(self.layout, self.grid)))
        if count < 8 * fresh:
            return None
        return (
            f"{self.request.store} has chunks for a smaller sweep: it needs {count:,}, where a new store needs "
            f"{fresh:,}. To move its cells into one: {self.request.into_new_store()}"
        )


def make_plan(request: Request, grid: Grid, after: Plan | None = None) -> Plan:
    """Plan the cells of `grid`, or refuse them. This only reads. `after` is a plan that a dry run has skipped."""
    layout, old = Layout(request), None if is_vacant(request.store) else Store(request.store)
    if old is not None:
        check_can_share(request, old)
    if after is not None:
        whole, chunks = _joined(after.grid, grid), after.chunks
    elif old is not None:
        whole, chunks = _joined(stored_grid(old), grid), replace(old.chunks, path=request.store.resolve())
    else:
        whole, chunks = grid, layout.chunks(_chunk_shape(layout, grid))
    check_size(whole)
    wanted = tuple(
        np.pad(np.isin(values, grid.axes[name]), (0, -values.size % chunk))
        for (name, values), chunk in zip(whole.axes.items(), chunks.shape, strict=True)
    )
    plan = Plan(layout, old, whole, chunks, wanted)
    if (count := math.prod(whole.chunk_counts(chunks.shape))) > MAX_CHUNKS:
        fix = (
            plan.better_chunks()
            or "Raise cells_per_task, use a coarser grid, or split the sweep over several stores."
        )
        raise InputError(f"The store would have {count:,} chunks, and the limit is {MAX_CHUNKS:,}. {fix}")
    return plan


def guess_seconds(request: Request, grid: Grid, positions: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the solver's guess for the cells at flat positions."""
    with blamed("The solver's seconds"):
        seconds = np.asarray(request.solver.seconds(grid.cells(positions)), float)
        return np.clip(np.nan_to_num(np.broadcast_to(seconds, positions.shape), nan=1.0), 1e-9, 1e9)


def _joined(old: Grid, new: Grid) -> Grid:
    longer = old if POINT in old.axes and old.axes[POINT].size > new.axes[POINT].size else new
    return replace(new, axes=old.extended(new.axes).axes, columns=longer.columns)


def _chunk_shape(layout: Layout, grid: Grid) -> Index:
    request, chunks = layout.request, layout.chunks(grid.shape)
    sizes = {name: 8 * math.prod(inner) for name, inner in chunks.inner.items()}
    if (cell := 1 + sum(sizes.values())) > _MAX_CELL_BYTES:
        largest = max(sizes, key=lambda name: sizes[name])
        raise InputError(
            f"One cell would hold {in_bytes(cell)}, and the limit is {in_bytes(_MAX_CELL_BYTES)}. Choose "
            f"settings that make {largest} smaller: it has the shape {chunks.inner[largest]}."
        )
    if (asked := request.config["cells_per_task"]) is not None:
        return choose_chunks(grid, min(asked, _MAX_CELL_BYTES // cell))
    least, most = _LEAST_CELLS, _MOST_CELLS
    if request.solver.vectorised:
        sample = np.linspace(0, grid.size - 1, 61).astype(np.intp)
        least, most = (
            min(math.ceil(1 / guess_seconds(request, grid, sample).mean()), _LEAST_BLOCK),
            _MOST_BLOCK,
        )
    # Where few replicates keep series, most chunks are small on disk, and may be larger in memory.
    factor = 8 if chunks.series_arrays else 1
    cells = min(max(grid.size // _CHUNKS, factor * least), most, factor * _CHUNK_BYTES // cell)
    return choose_chunks(grid, max(1, cells))
