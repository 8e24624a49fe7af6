import numpy as np
import pytest

from analysis import fit
from benchmarks.fit_coverage import coverage
from tests.analysis.fitting.curves import TAIL, curve_of, profile

X = np.linspace(0, 19, 40)
SPIKY = [0, 8, 5, 1, 1, 3, 3, 0, 1, 0, 3, 0, 0, 1, 0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("y", "reason"),
    [
        (np.ones(12), "is flat"),
        (np.random.default_rng(0).uniform(1, 2, 30), "no better than a flat line"),
        (2 + np.sin(np.arange(40) / 3), "same side"),
        (profile(X) * (1 + 0.1 * np.sin(np.arange(40) / 2)), "same side"),
        (TAIL, "zero, or nearly, at s 11, 12"),
        ([2, 9, 20, 33, 40, 21, 0, 0, 11, 0, 0, 12, 0, 0, 9, 0], "where 20% of the total lies"),
    ],
    ids=["flat", "noise", "two peaks", "ripple", "tail", "sparse tail"],
)
def test_a_curve_that_the_model_misses_is_called_so(y, reason):
    result = fit(curve_of(y), orientation="forward")
    assert not result.adequate
    assert "does not describe" in result.notes[0]
    assert reason in result.notes[0]


@pytest.mark.slow
def test_a_slow_wave_below_the_noise_of_a_long_curve_is_found():
    x, noise = np.linspace(0, 19, 1000), np.random.default_rng(0).normal(1, 0.05, 1000)
    plain, wavy = (curve_of(profile(x) * noise * (1 + size * np.sin(1.3 * x))) for size in (0, 0.015))
    assert [fit(each, orientation="forward", loss="log").adequate for each in (plain, wavy)] == [True, False]


@pytest.mark.parametrize("fixed", [None, {"delta": 0.1}, {"delta": 10}])
def test_no_fit_hides_a_spike_between_points(fixed):
    result = fit(curve_of(SPIKY), orientation="forward", fixed=fixed)
    assert result.predict(np.linspace(0, 19, 5000)).max() < 2 * max(SPIKY)


@pytest.mark.parametrize(("loss", "last"), [("linear", 19.5), ("log", 19.9)])
def test_a_peak_that_no_point_shows_is_named(loss, last):
    x = np.array([0, 1, 2, 3, 4, 5, 6, last, 19.95])
    settings = {"orientation": "forward", "loss": loss, "fixed": {"L": 20, "a": 1}}
    result = fit(curve_of(profile(x, 20, 0.8, 2.0), x), **settings)
    assert not result.adequate
    assert "between points" in result.notes[0]


@pytest.mark.parametrize("sigma", [None, True])
def test_standard_errors_are_compared_with_the_scatter(sigma):
    curve = curve_of(profile(X) + np.random.default_rng(0).normal(0, 0.1, 40))
    right, small = (
        fit(curve.assign_coords(sigma=("s", np.full(40, error))), orientation="forward", sigma=sigma)
        for error in (0.1, 0.05)
    )
    assert (right.adequate, small.adequate) == (True, False)
    assert "times their standard errors" in small.notes[0]


@pytest.mark.slow
def test_true_curves_with_ordinary_noise_pass_and_are_covered():
    table = coverage("articles", 30)
    assert (~table.adequate).sum() <= 1
    assert table.covered.sum() >= 26
