"""``python -m sweeps``."""

import argparse
import sys
from pathlib import Path

import yaml

from innovcore._support import InputError, show

from .._common import SweepError
from .._config import CONF, compose, instead_of_multirun, options
from .._engine import sweep
from .signals import stop_on_signals

_EXAMPLES = """\
examples:
  python -m sweeps +experiment=critical
  python -m sweeps solver=meanfield 'model.r_o=[1.1,1.2]' 'model.r_d=${linspace:0,2,41}' store=a.zarr
  python -m sweeps +experiment=critical cluster=slurm cluster.jobs=20 dry_run=true

Type the same command again to resume a sweep, or with more values to extend it.
"""


def main(argv: list[str] | None = None) -> int:
    """Return 0 on success, 1 if cells failed or the sweep stopped, 2 for bad input, 130 if interrupted."""
    arguments = _parser().parse_intermixed_args(argv)
    stop_on_signals()
    try:
        if arguments.multirun:
            raise InputError(instead_of_multirun(arguments.overrides))
        if arguments.cfg:
            config = compose(arguments.overrides, arguments.config_dir)
            show(yaml.safe_dump(config, sort_keys=False, default_flow_style=None).rstrip("\n"))
        else:
            sweep(arguments.overrides, None, arguments.config_dir)
    except (InputError, SweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(
            "Interrupted. Finished cells are kept, and the same command computes the rest.", file=sys.stderr
        )
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    groups = "\n".join(
        f"  {prefix}{group}={' | '.join(options(group))}"
        for prefix, group in (("+", "experiment"), ("", "solver"), ("", "cluster"))
    )
    keys = (CONF / "config.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    parser = argparse.ArgumentParser(
        prog="python -m sweeps",
        description="Sweep the innovation and obsolescence model over its parameters, into a zarr store.",
        epilog=f"{_EXAMPLES}\nchoices:\n{groups}\n\nkeys (--cfg job adds the solver's and the cluster's):\n{keys}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument(
        "--config-dir",
        "-cd",
        type=Path,
        metavar="DIR",
        help="a folder with your own experiment/ or cluster/ files",
    )
    parser.add_argument("--cfg", "-c", choices=["job"], help="print the resolved config, and stop")
    parser.add_argument("--multirun", "-m", action="store_true", help=argparse.SUPPRESS)
    return parser
