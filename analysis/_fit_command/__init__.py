"""``python -m analysis fit``: from a file to a curve, a fit, a table and figures."""

from ._arguments import parse


def main(argv: list[str]) -> int:
    """Run the command. Return 1 if some group could not be fitted, and otherwise 0."""
    arguments = parse(argv)
    from ._run import run  # After parsing, so that help and usage errors come at once.

    return run(arguments)
