"""What a request needs of a store: its grid afterwards, the shape of its chunks, and room on the disk."""

import functools
import math
import os
import shutil
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis._store.chunks import Chunks
from analysis._store.format import Index, counting_unit, is_vacant, region
from analysis._store.reading import Store
from innovcore._support.checks import InputError
from innovcore._support.words import in_bytes

from .._config.grid_builder import check_size
from .._config.request import Request
from .._contract.results import report_user_errors
from .._design.grid import POINT, Grid, choose_chunks
from .._store.compatibility import check_can_share, stored_grid
from .._store.schema import Schema

MAX_CHUNKS = 10**6

# A large sweep is cut into about this many chunks, which gives thousands of workers several tasks each.
_TARGET_CHUNKS = 2**14
# The runs in a chunk. A small sweep gets the least all the same, so that extending it makes few files.
_LEAST_RUNS, _MOST_RUNS = 32, 2048
# Small results would fill a disk with tiny files. So they get this many chunks, up to a size in runs and in bytes.
_FEW_CHUNKS, _MOST_SMALL_RUNS, _SMALL_CHUNK_BYTES = 64, 2**14, 2**20
_SMALL_RUN_BYTES = 1024
# A vectorised solver gets chunks of a second's work, up to the first number. Only a huge sweep gets more.
_USUAL_VECTORISED_RUNS, _MOST_VECTORISED_RUNS = 2**14, 2**17
_CHUNK_BYTES = 20 * 2**20
_MAX_RUN_BYTES = 2**30
_FILE_BYTES = 4096  # The least that a file takes on most disks.


@dataclass(frozen=True)
class Plan:
    """A store before and after a request.

    Attributes
    ----------
    old
        The store as it is now, or None if it is yet to be made.
    grid, chunks
        Its runs and its files afterwards.
    wanted
        For each dimension of `grid`, which of its values the request asks for, padded to whole chunks.
    """

    schema: Schema
    old: Store | None
    grid: Grid
    chunks: Chunks
    wanted: tuple[NDArray[np.bool_], ...]

    @property
    def request(self) -> Request:
        return self.schema.request

    @property
    def unit(self) -> str:
        """What messages count: "run", or "cell" if each cell has one run."""
        return counting_unit(dict(zip(self.grid.axes, self.grid.shape, strict=True)))

    @property
    def has_crowded_chunks(self) -> bool:
        """Whether a chunk holds many runs with small results, which the driver can easily collect."""
        is_small = sum(_bytes_per_run(self.chunks).values()) < _SMALL_RUN_BYTES
        return is_small and math.prod(self.chunks.shape) > _LEAST_RUNS

    @functools.cached_property
    def started_chunks(self) -> set[Index]:
        """The chunks that had a status file when this was first asked."""
        return set(self.old.started() if self.old else ())

    def grid_of(self, index: Index) -> Grid:
        """Return one chunk's part of `grid`."""
        return self.grid.chunk(self.chunks.shape, index)

    def wanted_in(self, index: Index) -> tuple[NDArray[np.bool_], ...]:
        """Return one chunk's part of `wanted`."""
        parts = region(self.chunks.shape, index)
        return tuple(along[part] for along, part in zip(self.wanted, parts, strict=True))

    def disk_use(self, runs: int, chunks: int) -> tuple[int, int]:
        """Return the most files and bytes that so many of the request's runs, in so many chunks, can take."""
        run_bytes = _bytes_per_run(self.chunks)
        series_bytes = [run_bytes.pop(name) for name in self.chunks.series_arrays]
        files = chunks * (len(run_bytes) + 2)  # With the manifest and ``status``, which takes one byte a run.
        total = runs * (sum(run_bytes.values()) + 1)
        if series_bytes:  # Only the first replicates of each cell keep these.
            cells = math.prod(int(along.sum()) for along in self.wanted[:-1])
            chunks_across_cells = math.prod(self.grid.chunk_counts(self.chunks.shape)[:-1])
            chunks_with_series = chunks_across_cells * math.ceil(self.chunks.series / self.chunks.shape[-1])
            files += min(chunks, chunks_with_series) * len(series_bytes)
            total += min(runs, cells * self.chunks.series) * sum(series_bytes)
        return files, total + files * _FILE_BYTES

    def disk_shortage(self, runs: int, chunks: int) -> str | None:
        """Say what the disk lacks for so many runs, or return None if they fit."""
        if not self.request.config["check_disk"]:
            return None
        files, needed = self.disk_use(runs, chunks)
        folder = next(path for path in (self.chunks.path, *self.chunks.path.parents) if path.exists())
        disk = os.statvfs(folder) if hasattr(os, "statvfs") else None
        if needed > (free := shutil.disk_usage(folder).free):
            problem = f"up to {in_bytes(needed)} before compression, and {in_bytes(free)} are free"
            keeps_all_series = self.request.solver.stochastic and self.request.solver.series is None
            fix = "Keep fewer series with solver.series=8" if keeps_all_series else "Make it smaller"
        elif disk is not None and disk.f_files and files > disk.f_favail:  # Some file systems set no limit.
            problem = f"{files:,} files, and the disk has {disk.f_favail:,} free inodes"
            fix = "Raise cells_per_task"
        else:
            return None
        others = "choose a store= on another disk, or take the risk with check_disk=false"
        return f"The sweep needs {problem}. {fix}, {others}."

    def advice_on_chunks(self) -> str | None:
        """Advise a new store if extensions have left this one with far too many chunks."""
        count = math.prod(self.grid.chunk_counts(self.chunks.shape))
        if self.old is None or count < 1000:
            return None
        if_new = math.prod(self.grid.chunk_counts(_chunk_shape(self.schema, self.grid)))
        if count < 8 * if_new:
            return None
        return (
            f"{self.request.store} has chunks for a smaller sweep: it needs {count:,}, where a new store needs "
            f"{if_new:,}. To move its cells into one: {self.request.into_new_store()}"
        )


def make_plan(request: Request, grid: Grid, after: Plan | None = None) -> Plan:
    """Plan the runs of `grid`, or refuse them. Nothing is written.

    A dry run passes the plan before this one as `after`, since the store does not show that one's effect.
    """
    schema = Schema(request)
    old = None if is_vacant(request.store) else Store(request.store)
    if old is not None:
        check_can_share(request, old)
    if after is not None:
        whole, chunks = _union(after.grid, grid), after.chunks
    elif old is not None:
        whole, chunks = _union(stored_grid(old), grid), replace(old.chunks, path=request.store.resolve())
    else:
        whole, chunks = grid, schema.chunks(_chunk_shape(schema, grid))
    check_size(whole)
    wanted = tuple(
        np.pad(np.isin(values, grid.axes[name]), (0, -values.size % chunk))
        for (name, values), chunk in zip(whole.axes.items(), chunks.shape, strict=True)
    )
    plan = Plan(schema, old, whole, chunks, wanted)
    if (count := math.prod(whole.chunk_counts(chunks.shape))) > MAX_CHUNKS:
        usual_fix = "Raise cells_per_task, use a coarser grid, or split the sweep over several stores."
        fix = plan.advice_on_chunks() or usual_fix
        raise InputError(f"The store would have {count:,} chunks, and the limit is {MAX_CHUNKS:,}. {fix}")
    return plan


def guess_seconds(request: Request, grid: Grid, positions: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the solver's guess of how long each of the runs at `positions` takes."""
    with report_user_errors("The solver's seconds"):
        seconds = np.asarray(request.solver.seconds(grid.values_at(positions)), float)
        return np.clip(np.nan_to_num(np.broadcast_to(seconds, positions.shape), nan=1.0), 1e-9, 1e9)


def _union(old: Grid, new: Grid) -> Grid:
    """Return the grid whose axes have the values of `old`, followed by those that only `new` has."""
    more_points = old if POINT in old.axes and old.axes[POINT].size > new.axes[POINT].size else new
    return replace(new, axes=old.extended(new.axes).axes, columns=more_points.columns)


def _bytes_per_run(chunks: Chunks) -> dict[str, int]:
    return {name: 8 * math.prod(shape) for name, shape in chunks.inner.items()}


def _chunk_shape(schema: Schema, grid: Grid) -> Index:
    """Choose the shape of a new store's chunks."""
    request, chunks = schema.request, schema.chunks(grid.shape)
    by_variable = _bytes_per_run(chunks)
    run_bytes = 1 + sum(by_variable.values())
    if run_bytes > _MAX_RUN_BYTES:
        largest = max(by_variable, key=lambda name: by_variable[name])
        raise InputError(
            f"One run would hold {in_bytes(run_bytes)}, and the limit is {in_bytes(_MAX_RUN_BYTES)}. Choose "
            f"settings that make {largest} smaller: it has the shape {chunks.inner[largest]}."
        )
    if (asked := request.config["cells_per_task"]) is not None:
        return choose_chunks(grid, min(asked, _MAX_RUN_BYTES // run_bytes))
    least, most = _LEAST_RUNS, _MOST_RUNS
    if request.solver.vectorised:
        sample = np.linspace(0, grid.size - 1, 61).astype(np.intp)
        runs_per_second = math.ceil(1 / guess_seconds(request, grid, sample).mean())
        least, most = min(runs_per_second, _USUAL_VECTORISED_RUNS), _MOST_VECTORISED_RUNS
    elif run_bytes <= _SMALL_RUN_BYTES:
        least = max(least, min(grid.size // _FEW_CHUNKS, _MOST_SMALL_RUNS, _SMALL_CHUNK_BYTES // run_bytes))
        most = max(least, most)
    # Where few replicates keep their series, most chunks are small on disk, so they may hold more runs.
    factor = 8 if chunks.series_arrays else 1
    runs = min(max(grid.size // _TARGET_CHUNKS, factor * least), most, factor * _CHUNK_BYTES // run_bytes)
    return choose_chunks(grid, max(1, runs))
