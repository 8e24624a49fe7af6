"""Arithmetic that users type, such as ``r_d + 0.01``. Python parses it, but never runs it."""

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, InputError, suggestion

# Before floor or round, a value this near to a whole number or a half, as a share of its size, is taken for it.
# Grids keep 12 digits, so three times their 1/3 is 0.999999999999.
_GRID_ERROR = 1e-11
# For a continuous variable, only round-off is forgiven. Any more would let t - floor(t) be negative.
_ROUND_OFF = 5e-16
MAX_SNAP = 1e-3  # So that a large number keeps its fraction.


def _snap(a: Floats, tolerance: float) -> Floats:
    """Return the nearest multiple of a half where `a` is within the relative `tolerance` of it, and else `a`."""
    nearest = np.rint(2 * a) / 2
    return np.where(np.abs(a - nearest) <= np.clip(tolerance * np.abs(a), tolerance, MAX_SNAP), nearest, a)


def _add(a: Floats, b: Floats) -> Floats:
    """Add, and give 0 where only rounding error is left, as in 0.3 - 3 * 0.1."""
    return np.where(np.abs(a + b) < 1e-15 * np.abs(a), 0.0, a + b)


def _subtract(a: Floats, b: Floats) -> Floats:
    return _add(a, -b)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _add,
    ast.Sub: _subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "exp": np.exp,
    "floor": np.floor,
    "log": np.log,
    "log10": np.log10,
    "max": np.maximum,
    "min": np.minimum,
    "round": np.rint,
    "sqrt": np.sqrt,
}
_MAX_CHARACTERS = 500  # This also bounds the depth of the recursion.


def _apply(function: Callable[..., Any], operands: list[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(function(*operands))


class Formula:
    """Numbers and names, joined by ``+ - * / **``, parentheses and a few functions.

    A name that is not one plain word goes between backticks. `names` lists the names in order of
    appearance. `what` names the formula in errors.

    ``round`` takes a half to the even neighbour, as Python does. It and ``floor`` overlook errors from the
    twelfth digit on, so ``floor(0.3/0.1)`` is 3.
    """

    FUNCTIONS = tuple(_FUNCTIONS)

    def __init__(self, text: str, what: str = "The formula") -> None:
        self.text = text
        self._what = what
        self._quoted: dict[str, str] = {}  # The names between backticks, by their placeholders.
        plain = re.sub(r"`([^`]+)`", self._replace_quoted, text).strip()
        if min(len(text), len(plain)) > _MAX_CHARACTERS:
            raise InputError(f"{what} is longer than {_MAX_CHARACTERS} characters. Shorten it.")
        try:
            self._tree = ast.parse(plain, mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            raise self._error("cannot be read. Check its operators and parentheses") from None
        # A trial with every name set to 1 checks the whole formula, and collects the names.
        used: dict[str, float] = {}
        self._evaluate_node(self._tree, lambda name: used.setdefault(name, 1.0))
        self.names = tuple(used)

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Floats:
        """Return the result, with the shapes of `values` broadcast. Where it is undefined it is NaN or inf."""
        for name in self.names:
            if name not in values:
                raise self._error(f"has the unknown name {name}", suggestion(name, values))
        return self._evaluate_node(self._tree, values.__getitem__)

    def postfix(self, known: Mapping[str, float], continuous: str) -> list[float | str]:
        """Return the formula in reverse Polish order: numbers, names, and operations by their names in NumPy.

        The parts that use only `known` values are worked out. `continuous` names the variable that is on no grid.
        """

        def as_list(operand: Any) -> list[float | str]:
            return operand if isinstance(operand, list) else [float(operand)]

        def apply(function: Callable[..., Any], operands: list[Any]) -> Any:
            if not any(isinstance(each, list) for each in operands):
                return _apply(function, operands)
            items = [item for each in operands for item in as_list(each)]
            if function is _snap and continuous in items:
                items[-1] = _ROUND_OFF
            return items if function is np.positive else [*items, function.__name__.lstrip("_")]

        return as_list(self._walk(self._tree, lambda name: known.get(name, [name]), apply))

    def _evaluate_node(self, node: ast.expr, lookup: Callable[[str], ArrayLike]) -> Floats:
        return np.asarray(self._walk(node, lambda name: np.asarray(lookup(name), float), _apply))

    def _walk(self, node: ast.expr, lookup: Callable[[str], Any], apply: Callable[..., Any]) -> Any:
        """Return the value of a part of the syntax tree. `lookup` gives that of a name, and `apply` of an operation."""
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return np.array(float(str(value)))  # By way of text, a huge integer becomes inf.
            case ast.Name(id=name):
                return lookup(self._quoted.get(name, name))
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("has a ^. Write a power as **")
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [left, right]
            case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
                function, operands = _OPERATORS[type(unary)], [operand]
            case ast.Call(ast.Name(id=name), operands, []) if name in _FUNCTIONS:
                function = _FUNCTIONS[name]
                if len(operands) != function.nin:
                    wanted = "one value" if function.nin == 1 else "two"
                    raise self._error(f"calls {name} wrongly. Give it {wanted}")
            case _:
                allowed = f"numbers, names, + - * / **, parentheses and {', '.join(_FUNCTIONS)}"
                raise self._error(f"is not arithmetic. Use only {allowed}")
        values = [self._walk(each, lookup, apply) for each in operands]
        if function in (np.floor, np.rint):
            values = [apply(_snap, [*values, _GRID_ERROR])]
        return apply(function, values)

    def _replace_quoted(self, quoted: re.Match[str]) -> str:
        """Return a placeholder that Python can parse, for a name between backticks."""
        name = f"_quoted_{len(self._quoted)}"
        self._quoted[name] = quoted[1]
        return f" {name} "

    def _error(self, problem: str, hint: str = "") -> InputError:
        return InputError(f"{self._what} {self.text!r} {problem}. {hint}".rstrip())
