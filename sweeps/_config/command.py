"""What a user typed, and how to type it again."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Command:
    """What a user typed. `solver` is their own, if they gave it as an object."""

    overrides: Sequence[str] = ()
    config_dir: Path | None = None
    solver: Any = None
    script: bool = False

    def program(self, job: str) -> str:
        """Return how this user starts a "sweep" or asks for a "status": by the console script, or not."""
        if self.script:
            return f"idea-engines {job}"
        return "python -m sweeps" if job == "sweep" else f"python -m analysis {job}"

    def again(self, **changes: str) -> str:
        """Return the command with some keys set anew, ready to be typed."""
        words = [each for each in self.overrides if each.lstrip("+").partition("=")[0] not in changes]
        words += [f"{key}={value}" for key, value in changes.items()]
        if self.solver is not None:
            return f"sweeps.run({words}, solver={getattr(self.solver, '__name__', '...')})"
        folder = ["--config-dir", str(self.config_dir)] if self.config_dir else []
        return f"{self.program('sweep')} {shlex.join([*folder, *words])}"
