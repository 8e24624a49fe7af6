"""Flourishing periods, on series whose spells have a known law."""

import numpy as np
import pytest

import analysis
from innovcore import InputError
from tests.analysis.handmade import coverage, runs


def renewals(shape, samples, exponent, cutoff, seed):
    """Return stationary runs whose spells outlast k >= 3 samples with chance (k / 3)**-exponent exp(-k / cutoff)."""
    rng, size = np.random.default_rng(seed), np.prod(shape) * samples
    draws = size // 5
    spells = np.ceil(np.minimum(3 * rng.random(draws) ** (-1 / exponent), rng.exponential(cutoff, draws)))
    lows = np.cumsum(spells + 1).astype(int)
    assert lows[-1] > size
    series = np.full(size, 2.0)
    series[lows[lows < size]] = 1
    return runs(series.reshape(*shape, samples))


def test_the_first_spell_is_left_out_and_the_last_is_censored():
    ds = runs([[[9, 1, 9, 1, 9, 9, 1, 9, 9, 9, 9, 1, 9, 9, 9]]], every=0.5)
    periods = analysis.flourishing_periods(ds.chunk(), burn_in=0).squeeze()
    assert periods["duration"].values.tolist() == [0.5, 1, 2, 1.5]
    assert periods["censored"].values.tolist() == [False, False, False, True]
    curve = analysis.survival(ds, burn_in=0).squeeze()
    np.testing.assert_allclose(curve["survival"].sel(duration=[0.5, 1, 1.5, 2]), [3 / 4, 1 / 2, 1 / 2, 0])
    assert (curve["spells"], curve["censored"]) == (4, 1)


def test_a_gap_cuts_a_spell_and_uneven_times_are_refused():
    ds = runs([[[1, 9, 9, np.nan, 9, 1, 9, 1]]])
    periods = analysis.flourishing_periods(ds, burn_in=0).squeeze()
    assert (periods["duration"].values.tolist(), periods["censored"].values.tolist()) == (
        [2, 1],
        [True, False],
    )
    with pytest.raises(InputError, match="evenly spaced"):
        analysis.survival(ds.dropna("time"))


@pytest.mark.slow
def test_the_survival_of_short_runs_is_unbiased():
    curve = (
        analysis.survival(renewals((1, 3000), 500, 0.5, 300, seed=0)).squeeze().sel(duration=slice(3, 250))
    )
    law = (curve["duration"] / 3) ** -0.5 * np.exp(-curve["duration"] / 300)
    np.testing.assert_allclose(curve["survival"], law, rtol=0.06)


@pytest.mark.parametrize(("exponent", "cutoff"), [(0.45, 2000), (1.2, 500)])
def test_the_tail_exponent_is_recovered(exponent, cutoff):
    tail = analysis.tail_exponent(renewals((1, 30), 20_000, exponent, cutoff, seed=1)).squeeze()
    assert tail["exponent"] == pytest.approx(exponent, abs=0.05)
    assert tail["exponent_high"] - tail["exponent_low"] < 0.1
    assert 0.5 < tail["cutoff"] / cutoff < 2


@pytest.mark.slow
@pytest.mark.parametrize(("confidence", "least", "most"), [(0.95, 0.92, 0.98), (0.8, 0.75, 0.85)])
def test_the_interval_covers_the_exponent(confidence, least, most):
    tail = analysis.tail_exponent(renewals((400, 4), 2500, 0.5, 300, seed=2), confidence=confidence)
    assert least < coverage(tail, "exponent", 0.5) < most


def test_an_exponent_that_the_spells_leave_open_is_not_given():
    # The spells of independent samples are geometric: there is no power law.
    ds = runs(np.random.default_rng(0).random((20, 4, 2000)) < 0.75)
    tail = analysis.tail_exponent(ds)
    assert not tail["determined"].any()
    assert tail["exponent"].isnull().all()
    assert tail["cutoff"].isnull().all()
    assert (tail["exponent_high"] > 1).all()
