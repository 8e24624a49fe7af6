"""Timing helpers, and the row that every benchmark returns."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure beside its target, which is a ceiling if `at_most` and otherwise a floor."""

    what: str
    beside: str
    value: float
    target: float | None
    detail: str
    at_most: bool = False
    unit: str = "x"

    def __str__(self) -> str:
        verdict = "no target"
        if self.target is not None:
            met = self.value <= self.target if self.at_most else self.value >= self.target
            verdict = f"{'<=' if self.at_most else '>='} {self.target:g} {'met' if met else 'MISSED'}"
        value = f"{self.value:,.{0 if self.value >= 100 else 2}f} {self.unit}"
        return f"{self.what:<44} {self.beside:<26} {value:>10}  {verdict:<16} {self.detail}"


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least processor time of `repeats` calls, after one call that compiles and warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
