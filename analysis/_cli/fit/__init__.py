"""``python -m analysis fit``: from a file to a curve, a fit, a table and figures."""

from .arguments import parse


def main(argv: list[str], prog: str = "python -m analysis") -> int:
    """Run the command. Return 1 if some group could not be fitted, and otherwise 0."""
    arguments = parse(argv, prog)
    from .run import run

    return run(arguments)
