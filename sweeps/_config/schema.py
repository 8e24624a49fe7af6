"""The types of the config's keys. The files in conf/ hold the defaults and say what each key means."""

from dataclasses import dataclass, field, make_dataclass
from typing import Any

from omegaconf import MISSING

from innovcore._model import PARAMETERS

Model = make_dataclass("Model", [(name, Any, MISSING) for name in PARAMETERS])


@dataclass
class Refine:
    rounds: int = MISSING
    along: Any = MISSING


@dataclass
class Config:
    model: Any = field(default_factory=Model)
    solver: Any = MISSING
    cluster: Any = MISSING
    seed: int = MISSING
    store: str | None = MISSING
    report: bool = MISSING
    figure: str = MISSING
    dry_run: bool = MISSING
    check_disk: bool = MISSING
    replay: str | None = MISSING
    repair: bool = MISSING
    refine: Refine = field(default_factory=Refine)
