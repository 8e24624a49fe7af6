"""A leap's vector path: its compiled code, and its moments where it meets the scalar one."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import integrate, linalg

from innovcore import Params, simulate
from innovcore._automaton.engines import leap_moments, leap_noise, tau_leaping
from innovcore._automaton.random_numbers import box_muller
from innovcore._automaton.state import Rules, State, new_record
from tests.ensembles import PATTERN, assert_agree, mean_and_error, repeated_lattice

# For each loop that must be vectorised: its function, an instruction that marks it, and how many are alike.
LOOPS = {
    "newcomers": (leap_moments.expect_newcomers, r"fmul <\d+ x double>", 2),
    "survivors": (leap_moments.add_survivors, r"fptrunc <\d+ x double>", 1),
    "radii": (box_muller.fill_normals, r"ashr <\d+ x i32>", 1),
    "angles": (box_muller.fill_normals, r"llvm\.copysign\.v\d+f32", 1),
    "noise": (leap_noise.draw_crowded, r"llvm\.fabs\.v\d+f32", 1),
    "rounding": (leap_noise.apply_noise, r"fpext <\d+ x float>", 1),
}


def scalar_loops():
    """Return the LOOPS that LLVM left scalar."""
    arguments = (
        new_record(State),
        new_record(Rules),
        np.zeros(1),
        np.zeros(1),
        tau_leaping.new_workspace(1),
        1.0,
    )
    tau_leaping.leap_agents.compile(tuple(map(numba.typeof, arguments)))
    scalar = []
    for name, (function, instruction, count) in LOOPS.items():
        (code,) = function.inspect_llvm().values()
        bodies = re.findall(r"^vector\.body.*?\n\n", code, re.DOTALL | re.MULTILINE)
        if sum(bool(re.search(instruction, body)) for body in bodies) < count:
            scalar.append(name)
    return scalar


def final_lattices():
    """Return the ends of runs with sparse, crowded and noiseless sites, with and without thinning."""
    start = [0, 3, *np.geomspace(20, 1e60, 300).round(), *[1e60] * 300, 5, 0]
    params = (Params(G=4, r=0.45, r_d=0.4, r_o=0.1, I=0.1, d=d) for d in (1, 3))
    return [simulate(p, 50, seed=0, engine="leap", initial=start).final.tolist() for p in params]


@pytest.mark.slow
def test_crowded_sites_run_in_vector_instructions():
    assert scalar_loops() == []


@pytest.mark.slow
def test_the_plainest_processor_vectorises_too_and_gives_the_same_run():
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    plain["PYTHONPATH"] = str(Path(__file__).parents[3])
    printed = subprocess.check_output([sys.executable, __file__], env=plain)
    assert json.loads(printed) == [[], final_lattices()]


@pytest.mark.parametrize("r_d", [0.0, 0.4, 0.9])
def test_means_variances_and_covariances_follow_their_equations(r_d):
    """The lattice repeats a pattern, so the equations are those of a ring, and each repeat is a sample."""
    size, birth, entry, t = PATTERN.size, 0.45, 0.5, 1.3
    ahead = np.roll(np.eye(size), 1, axis=1)
    drift = birth * ahead - r_d * np.eye(size)

    def change(_, values):
        mean, covariance = values[:size], values[size:].reshape(size, size)
        events = np.diag(birth * ahead @ mean + r_d * mean + entry)
        return np.append(drift @ mean + entry, drift @ covariance + covariance @ drift.T + events)

    values = integrate.solve_ivp(change, (0, t), np.append(PATTERN, np.zeros(size**2)), rtol=1e-9).y[:, -1]
    mean, covariance = values[:size], values[size:].reshape(size, size)
    repeats = repeated_lattice(birth, r_d, entry, t, 40_000, engine="leap", accuracy=0.15)
    assert_agree(mean_and_error(repeats), (mean, 0))
    excess = repeats - mean
    assert_agree(mean_and_error(excess**2), (np.diag(covariance), 0))
    assert_agree(mean_and_error(excess[:, 1:] * excess[:, :-1]), (np.diag(covariance, 1), 0))


def test_crowded_sites_are_thinned_as_their_equation_says():
    """At 1e20 agents there is no noise to speak of."""
    p, start = Params(G=3e20, r=0.9, r_d=0.5, r_o=0, I=0, d=3), 1e20 * np.arange(1.0, 21)
    generator = np.zeros((21, 21))
    generator[:20, :20] = np.diag(p.r * (1 - 1 / np.arange(20, 1, -1)) ** 2, 1) - p.r_d * np.eye(20)
    generator[:20, 20] = p.G / 20
    final = simulate(p, 3, seed=0, engine="leap", initial=start, accuracy=0.05).final
    assert final == pytest.approx((linalg.expm(3 * generator) @ [*start, 1])[:20], rel=1e-5)


@pytest.mark.parametrize("agents", [1e3, 1e12, 1e28])
def test_crowds_of_any_size_have_their_noise(agents):
    p = Params(G=0, r=1e-300, r_d=0.2, r_o=0, I=0)
    final = simulate(p, 1, seed=0, engine="leap", initial=np.full(200_000, agents), max_length=10**6).final
    stays = np.exp(-0.2)
    spread = np.sqrt(agents * stays * (1 - stays))
    z = (final - final[0] - (final - final[0]).mean()) / spread
    assert_agree(mean_and_error(np.transpose([z**2, z**3])), (np.array([1, (1 - 2 * stays) / spread]), 0))


if __name__ == "__main__":
    print(json.dumps([scalar_loops(), final_lattices()]))
