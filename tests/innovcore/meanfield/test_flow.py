"""Mean-field trajectories against closed forms and SciPy's integrator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from innovcore import InputError, Params, flow, stationary
from innovcore._meanfield import dynamics
from innovcore._meanfield.steady_profile import shape

FIRST = Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)


def scipy_final(p, initial, t_max):
    """Integrate a lattice of fixed whole length. The last unknown counts the sites ever created."""

    def slope(_, state):
        n, y = state[:-1], state[-1] - np.arange(len(initial))
        speed = p.r * p.I * n[0] ** p.alpha
        copies = p.r / (p.Q - 1) * (1 - 1 / y) ** (p.d - 1) * np.r_[n[1:], 0]
        return np.r_[p.G / n.size + copies - p.r_d * n - speed * (n - np.r_[0, n[:-1]]), speed]

    start = np.r_[initial, len(initial)]
    return solve_ivp(slope, (0, t_max), start, method="DOP853", rtol=1e-12, atol=1e-12).y[:-1, -1]


@pytest.mark.parametrize("changes", [{}, {"alpha": 1.5, "Q": 2.5}, {"d": 3}, {"I": 0, "r_o": 0}])
def test_a_fixed_lattice_follows_the_equations(changes):
    p, initial = replace(FIRST, **changes), [3.0, 0, 1, 8, 2, 0.5]
    run = flow(p, t_max=12.5, initial=initial, length=6)
    np.testing.assert_allclose(run.final, scipy_final(p, initial, 12.5), rtol=1e-7)
    assert (run.status, run.t_end, run.t[-1], run.N[0]) == ("done", 12.5, 12, 14.5)
    assert np.all(run.L == 6)


@pytest.mark.parametrize("length", [None, 9.5])
def test_the_error_follows_the_tolerance(length):
    def end(tolerance):
        return flow(FIRST, t_max=60, sample_every=60, length=length, tolerance=tolerance).N[-1]

    for tolerance in (1e-4, 1e-6, 1e-8):
        assert end(tolerance) == pytest.approx(end(1e-13), rel=10 * tolerance)


@pytest.mark.parametrize("initial", [None, np.full(80, 3.0)], ids=["growing", "shrinking"])
def test_a_free_lattice_settles_at_the_exact_length(initial):
    run, state = flow(FIRST, t_max=5000, sample_every=50, initial=initial), stationary(FIRST)
    assert abs(run.L[-1] - state.L) < 0.02
    assert run.n0[-1] == pytest.approx(state.n0, rel=1e-6)
    assert run.N[-1] == pytest.approx(run.final.sum())


def test_at_a_whole_length_the_free_lattice_settles_to_the_exact_profile():
    p = Params(G=1.4 * 15 / shape(0.0, 15.0, 1.05, 1.4, 1.0), r=1, r_d=1.05, r_o=1.4, I=1)
    run = flow(p, t_max=3000, sample_every=100)
    np.testing.assert_allclose(run.final[:15], stationary(p).profile(range(15)), rtol=1e-6)


def test_an_empty_lattice_shrinks_at_the_obsolescence_rate():
    run = flow(replace(FIRST, G=0), t_max=30, initial=np.zeros(10))
    np.testing.assert_allclose(run.L, np.maximum(10 - 0.5 * run.t, 1), atol=1e-6)


def test_collapse_ends_at_the_steady_state_of_one_site():
    p = replace(FIRST, r_o=3)
    run = flow(p, t_max=200, initial=[5, 5, 5])
    assert (run.L[-1], run.final.size) == (1, 1)
    assert run.n0[-1] == pytest.approx(stationary(p).n0, rel=1e-7)


def test_the_papers_second_dynamics_example_runs_away():
    run = flow(Params(G=20, r=0.4, r_d=0.38, r_o=0.55, I=0.9), t_max=1e5, max_length=300)
    assert (run.status, run.final.size) == ("runaway", 300)
    assert run.t[-1] <= run.t_end < run.t[-1] + 1


def test_a_shock_equals_a_restart_with_new_parameters():
    shocked = flow(FIRST, t_max=20, length=8, shocks=[{"t": 7.5, "I": 2.0}])
    before = flow(FIRST, t_max=7.5, length=8)
    after = flow(replace(FIRST, I=2), t_max=12.5, length=8, initial=before.final)
    np.testing.assert_array_equal(shocked.t, np.arange(21))
    np.testing.assert_allclose(shocked.final, after.final, rtol=1e-7)


def test_dimension_slows_the_start_and_then_fades():
    line, space = (flow(replace(FIRST, d=d), t_max=2e5, sample_every=50).L for d in (1, 3))
    assert space[1] < line[1] - 1
    assert space[-1] == pytest.approx(line[-1], rel=2e-3)


def test_overflow_and_the_step_limit_are_reported(monkeypatch):
    # Replication outruns death and a front that barely answers to its occupancy.
    run = flow(Params(G=1, r=1, r_d=0, r_o=0, I=1, alpha=1e-9), t_max=5000, length=20)
    assert run.status == "overflow"
    assert np.isfinite(run.N).all()
    monkeypatch.setattr(dynamics, "_FLOW_CALLS", 1)
    assert flow(replace(FIRST, r_d=1e9), t_max=100).status == "step_limit"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 0.5}, "length must be"),
        ({"length": 2, "initial": [1, 1, 1]}, "initial has 3 sites"),
        ({"tolerance": 0}, "tolerance must lie"),
        ({"max_length": 1e9}, "Lower max_length"),
        ({"initial": [-1]}, "initial must"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        flow(FIRST, t_max=1, **options)
