"""How runs start, end and refuse."""

import signal
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from innovcore import InputError, Params, simulate
from innovcore._automaton import chain
from tests.ensembles import EXAMPLE

ENGINES = ["exact", "leap", "auto", "fixed_step"]
SUPERCRITICAL = Params(G=4, r=0.47, r_d=0.4, r_o=0.192, I=0.05)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_is_consistent_and_reproducible(engine):
    options = {"sample_every": 0.1, "engine": engine, "initial": [5, 0, 2], "snapshot_times": [0, 10, 30]}
    run, again, other = (simulate(EXAMPLE, 30, seed=seed, **options) for seed in (1, 1, 2))
    assert run.t.tolist() == [step / 10 for step in range(301)]
    assert (run.status, run.t_end) == ("done", 30)
    for sample, lattice in zip((0, 100, 300), run.snapshots, strict=True):
        assert (run.L[sample], run.n0[sample], run.N[sample]) == (lattice.size, lattice[0], lattice.sum())
    assert run.snapshots[0].tolist() == [5, 0, 2]
    assert run.final.tolist() == run.snapshots[-1].tolist()
    assert run.N.tolist() == again.N.tolist() != other.N.tolist()


def test_a_generator_is_a_seed_that_moves_on():
    one, two = np.random.default_rng(3), np.random.default_rng(3)
    first, second, again = (simulate(EXAMPLE, 30, seed=rng).N.tolist() for rng in (one, one, two))
    assert first == again != second


@pytest.mark.parametrize("engine", ENGINES)
def test_runaway_ends_at_max_length(engine):
    run = simulate(replace(EXAMPLE, r_o=0), 1e4, seed=0, engine=engine, max_length=40)
    assert (run.status, run.final.size) == ("runaway", 40)
    assert run.t[-1] <= run.t_end < run.t[-1] + 1


@pytest.mark.parametrize("engine", ["exact", "leap", "fixed_step"])
def test_the_lattice_slides_through_its_buffer(engine, monkeypatch):
    monkeypatch.setattr(chain, "_SPARE_SITES", 3)
    p = Params(G=0, r=1, r_d=0, r_o=0, I=1, Q=1e300, d=2)
    run = simulate(p, 1e4, seed=0, engine=engine, initial=[1, 7, 3], max_length=100)
    assert run.final.tolist() == [1] * 98 + [7, 3]


def test_a_huge_population_is_not_runaway():
    run = simulate(SUPERCRITICAL, 40_000, seed=0, max_length=500)
    assert run.status == "runaway"
    assert run.L[-1] > 490
    assert 1e25 < run.N[-1] < 1e45


def test_auto_leaps_in_a_crowd_and_returns_to_exact():
    p = Params(G=0.4, r=0.1, r_d=0.4, r_o=0, I=0)
    crowded = simulate(p, 5, seed=0, initial=[1e12] * 50)
    assert crowded.events < 1e4
    # A leap counts all 50 sites, twice per unit of time, where the exact chain has under one event.
    assert simulate(p, 1e5, seed=0, initial=[1e12] * 50).events < 2e5


def test_the_cost_of_leaping_ignores_the_population():
    p = Params(G=0, r=0.4, r_d=0.4, r_o=0, I=0)
    assert len({simulate(p, 20, seed=0, engine="leap", initial=[n] * 9).events for n in (1e3, 1e90)}) == 1


@pytest.mark.parametrize(
    ("p", "options", "status"),
    [
        (Params(G=1, r=1, r_d=0, r_o=0, I=0), {"initial": [1e290] * 99}, "overflow"),
        (replace(EXAMPLE, alpha=400), {"initial": [50], "engine": "exact"}, "overflow"),
        (replace(EXAMPLE, alpha=400), {"initial": [50], "engine": "leap"}, "overflow"),
        (replace(EXAMPLE, G=1e308, I=0), {}, "overflow"),
        (EXAMPLE, {"initial": [1e12], "engine": "exact"}, "population_limit"),
        *((EXAMPLE, {"max_events": 5000, "engine": engine}, "event_limit") for engine in ENGINES),
    ],
)
def test_limits_are_reported(p, options, status):
    run = simulate(p, 1e4, seed=0, **options)
    assert run.status == status
    assert run.t_end < 1e4
    assert np.isfinite([*run.N, *run.n0, *run.final]).all()


@pytest.mark.parametrize("engine", ["exact", "leap", "auto"])
@pytest.mark.parametrize(
    "changes",
    [
        {"G": 0},
        {"r_d": 0},
        {"r_o": 1e9},
        {"I": 1e6},
        {"r": 1e-30, "r_d": 0},
        {"r": 1e-300, "Q": 1e300, "r_d": 0, "G": 0, "r_o": 0, "I": 0},
        {"r_d": 300},
        {"alpha": 6},
        {"alpha": 1e-3},
    ],
    ids=str,
)
def test_extreme_rates_end_well(engine, changes):
    run = simulate(replace(EXAMPLE, **changes), 20, seed=0, engine=engine, max_length=30, max_events=1e7)
    assert run.status in ("done", "runaway")
    assert (run.final >= 0).all()
    assert (run.final % 1 == 0).all()


def test_fixed_step_reports_saturation():
    with pytest.warns(RuntimeWarning, match="probability passed 1"):
        assert simulate(EXAMPLE, 1, seed=0, engine="fixed_step", dt=0.01, initial=[1000]).saturated > 0
    assert simulate(EXAMPLE, 50, seed=0, engine="fixed_step").saturated == 0


def test_memory_goes_with_the_samples():
    simulate(EXAMPLE, 1, seed=0)
    tracemalloc.start()
    run = simulate(EXAMPLE, 1e5, sample_every=1e4, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.events > 1e7
    assert peak < 1e6


def test_kernels_release_the_gil(monkeypatch):
    """With switching off, this thread runs before the other ends only if that one lets go."""
    simulate(EXAMPLE, 1, seed=0)
    order, entered, engine = [], threading.Event(), chain.advance_exact

    def watched(*arguments):
        entered.set()
        outcome = engine(*arguments)
        order.append("kernel")
        return outcome

    monkeypatch.setattr(chain, "advance_exact", watched)
    monkeypatch.setattr(chain, "WORK_PER_CALL", 10**9)
    thread, interval = threading.Thread(target=simulate, args=(EXAMPLE, 2e5)), sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        thread.start()
        entered.wait()
        order.append("main")
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert order[0] == "main"


@pytest.mark.slow
def test_ctrl_c_stops_an_endless_run():
    script = (
        "from innovcore import Params, simulate; p = Params(4, 0.395, 0.4, 0.5, 0.9); simulate(p, 1)\n"
        "print(flush=True); simulate(p, 1e12, sample_every=1e11, max_events=1e18)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "fast"}, "engine must be one of auto"),
        ({"t_max": np.nan}, "t_max must be a finite number"),
        ({"sample_every": 1e-9}, "Raise sample_every"),
        ({"initial": [1.5]}, "whole numbers"),
        ({"initial": [-1]}, "0 or more"),
        ({"initial": [1, 1], "max_length": 2}, "Raise max_length"),
        ({"accuracy": 2}, "1 or less"),
        ({"seed": -1}, "seed must be"),
        ({"shocks": [{"t": 1, "rd": 1}]}, "Did you mean r_d"),
        ({"shocks": [{"t": 1, "G": -1}]}, "G must be"),
        ({"snapshot_times": [2, 1]}, "must rise"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(EXAMPLE, **{"t_max": 10} | options)


@pytest.mark.parametrize(
    "changes", [{"r": 0}, {"G": -1}, {"Q": 1}, {"I": np.inf}, {"d": 0.5}, {"alpha": "1"}], ids=str
)
def test_bad_parameters_are_named(changes):
    with pytest.raises(InputError, match=f"^{next(iter(changes))} must be"):
        replace(EXAMPLE, **changes)
