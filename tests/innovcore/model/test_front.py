"""The closed form of the front's speed, and the long start."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from innovcore import InputError, Params, front_speed, simulate
from innovcore._model.starts import long_lattice


def test_the_speed_matches_the_reference():
    for row in pd.read_csv(Path(__file__).with_name("front_speed.csv")).itertuples():
        p = Params(G=1, r=row.r, r_d=row.r_d, r_o=0.1, I=row.I, alpha=row.alpha, Q=row.Q)
        assert front_speed(p) == pytest.approx(row.pulled_speed, abs=1e-6)


@pytest.mark.parametrize("gain", [1e-14, 1e-9, 4e-7, 6e-7, 1e-3, 0.5, 1])
@pytest.mark.parametrize("birth", [1e-6, 3.0])
def test_the_speed_is_the_root_above_the_birth_rate(birth, gain):
    death = birth * (1 - gain)
    excess = front_speed(Params(G=0, r=2 * birth, r_d=death, r_o=0, I=1, Q=3)) / birth - 1
    assert excess > 0
    assert (1 + excess) * math.log1p(excess) - excess == pytest.approx(1 - death / birth, rel=1e-6, abs=0)


@pytest.mark.parametrize("change", [{"r": 0.2}, {"r": 0.3}, {"r": 0.1 + 0.2}, {"I": 0}, {"Q": 3}])
def test_a_front_without_agents_or_innovation_rests(change):
    assert front_speed(Params(**{"G": 4, "r": 0.5, "r_d": 0.3, "r_o": 0.1, "I": 1} | change)) == 0


def test_other_arguments_are_refused():
    with pytest.raises(InputError, match="Params"):
        front_speed({"r": 1})


@pytest.mark.parametrize(
    ("change", "cap", "sites", "fill"),
    [
        ({}, 1000, 500, 100),
        ({}, 3, 1, 10_000),
        ({"I": 0}, 1000, 500, 100),
        ({"I": 0.05}, 500, 250, 544),
        ({"G": 400}, 200, 100, 10_000),
        ({"I": 1e-3, "alpha": 1e-3}, 2, 1, 1e100),
    ],
)
def test_the_long_start_keeps_its_released_values(change, cap, sites, fill):
    p = Params(**{"G": 4, "r": 0.4, "r_d": 0.4, "r_o": 0.5, "I": 0.9} | change)
    lattice = long_lattice(p, cap)
    np.testing.assert_allclose(lattice, np.full(sites, fill), rtol=1e-12)
    assert simulate(p, 1, initial=lattice, max_length=cap, seed=0).L[0] == sites
