import math

import numpy as np
import pytest

import innovcore
from analysis import fit
from tests.analysis.fitting.curves import TAIL, curve_of, profile


@pytest.mark.parametrize(
    ("s", "mirror"),
    [
        pytest.param(np.arange(11, 31), 41, id="far from 0"),
        pytest.param(np.arange(20), 19, id="from 0", marks=pytest.mark.slow),
        pytest.param(np.arange(1, 21), 0, id="negated", marks=pytest.mark.slow),
        pytest.param(np.geomspace(1, 3, 20), 7.3, id="uneven", marks=pytest.mark.slow),
    ],
)
def test_a_curve_and_its_mirror_image_give_one_result(s, mirror):
    one, other = fit(curve_of(TAIL, s)), fit(curve_of(TAIL, mirror - s))
    assert (one.orientation, other.orientation) == ("mirrored", "forward")
    assert (one.delta, *one.delta_interval) == pytest.approx((other.delta, *other.delta_interval))
    assert (one.determined, one.adequate) == (other.determined, other.adequate)
    np.testing.assert_allclose(one.predict(s), other.predict(mirror - s), atol=1e-9)


def test_a_mirrored_fit_predicts_the_points_before_its_window():
    y = profile(range(18))
    y[12:] *= 2
    result = fit(curve_of(y[::-1]), orientation="mirrored", loss="log", window=(6, None), horizon=0)
    assert [result.r_o_over_r, result.a, result.prediction_rms] == pytest.approx(
        [1.6, 1, math.log(2)], rel=1e-3
    )


@pytest.mark.parametrize(("r_d", "r_o"), [(1.1, 0.5), (0.97, 1.7)])
def test_of_a_state_and_its_twin_the_stable_and_nearer_one_is_chosen_and_both_are_covered(r_d, r_o):
    state = innovcore.stationary(innovcore.Params(G=12, r=1, r_d=r_d, r_o=r_o, I=1))
    x = np.linspace(0, state.L - 1, 20)
    result = fit(curve_of(state.profile(x), 50 + x))
    truth, twin = (r_d + r_o - 2) / math.sqrt(2), (r_d - r_o) / r_o / math.sqrt(2)
    assert (result.orientation, result.determined) == ("forward", False)
    assert result.delta == pytest.approx(truth, rel=1e-3)
    assert result.delta_interval == pytest.approx(sorted([truth, twin]), rel=0.02)
    assert "covers both" in str(result)


def test_the_data_choose_a_reversed_orientation():
    result = fit(curve_of(profile(20 - np.arange(16), 20.0, 0.85, 2.0)), loss="linear")
    assert (result.orientation, result.points) == ("reversed", 15)
    assert result.rms < 1e-6


def test_a_reversed_fit_that_is_not_chosen_is_still_covered():
    s = np.arange(1, 16)
    y = profile(20 - s, 20.0, 0.85, 2.0) * np.random.default_rng(1).normal(1, 0.03, 15)
    auto, known = (fit(curve_of(y, s), loss="log", orientation=each) for each in ("auto", "reversed"))
    assert auto.orientation != "reversed"
    assert auto.delta_interval[0] <= known.delta <= auto.delta_interval[1]


def test_an_undecided_orientation_widens_the_interval():
    y = profile(np.arange(9), 9.0, 1.0, 1.0) * np.random.default_rng(0).normal(1, 0.05, 9)
    both = fit(curve_of(y), offset=1)
    assert "covers both" in str(both)
    assert both.delta_interval[1] >= fit(curve_of(y), orientation="forward").delta_interval[1] * (1 - 1e-9)
