import math

import numpy as np
import pytest
from scipy import optimize, stats

from analysis import fit, fit_groups
from benchmarks.fit_coverage import DESIGNS, LEVELS, coverage, random_curve
from tests.analysis.fitting.curves import curve_of, profile

X = np.linspace(0, 19, 20)
TRUE_DELTA = 0.57 / math.sqrt(2)
ERRORS = 0.03 * np.geomspace(0.2, 5, 20)


def measured(seed):
    return curve_of(profile(X) + ERRORS * np.random.default_rng(seed).standard_normal(20), X)


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize("known", [False, True])
def test_the_ends_are_where_an_independent_f_test_rejects(level, known):
    curve, sigma = measured(0), ERRORS if known else 1.0
    settings = {"fixed": {"L": 20}, "sigma": sigma} if known else {}
    result = fit(curve, orientation="forward", level=level, **settings)

    def least(delta):
        def residuals(p):
            death, a, b, L = (*p, 20)[:4]
            return (curve.values - b * profile(a * X, L, death, 2 + math.sqrt(2) * delta - death)) / sigma

        start = [result.r_d_over_r, result.a, result.b, result.L][: 4 - known]
        return optimize.least_squares(residuals, start, method="lm", x_scale="jac").cost

    freedom = 15 + known
    for end in result.delta_interval:
        statistic = freedom * (least(end) / least(result.delta) - 1)
        assert statistic == pytest.approx(stats.f.ppf(level, 1, freedom), rel=0.05)


@pytest.mark.slow
def test_the_interval_covers_the_truth_neither_too_seldom_nor_too_often():
    settings = {
        "orientation": "forward",
        "level": 0.5,
        "sigma": ERRORS,
        "fixed": {"r_d_over_r": 0.97, "a": 1},
    }
    ends = np.array([fit(measured(seed), **settings).delta_interval for seed in range(40)])
    assert (
        12 <= ((ends[:, 0] <= TRUE_DELTA) & (ends[:, 1] >= TRUE_DELTA)).sum() <= 28
    )  # 99% of Binomial(40, 1/2).


@pytest.mark.verify
@pytest.mark.parametrize("fixed_names", [(), ("r_d_over_r",)])
@pytest.mark.parametrize("name", DESIGNS)
def test_coverage_and_false_alarms_across_the_search_range(name, fixed_names):
    table = coverage(name, 100, LEVELS[-1], fixed_names)
    assert table.covered.sum() >= stats.binom.ppf(0.005, 100, 0.95)
    assert (~table.adequate).sum() <= 5


@pytest.mark.parametrize(
    "names",
    [
        "r_d_over_r",
        "r_o_over_r",
        "L",
        "a",
        "b",
        "delta",
        "r_d_over_r r_o_over_r",
        "r_d_over_r r_o_over_r L a b",
    ],
)
@pytest.mark.parametrize("name", ["firms", "trees"])
def test_fixed_values_are_kept_and_the_rest_recovered(name, names):
    design = DESIGNS[name]._replace(points=15)
    curve, truth = random_curve(design, np.random.default_rng(len(names)))
    fixed = {each: truth[each] for each in names.split()}
    result = fit(curve, fixed=fixed, **design.settings)
    assert {each: getattr(result, each) for each in fixed} == result.fixed == fixed
    assert result.rms < 1e-5
    assert result.delta_interval[0] - 1e-9 <= truth["delta"] <= result.delta_interval[1] + 1e-9


def test_fixing_the_death_rate_narrows_the_interval_and_needs_fewer_points():
    free, known = (
        fit(measured(1), orientation="forward", fixed=each) for each in (None, {"r_d_over_r": 0.97})
    )
    assert np.ptp(known.delta_interval) < np.ptp(free.delta_interval) / 2
    assert fit(measured(1)[::4], orientation="forward", fixed=known.fixed).points == 5


@pytest.mark.parametrize("loss", ["linear", "log"])
def test_a_point_with_a_vast_error_has_no_say(loss):
    curve, settings = measured(2), {"orientation": "forward", "loss": loss}
    spoilt, sigma = curve.where(curve.s != 7, 30), curve_of(np.where(X == 7, 1e9, ERRORS), X)
    clean = fit(curve.drop_sel(s=7), sigma=sigma, **settings)
    result = fit(spoilt[::-1], sigma=sigma, **settings)
    assert (result.delta, result.b) == pytest.approx((clean.delta, clean.b), rel=1e-3)
    assert result.adequate


def test_errors_weigh_only_when_asked_and_only_by_their_ratios():
    curve = measured(3)
    carrying = curve.assign_coords(sigma=("s", ERRORS))
    plain, weighted = (
        fit(curve, orientation="forward", sigma=each).delta_interval for each in (None, ERRORS)
    )
    assert np.ptp(weighted) < 0.8 * np.ptp(plain)
    assert fit(carrying, orientation="forward").delta_interval == plain
    assert fit(carrying, orientation="forward", sigma=True).delta_interval == weighted
    assert fit(curve, orientation="forward", sigma=7).delta_interval == plain
    assert fit(curve, orientation="forward", loss="log", sigma=curve / 8).delta_interval == (
        fit(curve, orientation="forward", loss="log").delta_interval
    )


def test_each_group_gets_its_own_errors():
    curves = measured(4).expand_dims(group=["a", "b"])
    curves = curves.where((curves.group == "a") | (curves.s != 3))
    sigma = curves.copy(data=[ERRORS, ERRORS[::-1]])
    table = fit_groups(curves, orientation="forward", sigma=sigma.T)
    for n in range(2):
        assert table.delta[n] == fit(curves[n], orientation="forward", sigma=sigma[n]).delta
