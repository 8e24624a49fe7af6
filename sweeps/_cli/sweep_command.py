"""``python -m sweeps`` and ``idea-engines sweep``."""

import argparse
import signal
from pathlib import Path

import yaml

from innovcore._support.checks import InputError
from innovcore._support.console import show

from .._common.messages import SweepError, say
from .._common.signals import handle_signals
from .._config.composing import CONF, compose, options
from .._config.hydra_calls import instead_of_multirun
from .._config.request import Command
from .._engine.driver import sweep
from .._solvers.model_parameters import MODEL

_EXAMPLES = """\
examples:
  %(prog)s +experiment=critical
  %(prog)s solver=meanfield 'model.r_o=[1.1,1.2]' 'model.r_d=${linspace:0,2,41}' store=a.zarr
  %(prog)s +experiment=critical cluster=slurm cluster.jobs=20 dry_run=true
  %(prog)s 'model.r=[0.3,0.35,0.39]' model.r_d=r+0.01
  %(prog)s solver.target=mine:lifetime 'model.r=[0.1,0.2]'

Type the same command again to resume a sweep, or with more values to extend it.
"""


def main(argv: list[str] | None = None, *, script: bool = False) -> int:
    """Return 0 on success, 1 if runs failed or the sweep stopped, 2 for bad input, 130 if interrupted."""
    arguments = _parser(Command(script=script).program("sweep")).parse_intermixed_args(argv)
    _stop_on_signals()
    try:
        if arguments.multirun:
            raise InputError(instead_of_multirun(arguments.overrides))
        config = compose(arguments.overrides, arguments.config_dir)
        if arguments.cfg:
            show(yaml.safe_dump(config, sort_keys=False, default_flow_style=None).rstrip("\n"))
        else:
            sweep(config, Command(arguments.overrides, arguments.config_dir, script=script))
    except (InputError, SweepError, OSError) as error:
        say(f"error: {error.args[0] if isinstance(error, SweepError) else error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        say("Interrupted. Finished runs are kept, and the same command computes the rest.")
        return 130
    return 0


def _stop_on_signals() -> None:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that tasks save and batch jobs are cancelled."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup a hang-up stays ignored.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def stop(*_: object) -> None:
        # A closed terminal and its shell each send a hang-up. The second must not cut the cleaning up short.
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    handle_signals(numbers, stop)


def _parser(prog: str) -> argparse.ArgumentParser:
    groups = "\n".join(
        f"  {prefix}{group}={' | '.join(options(group))}"
        for prefix, group in (("+", "experiment"), ("", "solver"), ("", "cluster"))
    )
    # The help shows config.yaml itself, after its list of defaults, with the model's parameters filled in.
    keys = (CONF / "config.yaml").read_text(encoding="utf-8").partition("\n\n")[2]
    model = "".join(f"\n  {f'{name}: {each.default}':<16}# {each.long_name}" for name, each in MODEL.items())
    keys = keys.replace("model: {}", f"model:{model}")
    parser = argparse.ArgumentParser(
        prog=prog,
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
