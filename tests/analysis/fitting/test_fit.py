import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import innovcore
from analysis import _example, fit, fit_groups, read_curve
from benchmarks.fit_coverage import DESIGNS, coverage, synthetic
from innovcore import InputError
from innovcore._meanfield.shapes import shape

REFERENCE = list(pd.read_csv(Path(__file__).with_name("fits.csv")).itertuples())


def curve_of(y, s=None):
    return xr.DataArray(np.array(y, float), {"s": np.arange(len(y)) if s is None else s}, ["s"])


def profile(x, L=20.0, death=0.97, obsolescence=1.6):
    return np.array([shape(float(site), L, death, obsolescence, 1.0) for site in x])


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row.file} {row.group}")
def test_the_reference_optima_and_profiles(row):
    path = Path(_example.__file__).with_name(f"{row.file}.csv")
    curve = read_curve(path) if pd.isna(row.group) else read_curve(path, group=0).loc[row.group]
    settings = {"orientation": "forward"}
    if row.log:
        settings = {"orientation": "reversed", "offset": row.offset, "horizon": row.horizon}
        settings["window"] = row.horizon / 4
    result = fit(curve, **settings)
    assert result.points == row.points
    assert result.rms == pytest.approx(row.best_rms, rel=0.01)
    np.testing.assert_allclose(
        result.profile.sel(delta=[0.01, 0.1, 1], method="nearest"), row[-3:], rtol=0.01
    )
    data = result.curve[result.curve.fitted]
    model = result.predict(data[data.dims[0]])
    assert np.sqrt(((np.log(data / model) if row.log else data - model) ** 2).mean()) == pytest.approx(
        result.rms
    )
    if "prb" in row.file:
        assert result.delta_interval[0] < 0.01 < 1 < result.delta_interval[1]
        assert not result.determined
        assert "do not determine" in str(result)
        assert result.predict(40) > 0


@pytest.mark.parametrize("name", DESIGNS)
def test_curves_from_across_the_search_range_are_recovered(name):
    rng = np.random.default_rng(11)
    for _ in range(40 if name == "patents" else 6):
        curve, truth = synthetic(DESIGNS[name], rng)
        result = fit(curve, **DESIGNS[name].settings)
        assert result.rms < 1e-5
        assert result.delta_interval[0] <= truth <= result.delta_interval[1]


@pytest.mark.parametrize("Q", [2, 3.5])
def test_the_parameters_of_a_steady_state_come_back(Q):
    q = 1 / (Q - 1)
    state = innovcore.stationary(innovcore.Params(G=25 * q, r=1, r_d=0.97 * q, r_o=1.7 * q, I=q, Q=Q))
    x = np.linspace(0, state.L - 1, 25)
    result = fit(curve_of(state.profile(x), 3 + x / 4), Q=Q)
    found = [
        result.r_d_over_r,
        result.r_o_over_r,
        result.L,
        result.a,
        result.b,
        result.g_over_n0,
        result.delta,
    ]
    truth = [0.97 * q, 1.7 * q, state.L, 4, 25 * q / state.L, 25 * q / state.n0, 0.67 * q / math.sqrt(2)]
    assert found == pytest.approx(truth, rel=1e-4)
    assert (result.orientation, result.stable, result.determined, result.adequate) == (
        "forward",
        True,
        True,
        True,
    )
    assert result.predict([-100, 100]).tolist() == [0, 0]


def test_a_state_near_the_pole_is_unstable():
    assert not fit(curve_of(profile(range(9), 9.0, 0.87, 1.4)), orientation="forward").stable


def test_the_data_choose_a_reversed_orientation():
    result = fit(curve_of(profile(20 - np.arange(16), 20.0, 0.85, 2.0)), loss="linear")
    assert (result.orientation, result.points) == ("reversed", 15)
    assert result.rms < 1e-6


def test_an_undecided_orientation_widens_the_interval():
    y = profile(np.arange(9), 9.0, 1.0, 1.0) * np.random.default_rng(0).normal(1, 0.05, 9)
    both = fit(curve_of(y), offset=1)
    assert "covers both" in str(both)
    assert both.delta_interval[1] >= fit(curve_of(y), orientation="forward").delta_interval[1] * (1 - 1e-9)


def test_later_points_are_scored_and_do_not_move_the_fit():
    y = profile(19 - np.arange(18))
    y[12:] *= 2
    result = fit(curve_of(y), orientation="reversed", offset=1, window=11, horizon=17)
    assert result.rms < 1e-6
    assert result.prediction_rms == pytest.approx(math.log(2), rel=1e-4)


def test_the_interval_covers_the_truth():
    # With a true share of 95%, fewer than 53 of 60 has a chance of 1%.
    assert coverage("articles", 60).covered.sum() >= 53


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("loss", ["linear", "log"])
def test_units_and_order_do_not_matter(scale, loss):
    curve = curve_of(profile(range(0, 20, 2)) * np.random.default_rng(0).normal(1, 0.01, 10))
    other = (scale * curve).assign_coords(s=1e6 * curve.s - 7)[::-1]
    results = [fit(each, orientation="forward", loss=loss) for each in (curve, other)]
    assert results[1].delta_interval == pytest.approx(results[0].delta_interval, rel=0.01)


@pytest.mark.parametrize(
    "y",
    [
        np.ones(12),
        np.random.default_rng(0).uniform(1, 2, 30),
        2 + np.sin(np.arange(40) / 3),
        profile(np.linspace(0, 19, 40)) * (1 + 0.1 * np.sin(np.arange(40) / 2)),
    ],
    ids=["flat", "noise", "two peaks", "ripple"],
)
def test_a_curve_that_the_model_misses_is_called_so(y):
    result = fit(curve_of(y), orientation="forward")
    assert not result.adequate
    assert "does not describe" in result.notes[0]


GOOD = [1, 2, 3, 4, 4.5, 4, 2]


@pytest.mark.parametrize(
    ("curve", "settings", "message"),
    [
        (curve_of(GOOD[:5]), {}, "Too few points: 5"),
        (curve_of(GOOD), {"window": 3}, "Widen the window"),
        (curve_of(GOOD, [0, 1, 2, 2, 3, 4, 5]), {}, "repeats s 2"),
        (curve_of([*GOOD, -1]), {}, "negative at s 7"),
        (curve_of([*GOOD, 0]), {"loss": "log"}, "zero at s 7"),
        (curve_of([*GOOD, np.inf]), {}, "infinite at s 7"),
        (curve_of([0] * 7), {}, "zero everywhere"),
        (curve_of(GOOD, range(-1, 6)), {"orientation": "reversed", "offset": 1}, "starts at -1"),
        (curve_of(range(5001)), {}, "limit is 5,000"),
        (curve_of(GOOD), {"orientation": "backward"}, "orientation must be one of"),
        (curve_of(GOOD), {"orientation": "forward", "offset": 1}, "belongs to a reversed fit"),
        (curve_of(GOOD), {"horizon": -1}, "horizon must lie beyond"),
        (curve_of(GOOD), {"Q": 1}, "Q must be"),
        (curve_of(GOOD), {"level": 95}, "level must lie"),
        (curve_of(GOOD).expand_dims(group=2), {}, "use fit_groups"),
        (GOOD, {}, "1-D DataArray"),
    ],
)
def test_a_fault_is_named(curve, settings, message):
    with pytest.raises(InputError, match=message):
        fit(curve, **settings)


def test_a_missing_point_is_named():
    assert "without a value, at s 7" in fit(curve_of([*GOOD, np.nan]), orientation="forward").notes[-1]


def test_groups_make_one_table_and_one_bad_group_loses_nothing():
    good = curve_of(GOOD)
    curves = xr.concat([good, good.where(good.s < 3)], xr.DataArray(["good", "short"], dims="kind"))
    table = fit_groups(curves.expand_dims(Q=[7]).transpose("s", ...), along="s", orientation="forward")
    assert table.delta.dims == ("Q_group", "kind")
    assert table.delta_high[0, 0] == fit(good, orientation="forward").delta_interval[1]
    assert table.delta[0, 1].isnull()
    assert table.stable[0, 1].isnull()
    assert "Too few points: 3" in table.error[0, 1].item()
    with pytest.raises(InputError, match="No group can be fitted"):
        fit_groups(curves, window=2)
