"""Requests rebuilt from a store's provenance."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from innovcore._support import InputError

from .._common import say
from .._config import Request, make_request
from .._store import read_attrs

_RECORDED = ("model", "solver", "seed", "refine", "figure")


def replayed(config: dict[str, Any], overrides: Sequence[str]) -> list[Request]:
    """Return each distinct request that wrote to the store ``config["replay"]``, to be run as `config` says."""
    for override in overrides:
        if re.match(r"[+~]*(model|solver|seed|refine|figure|experiment)\b", override):
            raise InputError(f"replay= takes what to compute from the store. Remove {override}.")
    source = Path(config["replay"]).expanduser()
    attrs = read_attrs(source) if (source / "zarr.json").exists() else None
    if attrs is None:
        raise InputError(f"There is no store at {source}. Check replay=.")
    configs = []
    for run in attrs["runs"]:
        again = config | {key: run["config"][key] for key in _RECORDED} | {"replay": None}
        if again not in configs:
            configs.append(again)
    requests = [make_request(each) for each in configs]
    if (version := requests[0].solver.version) != attrs["solver_version"]:
        say(
            f"warning: {source} has kernel version {attrs['solver_version']}, not {version}, so numbers will differ."
        )
    return requests
