"""Which code computed a result, and when."""

import contextlib
import hashlib
import json
import platform
import subprocess
import uuid
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parents[2]
# The code that workers run.
_WORKER_FOLDERS = ("innovcore", "sweeps", "analysis/_store", "analysis/_summaries")
_PACKAGES = ("idea-engines", "numpy", "scipy", "numba", "zarr", "xarray", "dask", "distributed", "hydra-core")


def _source_digest() -> str:
    files = sorted(file for folder in _WORKER_FOLDERS for file in (_ROOT / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


# These are read at import, so that they describe the code in memory even if its files are edited later.
_SOURCE_DIGEST = _source_digest()
_NUMERICAL_LIBRARIES = ", ".join(f"{name} {_version(name)}" for name in ("numpy", "scipy", "numba"))


def fingerprint() -> str:
    """Return what a worker must have in common with its driver to compute the same numbers."""
    return f"source {_SOURCE_DIGEST}, {_NUMERICAL_LIBRARIES}"


def new_record(**facts: Any) -> dict[str, Any]:
    """Return the provenance of a request that starts now, together with further `facts` about it."""
    return {
        "id": uuid.uuid4().hex,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "git_commit": _git_commit(),
        "source_digest": _SOURCE_DIGEST,
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES},
        **facts,
    }


def _git_commit() -> str | None:
    """Return the commit of our checkout, or the one that pip installed from. A wheel has none."""
    with contextlib.suppress(OSError, subprocess.SubprocessError, metadata.PackageNotFoundError, KeyError):
        if (_ROOT / ".git").exists():
            # The full hash and never a tag, followed by "-dirty" if there are uncommitted changes.
            command = "git --no-optional-locks describe --always --dirty --abbrev=40 --exclude=*"
            done = subprocess.run(
                command.split(), cwd=_ROOT, capture_output=True, text=True, check=True, timeout=10
            )
            return done.stdout.strip()
        origin = metadata.distribution("idea-engines").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return None
