"""This tree side by side with the last release, which is unpacked from the git history."""

import atexit
import contextlib
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from .timing import Row, best_in_turns

COMMIT = "f7184c0"
HERE = Path(__file__).parents[1]

# It prints one timing for each line that it reads. All else that is printed goes to stderr.
_TIMER = """
import sys, time
setup, timed = sys.argv[1:]
answers, sys.stdout, names = sys.stdout, sys.stderr, {}
exec(setup, names)
for _ in sys.stdin:
    start = time.process_time()
    exec(timed, names)
    print((time.process_time() - start) / names.get("units", 1), file=answers, flush=True)
"""


def beside_release(what: str, setup: str, timed: str, *, turns: int = 5, per: str = "") -> Row:
    """Return how many times as fast as the release this tree runs some code, in processor time.

    Each tree gets a process, which runs `setup` once and `timed` in turns with the other, after a call
    that warms up. Both texts must keep to public names. If they set ``units``, times are divided by it,
    and `per` names one of them, as in "an event".
    """
    with contextlib.ExitStack() as stack:
        timers = [stack.enter_context(_timer(tree, setup, timed)) for tree in trees()]
        for timer in timers:
            timer()
        return compare(what, best_in_turns(*timers, turns=turns), per)


def compare(what: str, seconds: Sequence[float], per: str = "") -> Row:
    """Return the row for the times of the `trees`."""
    small = (
        (scale, unit)
        for scale, unit in ((1e9, "ns"), (1e6, "µs"), (1e3, "ms"))
        if max(seconds) * scale < 1000
    )
    scale, unit = next(small, (1.0, "s"))
    ours, *theirs = (each * scale for each in seconds)
    if not theirs:
        return Row(
            what, "", ours, f"{per} (no comparison: git has no commit {COMMIT} here)".strip(), unit=unit
        )
    detail = f"{ours:.3g} against {theirs[0]:.3g} {unit} {per}"
    return Row(what, f"release {COMMIT}", theirs[0] / ours, detail.strip())


@functools.cache
def trees() -> tuple[Path, ...]:
    """Return this tree, and then the release if the history has it."""
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=HERE, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return (HERE,)
    folder = tempfile.mkdtemp(prefix="idea-engines-release-")
    atexit.register(shutil.rmtree, folder)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return HERE, Path(folder)


def environment(tree: Path) -> dict[str, str]:
    """Return the variables that make Python import a tree. The release's kernels are thrown away with it."""
    cache = {} if tree == HERE else {"NUMBA_CACHE_DIR": str(tree / "kernels")}
    return {"PYTHONPATH": str(tree), **cache}


@contextlib.contextmanager
def _timer(tree: Path, setup: str, timed: str) -> Iterator[Callable[[], float]]:
    command, pipe = [sys.executable, "-c", _TIMER, setup, timed], subprocess.PIPE
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, env=os.environ | environment(tree), stdin=pipe, stdout=pipe, text=True
        ) as process,
    ):

        def measure() -> float:
            assert process.stdin
            assert process.stdout
            print(file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"The timed code failed in {tree}.")
            return float(answer)

        yield measure
