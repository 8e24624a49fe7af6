"""A user's own ``analysis.py`` hides our package of that name from any Python that starts in its folder."""

import importlib.util
import sys
from pathlib import Path


def refuse_shadowed_packages() -> None:
    """Stop if another file would be imported in place of one of our packages. That file is named, not run."""
    root = Path(__file__).resolve().parents[2]
    for name in ("analysis", "innovcore"):
        spec = importlib.util.find_spec(name)
        if spec is None or spec.origin is None or Path(spec.origin).resolve().parent == root / name:
            continue
        file = Path(spec.origin)
        message = (
            f"{file.parent if file.stem == '__init__' else file} hides the package {name} of idea-engines. "
            "Rename it, or use the command: idea-engines sweep"
        )
        if sys.argv[:1] == ["-m"]:  # Python is starting `python -m sweeps`, so spare the user a traceback.
            print(f"error: {message}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(message)
