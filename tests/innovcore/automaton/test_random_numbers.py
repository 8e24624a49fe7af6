"""The random numbers against their distributions."""

import numpy as np
import pytest
from scipy import stats

from innovcore._automaton.random_numbers import box_muller, distributions, sfc64
from innovcore._automaton.state import State, new_record
from innovcore._support.jit import kernel

DRAWS = 2**22


def seeded(seed=5):
    return new_record(
        State,
        **sfc64.first_state(seed),
    )


@kernel
def _fill(state, words, halves, pools, waits):
    for pool in range(pools.shape[0]):
        box_muller.fill_normals(state, words, halves, pools[pool])
        distributions.fill_exponentials(state, words, waits[pool])


@pytest.fixture(scope="module")
def drawn():
    """Normals and waits, a pool a row."""
    words, pools = (
        np.zeros(box_muller.POOL // 2, np.uint64),
        np.zeros((DRAWS // box_muller.POOL, box_muller.POOL), "f4"),
    )
    waits = np.zeros((len(pools), words.size))
    _fill(seeded(), words, words.view(np.int32), pools, waits)
    return pools.astype(float), waits


@kernel
def _draw(state, kind, size, out):
    for index in range(out.size):
        if kind == 0:
            out[index] = distributions.poisson(state, size)
        elif kind == 1:
            out[index] = distributions.small_poisson(state, size)
        elif kind == 2:
            out[index] = distributions.small_binomial(state, size, 0.2, np.expm1(0.2))
        else:
            out[index] = distributions.gamma(state, int(size))


def draw(kind, size):
    out = np.zeros(DRAWS // 8)
    _draw(seeded(), ["poisson", "small", "binomial", "gamma"].index(kind), float(size), out)
    return out


def assert_follows(sample, distribution):
    """Compare by classes of 1%, and finer ones in both tails."""
    tail = np.array([2e-5, 1e-4, 3e-4, 1e-3, 3e-3])
    edges = np.unique(distribution.ppf([*tail, *np.linspace(0.01, 0.99, 99), *(1 - tail)]))
    edges = edges[distribution.sf(edges) > 0]
    observed = np.bincount(np.searchsorted(edges, sample.ravel()), minlength=edges.size + 1)
    assert stats.chisquare(observed, np.diff([0, *distribution.cdf(edges), 1]) * sample.size).pvalue > 1e-3


def test_the_generator_is_numpys():
    state = seeded()
    assert [sfc64.next_word(state) for _ in range(100)] == np.random.SFC64(5).random_raw(100).tolist()


def test_normals_are_normal_and_pairs_are_independent(drawn):
    first, second = np.hsplit(drawn[0], 2)
    for sample in (first, second, (first + second) / np.sqrt(2), (3 * first - 4 * second) / 5):
        assert_follows(sample, stats.norm())
    assert_follows(first**2 + second**2, stats.chi2(2))


def test_the_series_behind_the_normals_are_good_to_a_millionth(drawn):
    radii, turns = np.split(np.random.SFC64(5).random_raw(box_muller.POOL // 2).view(np.int32), 2)
    radius = np.sqrt(-2 * np.log(((radii & 0x7FFFFFFF) + 0.5) / 2**31))
    angle = np.pi / 4 * (1 + turns / 2**31)
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    assert np.abs(drawn[0][0]) == pytest.approx(expected, abs=2e-6)


def test_waits_are_exponential(drawn):
    assert_follows(drawn[1], stats.expon())


def test_the_exponential_function_is_good_to_its_last_digits():
    points = np.linspace(0, 128, 5001)
    assert [distributions._exp_minus(x) for x in points] == pytest.approx(np.exp(-points), rel=1e-14, abs=0)


@pytest.mark.parametrize("mean", [0.7, 11.9, 12, 45.5, 4096])
def test_the_count_of_trials_is_poisson(mean):
    assert_follows(draw("poisson", mean), stats.poisson(mean))


@pytest.mark.parametrize("size", [1, 3, 40])
def test_small_counts_and_sums_of_waits(size):
    assert_follows(draw("small", 0.9 * size), stats.poisson(0.9 * size))
    assert_follows(draw("binomial", size), stats.binom(size, -np.expm1(-0.2)))
    assert_follows(draw("gamma", size), stats.gamma(size))
