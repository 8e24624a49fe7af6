"""Which code ran, and when."""

import contextlib
import functools
import hashlib
import json
import platform
import subprocess
import threading
import uuid
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("idea-engines", "numpy", "scipy", "numba", "zarr", "xarray", "dask", "distributed", "hydra-core")


def _source_digest() -> str:
    folders = ("innovcore", "sweeps", "analysis/_store", "analysis/_summaries")  # What workers run.
    files = sorted(file for folder in folders for file in (_ROOT / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


# Read at import, so that it describes the code in memory even if the files are edited later.
_SOURCE = _source_digest()
_FIRST = threading.Lock()


def fingerprint() -> str:
    """Return what a worker must share with its driver to compute the same numbers."""
    with _FIRST:  # Or all the threads of a new worker would work it out at once.
        return _fingerprint()


@functools.cache
def _fingerprint() -> str:
    return ", ".join(
        [f"source {_SOURCE}", *(f"{name} {_version(name)}" for name in ("numpy", "scipy", "numba"))]
    )


def new_record(**facts: Any) -> dict[str, Any]:
    """Return the provenance of a run that starts now, with further facts about it."""
    return {
        "id": uuid.uuid4().hex,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "git_commit": _git_commit(),
        "source_digest": _SOURCE,
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES},
        **facts,
    }


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _git_commit() -> str | None:
    """Return the commit of our checkout, or the one that pip installed from. A wheel has none."""
    with contextlib.suppress(OSError, subprocess.SubprocessError, metadata.PackageNotFoundError, KeyError):
        if (_ROOT / ".git").exists():
            command = [
                "git",
                "--no-optional-locks",
                "describe",
                "--always",
                "--dirty",
                "--abbrev=40",
                "--exclude=*",
            ]
            return subprocess.run(
                command, cwd=_ROOT, capture_output=True, text=True, check=True, timeout=10
            ).stdout.strip()
        origin = metadata.distribution("idea-engines").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return None
