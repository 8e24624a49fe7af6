"""A user's own ``analysis.py`` hides our package of that name from any Python that starts beside it."""

import importlib.util
import sys
from pathlib import Path


def refuse_namesakes() -> None:
    """Name the file that would be imported in place of one of our packages, without running it."""
    for name in ("analysis", "innovcore"):
        spec = importlib.util.find_spec(name)
        file = Path(spec.origin) if spec and spec.origin else None
        if file is not None and file.resolve().parent != Path(__file__).resolve().parents[2] / name:
            found = file.parent if file.stem == "__init__" else file
            message = (
                f"{found} hides the package {name} of idea-engines. Rename it, or use the command: "
                "idea-engines sweep"
            )
            if sys.argv[:1] != ["-m"]:  # As it is while Python looks for the module to run.
                raise ImportError(message)
            print(f"error: {message}", file=sys.stderr)
            raise SystemExit(2)
