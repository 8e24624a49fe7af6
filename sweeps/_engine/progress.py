"""Progress: a bar on a terminal or in a notebook, and plain lines in a log file."""

import sys
import time

from tqdm import tqdm

from .._common.messages import say
from .._worker.task import Outcome

_MOST_ERRORS_SHOWN = 10


class Progress:
    """Counts finished runs, out of `total`, and calls them by `unit`.

    The costliest runs come first, so the time left is estimated from their guessed seconds, which add up to
    `total_guess`, and not from their number.
    """

    def __init__(self, total: int, total_guess: float, unit: str) -> None:
        self.total = total
        self.total_guess = total_guess
        self.unit = unit
        self.done = 0
        self.failed = 0
        self.first_traceback = ""
        self._done_guess = 0.0
        self._solver_seconds = 0.0
        self._errors: set[str] = set()
        self._notices: set[str] = set()
        self._start = self._last_shown = time.monotonic()
        self._bar = None
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            layout = "{percentage:3.0f}%|{bar}| {desc}"
            self._bar = tqdm(
                total=total, desc=self._line(), bar_format=layout, file=sys.stderr, dynamic_ncols=True
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self._show()
        if self._bar is not None:
            self._bar.close()

    def advance(self, outcome: Outcome, guess_per_run: float) -> None:
        """Count the runs of a task that has ended, and show its notices and errors if they are new."""
        is_first = not self.done
        self.done += outcome.runs
        self.failed += len(outcome.errors)
        self._done_guess += outcome.runs * guess_per_run
        self._solver_seconds += outcome.seconds
        for notice in outcome.notices:
            if notice not in self._notices and len(self._notices) < _MOST_ERRORS_SHOWN:
                self._notices.add(notice)
                say(notice)
        for run, text in outcome.errors.items():
            error, _, traceback = text.partition("\n")
            if traceback and not self.first_traceback:
                self.first_traceback = f"At {run}:\n{traceback}"
            if error not in self._errors and len(self._errors) <= _MOST_ERRORS_SHOWN:
                self._errors.add(error)
                more = (
                    f"More {self.unit}s failed. `python -m analysis status` on the store lists their errors."
                )
                say(f"failed: {run}: {error}" if len(self._errors) <= _MOST_ERRORS_SHOWN else more)
        if is_first and self.done < self.total:
            self._show()
        self.show_if_due()

    def show_if_due(self) -> None:
        """Refresh the bar five times a second. A log gets lines more rarely as time passes, 5 s to 5 min apart."""
        now = time.monotonic()
        interval = 0.2 if self._bar is not None else min(300, max(5, (now - self._start) / 10))
        if now - self._last_shown >= interval and self.done < self.total:
            self._show()

    def _show(self) -> None:
        self._last_shown = time.monotonic()
        if self._bar is None:
            say(self._line())
        else:
            self._bar.n = self.done
            self._bar.set_description_str(self._line())

    def _line(self) -> str:
        elapsed = time.monotonic() - self._start
        line = f"{self.done:,}/{self.total:,} {self.unit}s, {tqdm.format_interval(elapsed)} elapsed"
        if 0 < self.done < self.total and self._done_guess > 0:
            line += (
                f", about {tqdm.format_interval(elapsed * (self.total_guess / self._done_guess - 1))} left"
            )
        elif self.done == self.total:
            line += f", {self._solver_seconds:.1f} s in the solver"
        return line + (f", {self.failed:,} failed" if self.failed else "")
