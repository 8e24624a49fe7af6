"""The wait for runaway."""

import numpy as np
import pytest

import analysis
from tests.analysis.estimators.walks import copies, walks
from tests.analysis.handmade import coverage

GROWTH_TIME = 199 / 2.5  # From 1 site to 200, at a net speed of 2.5.


def escapes(wait, t_max, cells=500, every=4, **options):
    return walks(copies(3.0, cells), start=1, cap=200, wait=wait, t_max=t_max, every=every, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wait", "t_max", "every"),
    [(300, 3000, 10), (300, 500, 4), (0, 140, 1)],
    ids=["wait", "censored", "growth"],
)
def test_the_interval_covers_as_often_as_it_says(wait, t_max, every):
    ds = escapes(wait, t_max, every=every)
    assert 0.92 < coverage(analysis.escape_time(ds), "time", wait + GROWTH_TIME) < 0.98
    assert 0.63 < coverage(analysis.escape_time(ds, confidence=0.7), "time", wait + GROWTH_TIME) < 0.79


@pytest.mark.slow
def test_censoring_leaves_no_bias():
    found = analysis.escape_time(escapes(600, 240, cells=1, runs=3000)).squeeze()
    assert 0.2 < found["escaped"] / found["runs"] < 0.3
    assert float(found["time"]) == pytest.approx(600 + GROWTH_TIME, rel=0.1)


def test_if_all_escape_it_is_their_mean_time():
    ds = escapes(50, 1000, cells=5)
    np.testing.assert_allclose(analysis.escape_time(ds)["time"], ds["t_end"].mean("replicate"))
    np.testing.assert_allclose(
        analysis.escape_time(ds.drop_vars("t_end"))["time"], ds["t_end"].mean("replicate") - 2
    )


def test_if_none_escapes_there_is_only_a_bound():
    ds = escapes(1e12, 100, cells=2)
    ds["status"][:] = [[1, 1, 1, 0], [0, 0, 2, 0]]
    found = analysis.escape_time(ds)
    np.testing.assert_allclose(found["time_low"], [300 / -np.log(0.025), np.nan])
    np.testing.assert_array_equal([found["time"], found["time_high"]], [[np.inf, np.nan]] * 2)
    assert found["runs"].values.tolist() == [3, 0]


def test_times_count_from_the_shock_and_a_finite_lattice_has_a_caveat(sweep):
    ds = sweep(
        "model.r=[0.39,0.6] model.I=0 model.r_o=0.05 solver.max_length=20 solver.shocks=[{t:4000,I:1.0}]"
    )
    found = analysis.escape_time(ds)
    np.testing.assert_allclose(found["time"], ds["t_end"].mean("replicate") - 4000)
    assert analysis.has_flag(found["caveat"], "cap").values.tolist() == [True, False]
