"""Evaluating the rules: at a point, and as upper bounds over windows of L, N and t.

A rule is run by a small stack machine, so a new one needs no compiling. Bounds come from interval arithmetic.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._automaton.state import Index, to_int
from ..._support.formulas import MAX_SNAP, Formula
from ..._support.jit import inline, subroutine
from ..rules import VARIABLES
from .state import DEATH, REPLICATION, GraphState, SMALL_n

# The operations: the variables, a number, the end, then those with one operand and those with two.
_OPERATIONS = (
    *(*VARIABLES, "number", "end"),
    *("negative", "absolute", "exp", "log", "log10", "sqrt", "floor", "rint"),
    *("add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "snap"),
)
USES_n, USES_GENERATION, USES_L, USES_N, USES_t, _NUMBER, _END = range(7)
_NEGATIVE, _ABSOLUTE, _EXP, _LOG, _LOG10, _SQRT, _FLOOR, _RINT = range(7, 15)
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _MAXIMUM, _MINIMUM, _SNAP = range(15, 23)

# A step of floor or round may come late by this share of the distance between steps. Where two coincide, as in
# 1 / (0.5 + floor(t) - 2 * floor(t / 2)), interval arithmetic would otherwise see a pole in the narrowest window.
_STEP_DELAY = 1e-9


def load_rules(state: GraphState, rules: Mapping[str, Formula], parameters: Mapping[str, float]) -> None:
    """Translate the rules into the state's programs, for these values of the parameters."""
    state.operations[:] = _END
    for rule, formula in enumerate(rules.values()):
        for step, item in enumerate(formula.postfix(parameters, continuous="t")):
            is_number = isinstance(item, float)
            state.operations[rule, step] = _NUMBER if is_number else _OPERATIONS.index(item)
            state.numbers[rule, step] = item if is_number else 0.0
        state.uses[rule] = [name in formula.names for name in VARIABLES]
    state.varies[:] = state.uses[:, USES_L:].any(axis=1)
    state.known_bounds[:] = -1.0


@subroutine
def _apply(operation: int, a: float, b: float) -> float:
    """Return the result of an operation. One with a single operand ignores `b`."""
    if operation == _MULTIPLY:
        return a * b
    if operation in (_ADD, _SUBTRACT):
        total = a + b if operation == _ADD else a - b
        return 0.0 if abs(total) < 1e-15 * abs(a) else total  # As `Formula` does, for 0.3 - 3 * 0.1.
    if operation == _DIVIDE:
        return a / b
    if operation == _POWER:
        return a if b == 1.0 else math.pow(a, b)
    if operation == _MAXIMUM:
        return np.maximum(a, b)
    if operation == _MINIMUM:
        return np.minimum(a, b)
    if operation == _NEGATIVE:
        return -a
    if operation == _ABSOLUTE:
        return abs(a)
    if operation == _EXP:
        return math.exp(a)
    if operation == _SQRT:
        return math.sqrt(a)
    if operation == _SNAP:  # As in formulas.py, with the tolerance b.
        nearest = np.rint(2.0 * a) / 2.0
        return nearest if abs(a - nearest) <= min(b * max(abs(a), 1.0), MAX_SNAP) else a
    if operation in (_FLOOR, _RINT):
        return np.floor(a) if operation == _FLOOR else np.rint(a)
    return math.log(a) if operation == _LOG else math.log10(a)


@subroutine
def evaluate(
    state: GraphState, rule: int, n: float, generation: float, L: float, N: float, t: float
) -> float:
    """Return the value of a rule."""
    operations, numbers, stack = state.operations, state.numbers, state.stack
    variables = (n, generation, L, N, t)
    top, depth = 0.0, 0  # The top of the stack is kept apart from the rest.
    for step in range(operations.shape[1]):
        operation = operations[rule, step]
        if operation == _END:
            break
        if operation <= _NUMBER:
            stack[0, Index(depth)] = top
            depth += 1
            top = numbers[rule, step] if operation == _NUMBER else variables[operation]
        elif operation < _ADD:
            top = _apply(operation, top, 0.0)
        else:
            depth -= 1
            top = _apply(operation, stack[0, Index(depth)], top)
    return top


@subroutine
def rate_at(state: GraphState, rule: int, n: float, generation: float, N: float, t: float) -> float:
    """Return a rule's rate at the present L. If it is negative or not finite, record that, and return 0."""
    rate = evaluate(state, rule, n, generation, float(state.L), N, t)
    if 0.0 <= rate < math.inf:
        return rate
    record_bad_rate(state, rule, rate, n, generation)
    return 0.0


@inline
def rate_now(state: GraphState, rule: int, n: float, generation: float) -> float:
    return rate_at(state, rule, n, generation, state.agents, state.t)


@inline
def record_bad_rate(state: GraphState, rule: int, rate: float, n: float, generation: float) -> None:
    if state.bad_rule < 0:
        state.bad_rule, state.bad_rate, state.bad_n, state.bad_generation = rule, rate, n, generation


@subroutine
def _apply_to_ranges(
    operation: int, a_low: float, a_high: float, b_low: float, b_high: float
) -> tuple[float, float]:
    """Return the least and greatest result for operands in two ranges, wherever it is defined.

    Apart from poles, every operation is monotonic on each side of a = 0. So a few corners decide.
    """
    if operation in (_FLOOR, _RINT) and a_high - a_low < _STEP_DELAY:
        a_high = a_low
    if a_low == a_high and b_low == b_high:
        value = _apply(operation, a_low, b_low)
        return value, value
    # The sign bit also finds -0.0, which is what round(-0.3) gives.
    if (operation == _DIVIDE and np.signbit(b_low) and b_high >= 0.0) or (
        operation == _POWER and np.signbit(a_low) and a_high >= 0.0 and b_low < 0.0
    ):
        return -math.inf, math.inf
    low, high = math.nan, math.nan
    for a in (a_low, a_high, 0.0 if a_low < 0.0 < a_high else a_low):
        for b in (b_low, b_high):
            value = _apply(operation, a, b)
            low, high = np.fmin(low, value), np.fmax(high, value)
    return low, high


@subroutine
def evaluate_range(
    state: GraphState, rule: int, lows: tuple[float, ...], highs: tuple[float, ...]
) -> tuple[float, float]:
    """Return limits to a rule's value, if each variable lies between its entries in `lows` and `highs`."""
    operations, numbers, stack = state.operations, state.numbers, state.stack
    low, high, depth = 0.0, 0.0, 0
    for step in range(operations.shape[1]):
        operation = operations[rule, step]
        if operation == _END:
            break
        if operation <= _NUMBER:
            stack[0, depth], stack[1, depth] = low, high
            depth += 1
            low = numbers[rule, step] if operation == _NUMBER else lows[operation]
            high = numbers[rule, step] if operation == _NUMBER else highs[operation]
        elif operation < _ADD:
            low, high = _apply_to_ranges(operation, low, high, 0.0, 0.0)
        else:
            depth -= 1
            low, high = _apply_to_ranges(operation, stack[0, depth], stack[1, depth], low, high)
    return low, high


@inline
def rate_bound(state: GraphState, rule: int, n: float, generation: float) -> float:
    """Return a bound on a rule's rate within the state's windows. It is the rate itself unless the rule varies."""
    if n < SMALL_n and n == to_int(n) and state.known_bounds[rule, Index(to_int(n))] >= 0.0:
        return state.known_bounds[rule, Index(to_int(n))]
    return _find_bound(state, rule, n, generation)


@subroutine
def _find_bound(state: GraphState, rule: int, n: float, generation: float) -> float:
    if n == 0.0 and rule in (DEATH, REPLICATION):
        high = 0.0  # There is no agent to have this rate, so r / n is a fine rule.
    elif state.varies[rule]:
        lows = n, generation, state.L_low, max(n, state.N_low), state.t
        highs = n, generation, state.L_high, max(n, state.N_high), state.t_high
        low, high = evaluate_range(state, rule, lows, highs)
        if not (low >= 0.0 and high < math.inf):
            rate_now(state, rule, n, generation)  # The rate may go wrong, so it is checked at every change.
            return max(high, 0.0) if high < math.inf else math.inf
    else:
        high = rate_now(state, rule, n, generation)
    if n < SMALL_n and n == to_int(n) and not state.uses[rule, USES_GENERATION]:
        state.known_bounds[rule, to_int(n)] = high
    return high
