"""Defining and sweeping users' functions."""

import textwrap

import sweeps


def run(solver, *overrides, store="a"):
    return sweeps.run(["cluster=serial", "report=false", f"store={store}", *overrides], solver=solver)


def defined(text, name="lifetime"):
    """As a notebook would: with no file behind it."""
    names = {"__name__": "__main__"}
    exec(textwrap.dedent(text), names)
    return names[name]
