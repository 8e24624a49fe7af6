"""Whether a request may add to an existing store."""

import itertools
import shlex
from collections.abc import Iterator
from typing import Any

from innovcore._support import InputError

from .._config import Request


def check_can_share(request: Request, attrs: dict[str, Any]) -> None:
    """Refuse a request whose cells would not be comparable with those in the store."""
    found = list(_differences(request, attrs))
    if not found:
        return
    store = request.store
    names = (store.with_name(f"{store.stem}-{n}{store.suffix}") for n in itertools.count(2))
    free = shlex.quote(f"store={next(name for name in names if not name.exists())}")
    differences, overrides = zip(*found, strict=True)
    adding = f", or add to this one with {shlex.join(overrides)}" if all(overrides) else ""
    raise InputError(
        f"{store} holds another sweep: {'; '.join(differences)}. Start a new store with {free}{adding}"
    )


def _differences(request: Request, attrs: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each difference, and the override that removes it if there is one."""
    solver = request.solver
    if attrs["solver"] != solver.name:
        yield f"its solver is {attrs['solver']}, not {solver.name}", ""
        return
    if attrs["solver_version"] != solver.version:
        yield f"its kernel version is {attrs['solver_version']}, not {solver.version}", ""

    pairs = [("seed", attrs["seed"], request.config["seed"])]
    pairs += [
        (f"solver.{name}", attrs["settings"].get(name, now), now) for name, now in request.settings.items()
    ]
    for name, stored in attrs["pinned"].items():
        if name in request.pinned:
            pairs.append((request.key(name), stored, request.pinned[name]))
        else:
            key = request.key(name)
            yield f"its {key} is pinned at {_typed(stored)}, not an axis", f"{key}={_typed(stored)}"
    for key, stored, now in pairs:
        if stored != now:
            yield f"its {key} is {_typed(stored)}, not {_typed(now)}", f"{key}={_typed(stored)}"
    for name in attrs["cell_dimensions"]:
        if name in request.pinned:
            key = request.key(name)
            yield f"its {key} is an axis, not pinned", f"{key}={_typed([request.pinned[name]])}"


def _typed(value: Any) -> str:
    """Return a value as it is typed in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(each)}" for key, each in value.items()) + "}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
