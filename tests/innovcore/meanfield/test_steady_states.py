"""Steady states: the reference table, edge cases and seeded properties."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from innovcore import InputError, Params, stationary
from innovcore._meanfield import dynamics
from innovcore._meanfield.analytic_methods import rescale
from innovcore._meanfield.settings import METHODS
from innovcore._meanfield.steady_profile import shape

FIRST = Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
REFERENCE = list(csv.DictReader(Path(__file__).with_name("reference.csv").read_text().splitlines()))


def random_params(seed, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        r, Q = 10 ** rng.uniform(-1, 1), rng.choice([2, 3, 1.5, 2.317])
        rate = r / (Q - 1)
        r_d, r_o = rate * rng.choice([1, rng.uniform(0.5, 2)]), rate * rng.choice([1, *rng.uniform(0, 4, 4)])
        G, I = r * 10 ** rng.uniform(-0.5, 2), 10 ** rng.uniform(-1, 0.3)
        yield Params(G=G, r=r, r_d=r_d, r_o=r_o, I=I, alpha=rng.choice([0.5, 1, 1.5]), Q=Q)


def with_length(L, delta, v):
    """Return parameters that make L a root of the exact method."""
    return Params(G=v * L / shape(0.0, float(L), delta, v, 1.0), r=1, r_d=delta, r_o=v, I=1)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"G={row['G']},r_o={row['r_o']},a={row['alpha']}")
def test_reference_table(row):
    p = Params(**{name: float(row[name]) for name in ("G", "r", "r_d", "r_o", "I", "alpha", "Q")})
    for method in ("exact", "second_order", "linear"):
        assert math.isclose(stationary(p, method).L, float(row[f"L_{method}"]), rel_tol=1e-9)
    exact, iterative = stationary(p), stationary(p, "iterative")
    assert exact.regime == iterative.regime == row["regime"]
    if exact.regime == "balanced":
        assert exact.profile(exact.L / 2) == pytest.approx(float(row["n_at_half_L"]), rel=1e-9)
        assert abs(iterative.L - exact.L) < (0.01 if exact.L > 5 else 0.15)


def test_the_profile_is_positive_and_solves_the_recurrence():
    balanced = [state for p in random_params(0, 900) if (state := stationary(p)).regime == "balanced"]
    assert len(balanced) > 150
    for state in balanced:
        p, x = state.params, np.linspace(0, state.L - 1, 9)
        n = state.profile(x)
        speed = p.r * p.I * state.profile(0) ** p.alpha
        gain = p.G / state.L + p.r / (p.Q - 1) * state.profile(x + 1) + speed * state.profile(x - 1)
        assert np.all(n > 0)
        assert speed == pytest.approx(p.r_o, rel=1e-10)
        np.testing.assert_allclose(gain, (p.r_d + speed) * n, rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_rescaling_time_changes_nothing_and_a_tree_maps_onto_the_line(method):
    for p in random_params(1, 20 if method == "flow" else 300):
        state = stationary(p, method)
        faster = replace(p, G=7.3 * p.G, r=7.3 * p.r, r_d=7.3 * p.r_d, r_o=7.3 * p.r_o)
        line = replace(p, r=p.r / (p.Q - 1), I=p.I * (p.Q - 1), Q=2)
        for twin in (stationary(faster, method), stationary(line, method)):
            assert (twin.regime, twin.metastable) == (state.regime, state.metastable)
            found, expected = ([each.L, each.n0, each.profile(0.5)] for each in (twin, state))
            np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.slow
def test_root_and_metastability_agree_with_a_scan():
    seen = set()
    lengths = np.geomspace(1, 1e9, 2500)
    metastable = with_length(4, 0.95, 1.375)
    for p in [metastable, *random_params(2, 400)]:
        state, n0 = stationary(p), (p.r_o / (p.r * p.I)) ** (1 / p.alpha)
        _, delta, v, q, _ = rescale((p.G, p.r, p.r_d, p.r_o, p.I, p.alpha, p.Q))
        front = np.array([shape(0.0, L, delta, v, q) for L in lengths])
        grows = front / lengths > n0 * p.r / p.G
        assert grows[lengths < state.L].all()
        if state.regime != "runaway":
            assert not grows[lengths >= state.L][0]
            assert state.metastable == grows[lengths > state.L].any()
        seen.add((state.regime, state.metastable))
    assert len(seen) == 5


def test_a_collapsed_state_can_escape_to_a_finite_length():
    # With r_o < r < r_d the front is fullest at a few sites.
    low, high = (stationary(Params(G=G, r=1, r_d=1.01, r_o=0.2, I=1)) for G in (0.2, 0.23))
    assert (low.regime, low.metastable) == ("collapsed", False)
    assert (high.regime, high.metastable) == ("collapsed", True)


@pytest.mark.parametrize(("delta", "v"), [(0.95, 1.375), (0.999, 1.05), (0.5, 2.5)])
def test_the_narrow_dip_beside_runaway_is_found(delta, v):
    pole = math.pi / math.acos((delta + v) / math.sqrt(4 * v)) - 1
    dip = minimize_scalar(lambda L: shape(0.0, L, delta, v, 1.0) / L, bounds=(1, pole), method="bounded")
    edge = with_length(dip.x, delta, v)
    inside = stationary(replace(edge, G=edge.G * (1 - 1e-10)))
    assert inside.metastable
    assert math.isclose(inside.L, dip.x, rel_tol=1e-3)
    assert stationary(replace(edge, G=edge.G * (1 + 1e-10))).regime == "runaway"


@pytest.mark.parametrize(("delta", "v"), [(1.0, 1.25), (1.1, 1.0), (0.75, 2.25), (1.5, 0.01), (0.0, 5.0)])
@pytest.mark.parametrize("L", [12.5, 1e3, 1e6])
def test_long_lattices_at_singular_points(L, delta, v):
    assert math.isclose(stationary(with_length(L, delta, v)).L, L, rel_tol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_zero_rates(method):
    empty, stuck = stationary(replace(FIRST, G=0), method), stationary(replace(FIRST, I=0, r_o=0), method)
    assert (empty.regime, empty.L, empty.n0) == ("collapsed", 1, 0)
    assert (stuck.regime, stuck.L, stuck.n0) == ("collapsed", 1, pytest.approx(10))
    growing = stationary(replace(FIRST, r_o=0), method)
    assert (growing.regime, growing.L, growing.status) == ("runaway", math.inf, "done")
    assert np.isnan([growing.n0, *growing.profile([0, 3])]).all()


def test_a_collapsed_site_balances_entry_and_loss():
    p = replace(FIRST, r_o=5, alpha=1.5)
    state = stationary(p)
    assert state.n0 * (p.r_d + p.r * p.I * state.n0**1.5) == pytest.approx(p.G, rel=1e-13)
    np.testing.assert_array_equal(state.profile([-1, 0, 1]), [0, state.n0, 0])


def test_round_off_does_not_move_a_point_off_a_boundary():
    assert stationary(Params(G=9, r=0.3, r_d=0.1, r_o=0.05, I=1, Q=4)).regime == "runaway"
    assert stationary(Params(G=9, r=1, r_d=0.9, r_o=1.1, I=1), "linear").regime == "runaway"


def test_first_order_formula_and_its_limits():
    p = Params(G=10, r=1, r_d=1.2, r_o=1.5, I=1)
    state = stationary(p, "first_order")
    assert math.isclose(state.L, 10 / 1.5 * math.expm1(-0.4) / -0.2)
    level = 10 / state.L / 0.2
    assert state.profile(3) == pytest.approx(level + (1.5 - level) * math.exp(-0.4 * 3))
    assert math.isclose(stationary(replace(p, r_d=1), "first_order").L, 10 / 1.5 / 0.5)
    assert math.isclose(stationary(replace(p, r_o=1), "first_order").L, 10 / 0.2)
    assert stationary(replace(p, r_o=0.9), "first_order").regime == "runaway"


@pytest.mark.parametrize(("L", "status"), [(12, "done"), (30, "done"), (200, "round_off")])
def test_iterative_keeps_only_sites_that_are_right(L, status):
    p = with_length(L, 1.05, 1.4)
    state, x = stationary(p, "iterative"), np.arange(L)
    kept = np.isfinite(state.profile(x))
    assert (state.status, kept.all()) == (status, status == "done")
    assert math.isclose(state.L, L, rel_tol=1e-12)
    assert kept[:12].all()
    np.testing.assert_allclose(state.profile(x[kept]), stationary(p).profile(x[kept]), rtol=1e-6)


def test_flow_method_relaxes_to_the_exact_profile_at_the_second_order_length():
    p = with_length(20, 1.05, 1.4)
    state = stationary(p, "flow")
    assert state.L == stationary(p, "second_order").L
    assert state.mismatch == pytest.approx(state.profile(0) / state.n0 - 1)
    assert 0 < abs(state.mismatch) < 1e-3
    np.testing.assert_allclose(state.profile(range(15)), stationary(p).profile(range(15)), rtol=5e-3)


def test_failures_give_no_length(monkeypatch):
    monkeypatch.setattr(dynamics, "_RELAX_CALLS", 0)
    failures = [
        stationary(FIRST, "flow"),
        stationary(replace(FIRST, G=1e5), "flow"),
        stationary(replace(FIRST, G=1e8), "iterative"),
    ]
    assert [state.status for state in failures] == ["unconverged", "too_long", "too_long"]
    assert all(math.isnan(state.L) and state.regime == "undecided" for state in failures)


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="method must be one of exact, linear"):
        stationary(FIRST, "Exact")
