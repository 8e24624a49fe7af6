import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import innovcore
from analysis import _example, fit, fit_groups, read_curve
from benchmarks.fit_coverage import DESIGNS, random_curve
from innovcore import InputError
from tests.analysis.fitting.curves import GOOD, curve_of, profile

REFERENCE = list(pd.read_csv(Path(__file__).with_name("fits.csv")).itertuples())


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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["firms", "articles", "patents", "trees", "precise"])
def test_curves_from_across_the_search_range_are_recovered(name):
    rng = np.random.default_rng(11)
    for _ in range(20 if name == "patents" else 5):
        curve, truth = random_curve(DESIGNS[name], rng)
        result = fit(curve, **DESIGNS[name].settings)
        assert result.rms < 1e-5
        assert result.delta_interval[0] <= truth["delta"] <= result.delta_interval[1]


@pytest.mark.parametrize(
    ("L", "death", "obsolescence"),
    [(20, 1.1, 0.5), (8, 1.02, 0.05), (6, 0.7, 0.2), (9, 3.0, 2.0), (300, 1, 0.98)],
)
def test_states_beyond_the_papers_range_are_recovered(L, death, obsolescence):
    result = fit(
        curve_of(profile(np.linspace(0, L - 0.5, 30), L, death, obsolescence)), orientation="forward"
    )
    assert result.delta == pytest.approx((death + obsolescence - 2) / math.sqrt(2), rel=0.01)


@pytest.mark.parametrize("even", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_long_curve_is_fitted_on_all_its_points(even):
    x = np.linspace(0, 22, 2000) if even else np.append(0, np.random.default_rng(0).uniform(0, 22, 1999))
    result = fit(curve_of(profile(x), x), orientation="forward")
    assert [result.r_d_over_r, result.r_o_over_r, result.L] == pytest.approx([0.97, 1.6, 20], rel=1e-5)


def test_positions_may_span_many_decades():
    x = np.append(0, np.geomspace(1e-9, 19, 80))
    assert fit(curve_of(profile(x), x), orientation="forward").rms < 1e-5


@pytest.mark.parametrize("Q", [2, 3.5])
def test_the_parameters_of_a_steady_state_come_back(Q):
    q = 1 / (Q - 1)
    state = innovcore.stationary(innovcore.Params(G=25 * q, r=1, r_d=0.97 * q, r_o=1.7 * q, I=q, Q=Q))
    x = np.linspace(0, state.L - 1, 25)
    result = fit(curve_of(state.profile(x), 3 + x / 4), Q=Q, orientation="forward")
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
    assert (result.stable, result.determined, result.adequate) == (True, True, True)
    assert result.predict([-100, 100]).tolist() == [0, 0]


def test_a_state_near_the_pole_is_unstable():
    assert not fit(curve_of(profile(range(9), 9.0, 0.87, 1.4)), orientation="forward").stable


def test_later_points_are_scored_and_do_not_move_the_fit():
    y = profile(19 - np.arange(18))
    y[12:] *= 2
    result = fit(curve_of(y), orientation="reversed", offset=1, window=11, horizon=17)
    assert result.rms < 1e-6
    assert result.prediction_rms == pytest.approx(math.log(2), rel=1e-4)


def test_the_horizon_may_be_an_attribute():
    curve = curve_of(profile(range(0, 20, 2))).assign_attrs(orientation="forward", horizon=15)
    assert fit(curve).predict(15) > 0
    assert fit(curve, horizon=9).predict(15) == 0


@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("loss", ["linear", "log"])
def test_units_and_order_do_not_matter(scale, loss):
    curve = curve_of(profile(range(0, 20, 2)) * np.random.default_rng(0).normal(1, 0.01, 10))
    other = (scale * curve).assign_coords(s=1e6 * curve.s - 7)[::-1]
    results = [fit(each, orientation="forward", loss=loss) for each in (curve, other)]
    assert results[1].delta_interval == pytest.approx(results[0].delta_interval, rel=0.01)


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
        (curve_of(GOOD), {"horizon": -1, "orientation": "forward"}, "horizon must lie beyond"),
        (curve_of(GOOD), {"horizon": 9, "orientation": "mirrored"}, "horizon must lie below s 6"),
        (curve_of(GOOD), {"fixed": {"G": 1}}, "G cannot be fixed"),
        (curve_of(GOOD), {"fixed": ["L"]}, "fixed maps names to values"),
        (curve_of(GOOD), {"fixed": {"r_d_over_r": -1}}, "r_d_over_r must be"),
        (curve_of(GOOD), {"fixed": {"r_d_over_r": 3, "delta": 0}}, "nothing for the other rate"),
        (curve_of(GOOD), {"fixed": {"L": 5, "a": 9}}, "must have 18 sites"),
        (curve_of(GOOD), {"fixed": {"r_d_over_r": 0.5, "r_o_over_r": 1, "L": 50}}, "No positive profile"),
        (curve_of(GOOD), {"sigma": [1, 2]}, "one for each point"),
        (curve_of(GOOD), {"sigma": curve_of(GOOD).rename(s="t")}, "one for each point"),
        (curve_of(GOOD), {"sigma": [1, 1, 0, 1, 1, 1, np.nan]}, "not above 0 at s 2, 6"),
        (curve_of(GOOD), {"sigma": True}, "no coordinate sigma"),
        (curve_of(GOOD), {"Q": 1}, "Q must be"),
        (curve_of(GOOD), {"level": 95}, "level must lie"),
        (curve_of(GOOD).expand_dims(group=2), {}, "use fit_groups"),
        (GOOD, {}, "1-D DataArray"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(curve, settings, message):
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
