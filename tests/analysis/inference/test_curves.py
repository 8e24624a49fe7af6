"""`infer` on curves, with lattices that rise or fall exponentially at a rate that is to be found."""

import numpy as np
import pytest
import xarray as xr

import analysis
from innovcore import InputError
from tests.analysis.inference.trials import by_hand, covered, firm_curves, sampled_curves, share_of_prior


def lattices(rises, rng):
    return [rng.poisson(300 * np.exp(rise * np.linspace(-0.5, 0.5, rng.integers(20, 60)))) for rise in rises]


def sweep_of_lattices():
    rng = np.random.default_rng(0)
    rise = rng.uniform(-4, 4, 300)
    padded = [np.append(each, np.full(60 - len(each), np.nan)) for each in lattices(np.repeat(rise, 8), rng)]
    snapshots = np.reshape(padded, (300, 8, 60))
    outputs = {
        "snapshots": (("point", "snapshot", "x"), snapshots),
        "profile": (("point", "x"), snapshots[:, -1]),
    }
    return by_hand(outputs, rise=rise).assign_coords(Q=2.0)


RUNS = sweep_of_lattices()
RISES = np.random.default_rng(1).uniform(-4, 4, 150)
FRESH = lattices(RISES, np.random.default_rng(2))
WHOLE = (0.95, 1.0)


def infer(curve, **options):
    return analysis.infer(RUNS, curve, "rise", **options).squeeze("target")


def falling(x):
    return xr.DataArray(np.exp(-3 * x / x.max()), {"s": x})


@pytest.mark.slow
@pytest.mark.parametrize("orientation", ["mirrored", "reversed"])
def test_each_orientation_is_covered(orientation):
    seen = [each[::-1] for each in FRESH]
    offset = {"offset": 1} if orientation == "reversed" else {}
    found = infer(sampled_curves(seen, orientation=orientation, **offset), reach=WHOLE)
    assert covered(found, RISES).mean() > 0.88
    assert share_of_prior(found) < 0.25


@pytest.mark.verify
def test_unknown_scales_and_an_unknown_orientation_widen_the_interval():
    curve = falling(np.arange(20.0))
    known, any_scale = infer(curve, orientation="forward", reach=WHOLE), infer(curve, orientation="forward")
    assert known.low < -3 < known.high < -2.3
    assert any_scale.high - any_scale.low > known.high - known.low
    either_end = infer(curve)
    assert either_end.low < -3 < 3 < either_end.high
    rescaled = infer(1e6 * curve.assign_coords(s=7 + curve.s / 100), orientation="forward", reach=WHOLE)
    assert float(rescaled.value) == pytest.approx(float(known.value), abs=0.05)


@pytest.mark.verify
def test_a_small_sample_of_firms_gets_a_wider_interval():
    rng = np.random.default_rng(3)
    few, many = (infer(firm_curves(FRESH, rng, n), orientation="forward", reach=WHOLE) for n in (60, 1000))
    assert min(covered(each, RISES).mean() for each in (few, many)) > 0.88
    assert share_of_prior(few) > 2 * share_of_prior(many)


@pytest.mark.slow
def test_standard_errors_set_the_noise():
    curve = falling(np.arange(20.0))
    curves = xr.concat(
        [curve.assign_coords(sigma=share * curve) for share in (0.03, 0.6)], "case", coords="all"
    )
    found = infer(curves, orientation="forward", reach=WHOLE)
    precise, rough = found.high - found.low
    assert rough > 2 * precise


@pytest.mark.slow
def test_a_tree_is_counted_by_its_tips_with_its_empty_depths():
    depth = np.arange(1, 31)
    chances = np.exp(-2 * depth / 31) * 1.3**depth
    tips = np.random.default_rng(0).multinomial(3000, chances / chances.sum())
    assert (tips == 0).any()
    coords = {"mutations": depth, "tips": ("mutations", tips)}
    curve = xr.DataArray(
        tips / 1.3**depth, coords, ["mutations"], attrs={"Q": 2.3, "orientation": "reversed"}
    )
    found = infer(curve[tips > 0], reach=(0.85, 0.9))
    assert 1 < found.low < 2 / 0.875 < found.high
    assert found.typicality > 0.02
    assert "The curve has Q = 2.3, and the runs 2" in found.notes[-1]


@pytest.mark.slow
def test_points_beyond_the_window_do_not_count_and_a_horizon_shrinks_the_part_that_is_seen():
    curve = falling(np.arange(21.0))
    spoilt = curve.where(curve.s <= 10, 50)
    found = infer(spoilt, orientation="forward", window=10, horizon=20, reach=WHOLE)
    assert found.low < -3 < found.high < -1.8
    assert "look like none of the runs" in infer(spoilt, orientation="forward", reach=WHOLE).notes[0]


@pytest.mark.slow
def test_an_averaged_curve_is_compared_with_means_of_lattices():
    mean = RUNS.snapshots[0, 4:].fillna(0).mean("snapshot")
    curve = mean[mean > 0].assign_coords(x=lambda curve: curve.x)
    averaged, single = (
        infer(curve, orientation="forward", reach=WHOLE, averaged=each) for each in (True, False)
    )
    assert averaged.low < RUNS.rise[0] < averaged.high
    assert not single.low < RUNS.rise[0] < single.high


@pytest.mark.parametrize(
    ("curve", "options", "message"),
    [
        (falling(np.arange(4.0)), {}, "Too few points"),
        (-falling(np.arange(9.0)), {}, "negative"),
        (falling(np.arange(9.0)), {"reach": (1, 0.5)}, "reach must be"),
        (falling(np.arange(9.0)), {"features": np.mean}, "not for a curve"),
    ],
)
def test_a_bad_curve_gets_one_line(curve, options, message):
    with pytest.raises(InputError, match=message):
        infer(curve, **options)
