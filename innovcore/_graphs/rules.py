"""The five rates of the model as formulas, and their translation into programs for the engine."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

from .._model.params import PARAMETERS
from .._support.checks import InputError, suggestion
from .._support.formulas import Formula

DEFAULT_RULES = {
    "entry": "G",
    "death": "r_d",
    "replication": "r",
    "innovation": "r*I*n**alpha",
    "obsolescence": "r_o",
}
VARIABLES = ("n", "generation", "L", "N", "t")
"""What a rule may use besides parameters: the first two belong to an idea, and the others to the whole graph."""

_parse = functools.lru_cache(maxsize=64)(Formula)


def read_rules(given: Mapping[str, Any] | None, parameters: Collection[str]) -> dict[str, Formula]:
    """Return all five rules, in the order of `DEFAULT_RULES`. They may use the `parameters`."""
    for name in set(parameters) & set(VARIABLES):
        raise InputError(
            f"A parameter cannot be named {name}, which has its own meaning in a rule. Rename it."
        )
    rules = _parse_rules(given)
    for name, formula in rules.items():
        for used in formula.names:
            if name == "entry" and used in VARIABLES[:2]:
                raise InputError(
                    f"The rule for entry is the rate on the whole graph, so it cannot use {used}. Use L, N or t."
                )
            if used not in (*parameters, *VARIABLES):
                raise InputError(
                    f"The rule for {name}, {formula.text}, has the unknown name {used}. Check its spelling, or "
                    f"add it: with +model.{used}=1 in a sweep, or with parameters= in Python."
                )
    return rules


def own_parameters(given: Mapping[str, Any] | None) -> list[str]:
    """Return the names in some rules that are not the model's own."""
    names = {name for formula in _parse_rules(given).values() for name in formula.names}
    return sorted(names - {*PARAMETERS, "K", "gamma", *VARIABLES})


def _parse_rules(given: Mapping[str, Any] | None) -> dict[str, Formula]:
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(
            f"rules must give formulas by name, as in {{'death': 'r_d*(1+n/20)'}}, not {given!r}."
        )
    for name in given.keys() - DEFAULT_RULES.keys():
        raise InputError(f"There is no rule {name}. {suggestion(str(name), DEFAULT_RULES)}")
    texts = DEFAULT_RULES | {name: str(text) for name, text in given.items() if text is not None}
    return {name: _parse(text, f"The rule for {name}") for name, text in texts.items()}


def are_default(given: Mapping[str, Any] | None) -> bool:
    """Return whether rules are those of the paper, apart from spaces."""
    return all(
        text is None or "".join(str(text).split()) == DEFAULT_RULES.get(name)
        for name, text in (given or {}).items()
    )
