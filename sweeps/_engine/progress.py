"""Progress: a bar on a terminal or in a notebook, and plain lines in a log file."""

import sys
import time
from types import TracebackType

from tqdm import tqdm

from .._common import say
from .._worker import Outcome

_SHOWN_CAUSES = 10


class Progress:
    """Counts cells done. The time left follows the tasks' guessed costs, since the costly ones come first."""

    def __init__(self, cells: int, cost: float) -> None:
        self.cells, self.cost = cells, cost
        self.done, self.cost_done, self.failed = 0, 0.0, 0
        self.solver_seconds = 0.0
        self.causes: set[str] = set()
        self.start = self.shown = time.monotonic()
        self.bar = None
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            shape = "{percentage:3.0f}%|{bar}| {desc}"
            self.bar = tqdm(
                total=cells, desc=self._line(), bar_format=shape, file=sys.stderr, dynamic_ncols=True
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._show()
        if self.bar is not None:
            self.bar.close()

    def advance(self, cells: int, cost: float, outcome: Outcome) -> None:
        """Count a finished task, and show each new cause of failure at once."""
        first = not self.done
        self.done += cells
        self.cost_done += cost
        self.solver_seconds += outcome.seconds
        for cell, error in outcome.errors.items():
            self.failed += 1
            if error not in self.causes and len(self.causes) <= _SHOWN_CAUSES:
                self.causes.add(error)
                more = "More cells failed. `python -m analysis status` on the store lists their errors."
                say(f"failed: {cell}: {error}" if len(self.causes) <= _SHOWN_CAUSES else more)
        if first and self.done < self.cells:
            self._show()
        self.tick()

    def tick(self) -> None:
        """Refresh the display if it is due. Lines come more rarely as a run goes on."""
        now = time.monotonic()
        interval = 0.2 if self.bar is not None else min(300, max(5, (now - self.start) / 10))
        if now - self.shown >= interval and self.done < self.cells:
            self._show()

    def _show(self) -> None:
        self.shown = time.monotonic()
        if self.bar is None:
            say(self._line())
        else:
            self.bar.n = self.done
            self.bar.set_description_str(self._line())

    def _line(self) -> str:
        elapsed = time.monotonic() - self.start
        line = f"{self.done:,}/{self.cells:,} cells, {tqdm.format_interval(elapsed)} elapsed"
        if 0 < self.done < self.cells and self.cost_done > 0:
            line += f", about {tqdm.format_interval(elapsed * (self.cost / self.cost_done - 1))} left"
        elif self.done == self.cells:
            line += f", {self.solver_seconds:.1f} s in the solver"
        return line + (f", {self.failed:,} failed" if self.failed else "")
