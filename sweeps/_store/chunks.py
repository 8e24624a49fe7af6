"""Reading and writing the files of one task. Each has one writer at a time."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from innovcore._support import InputError

from .._common import SweepError
from .._design import Index, region
from .arrays import open_for_writing
from .layout import FAILED, PENDING


class DamagedChunk(InputError):
    """A chunk cannot be read, or is missing though its cells are finished."""


def unfinished(status: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Return which cells a run has yet to compute."""
    return (status == PENDING) | (status == FAILED)


class Chunks:
    """The chunks of a store whose shape is not changing."""

    def __init__(self, store: Path, variables: Iterable[str]) -> None:
        self.store = store
        self.variables = list(variables)
        self.arrays = {name: open_for_writing(store / name) for name in [*self.variables, "status"]}
        self.shape: Index = self.arrays["status"].chunks

    def status(self, index: Index, shape: Index) -> NDArray[np.uint8]:
        """Return the status of a chunk of the given shape. Cells beyond the arrays are pending."""
        status = np.full(shape, PENDING, np.uint8)
        if self._file("status", index).exists():
            stored = self.read("status", index)
            shared = tuple(slice(min(sizes)) for sizes in zip(shape, stored.shape, strict=True))
            status[shared] = stored[shared]
        return status

    def read(self, name: str, index: Index) -> NDArray[Any]:
        """Return a chunk that must exist."""
        file = self._file(name, index)
        try:
            if file.exists():
                return np.array(self.arrays[name][region(self.shape, index)])
        except (ValueError, RuntimeError):
            pass
        raise DamagedChunk(f"{file} is damaged or missing. Add repair=true to recompute its cells.")

    def write(
        self, index: Index, values: Mapping[str, NDArray[Any]], errors: Mapping[str, str], writer: str
    ) -> None:
        """Write a chunk of each array in `values`, ``status`` last, and the errors of its failed cells."""
        self.check_writer(writer)
        for name in self.variables:
            self.arrays[name][region(self.shape, index)] = values[name]
        log = self._error_file(index)
        if errors:
            log.with_suffix(".partial").write_text(json.dumps(errors), encoding="utf-8")
            log.with_suffix(".partial").replace(log)
        else:
            log.unlink(missing_ok=True)
        self.check_writer(writer)
        self.arrays["status"][region(self.shape, index)] = values["status"]

    def check_writer(self, writer: str) -> None:
        """Stop a worker whose driver has died, once a newer driver has taken the store."""
        if f'"writer": "{writer}"'.encode() not in (self.store / "zarr.json").read_bytes():
            raise SweepError(f"Another run has taken over {self.store}.")

    def discard_if_damaged(self, index: Index, shape: Index) -> bool:
        """Make a chunk's cells pending if any of its files is damaged, and say whether one was."""
        try:
            if not unfinished(self.status(index, shape)).all():
                for name in self.variables:
                    self.read(name, index)
        except DamagedChunk:
            for name in ["status", *self.variables]:
                self._file(name, index).unlink(missing_ok=True)
            return True
        return False

    def _file(self, name: str, index: Index) -> Path:
        inner = (0,) * (self.arrays[name].ndim - len(index))
        return self.store / name / ".".join(map(str, ("c", *index, *inner)))

    def _error_file(self, index: Index) -> Path:
        return self.store / "status" / ".".join(map(str, ("errors", *index, "json")))
