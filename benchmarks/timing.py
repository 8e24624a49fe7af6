"""Timing helpers, and the row that every benchmark returns."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Row:
    """One measured figure. If it is a ratio, `beside` names the baseline."""

    what: str
    beside: str
    value: float
    detail: str
    unit: str = field(default="x", kw_only=True)

    def __str__(self) -> str:
        value = f"{self.value:,.{0 if self.value >= 100 else 2}f} {self.unit}"
        return f"{self.what:<44} {self.beside:<26} {value:>10}  {self.detail}"


def best_in_turns(*measures: Callable[[], float], turns: int = 3) -> list[float]:
    """Return the least of each measure. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[measure() for measure in measures] for _ in range(turns)]
    return [min(each) for each in zip(*rounds, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    """Return the processor time of one call."""
    start = time.process_time()
    work()
    return time.process_time() - start


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least processor time of `repeats` calls, after one call that compiles and warms up."""
    work()
    return min(seconds(work) for _ in range(repeats))
