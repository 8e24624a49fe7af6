"""The shape of a store's chunks. It must not depend on the cluster, or neither would the store's bytes."""

import math

from analysis._store import Index

from .grid import REPLICATE, Grid


def choose_chunks(grid: Grid, cells: int) -> Index:
    """Return the shape of a chunk of at most so many cells."""
    sizes = dict(zip(grid.axes, grid.shape, strict=True))
    chunks = dict(sizes)
    while math.prod(chunks.values()) > cells:
        # Replicates are split last, since analysis reads them together.
        name = max(chunks, key=lambda name: (chunks[name] > 1 and name != REPLICATE, chunks[name]))
        chunks[name] = math.ceil(sizes[name] / math.ceil(sizes[name] / (chunks[name] - 1)))
    # A small grid gets chunks with room to spare, so that it can be extended without tiny files.
    # More replicates are the likeliest extension.
    roomy = [
        name
        for name, values in grid.axes.items()
        if values.dtype.kind in "fi" and chunks[name] == sizes[name]
    ]
    while roomy and 2 * math.prod(chunks.values()) <= cells:
        chunks[min(roomy, key=lambda name: chunks[name] / (2 if name == REPLICATE else 1))] *= 2
    return tuple(chunks.values())
