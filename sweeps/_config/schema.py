"""The types of the config's keys. The files in conf/ hold the defaults and say what each key means."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Points:
    table: str | None = None
    sobol: int | None = None


@dataclass
class Refine:
    rounds: int = 0
    along: list[str] | str | None = None


@dataclass
class Config:
    model: Any
    axes: Any
    points: Points
    solver: Any
    cluster: Any
    seed: int
    store: str
    report: bool
    figure: str
    dry_run: bool
    check_disk: bool
    reuse: list[str] | str | None
    replay: str | None
    repair: bool
    harmless: str | None
    cells_per_task: int | None
    refine: Refine
