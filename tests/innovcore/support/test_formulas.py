import numpy as np
import pytest

from innovcore import InputError
from innovcore._support.formulas import Formula


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a + b * 2", 8),
        ("(a + b) * 2", 10),
        ("-a**2", -4),
        ("a / b / 2", 1 / 3),
        (" 1e3 - `net cost` ", 995),
        ("max(a, b) + min(a, b) + abs(-a) + sqrt(4) + log(exp(1)) + log10(100)", 12),
        ("1 / (a - 2)", np.inf),
        ("9**9**9", np.inf),
        ("1e999 - a", np.inf),
        ("1.000000000001 - 1", 1.000000000001 - 1),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text).evaluate({"a": 2, "b": 3, "net cost": 5}) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize("text", ["0.3 - 3 * 0.1", "-0.3 + 0.1 + 0.2"])
def test_rounding_error_alone_is_zero(text):
    assert Formula(text).evaluate({}) == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("floor(2.7) + 10 * round(2.7)", 32),
        ("floor(-2.2) + 10 * round(-2.2)", -23),
        ("floor(0.3 / 0.1)", 3),
        ("floor(100 * 0.29)", 29),
        ("floor(3 * 0.333333333333)", 1),
        ("floor(3 * 0.333333333333 - 1)", 0),
        ("floor(2.999999999)", 2),
        ("floor(1e12 + 0.9)", 1e12),
        ("round(2.5) + 10 * round(3.5)", 42),
        ("round(0.35 / 0.1)", 4),
        ("round(2.500000001)", 3),
        ("floor(1e999)", np.inf),
    ],
)
def test_floor_and_round_overlook_rounding_errors(text, value):
    assert Formula(text).evaluate({}) == value


def test_a_parameter_may_have_the_name_of_a_function():
    formula = Formula("floor(floor) + round * round(round)")
    assert formula.names == ("floor", "round")
    assert formula.evaluate({"floor": 1.5, "round": 2.25}) == 5.5


def test_names_are_listed_in_order_and_arrays_broadcast():
    formula = Formula("b * `a-1` + b")
    assert formula.names == ("b", "a-1")
    assert formula.evaluate({"b": [[1], [2]], "a-1": [1, 2]}).tolist() == [[2, 3], [4, 6]]


def test_long_names_do_not_count_toward_the_length():
    assert Formula(f"`{'n' * 600}` / 2").evaluate({"n" * 600: 4}) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate +", "cannot be read"),
        ("rate ^ 2", r"Write a power as \*\*"),
        ("Rate", "unknown name Rate. Did you mean rate"),
        ("max(rate)", "calls max wrongly"),
        ("rate.real", "not arithmetic"),
        ("print(rate)", "not arithmetic"),
        ("'1'", "not arithmetic"),
        ("True", "not arithmetic"),
        ("1+" * 300 + "1", "longer than 500"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(InputError, match=f"^model.r .*{message}"):
        Formula(text, "model.r").evaluate({"rate": 1})
