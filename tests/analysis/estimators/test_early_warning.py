"""Rolling variance and autocorrelation, against series whose answers are known."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from analysis import early_warnings
from innovcore import InputError

from ..handmade import runs, stored


def autoregressive(phi, shape, seed=0):
    """Return stationary AR(1) series of variance 1."""
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 500))
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)[..., 500:]


@pytest.mark.parametrize(("phi", "lag"), [(0, 1), (0.8, 1), (0.8, 3), (-0.5, 1)])
def test_a_drifting_mean_is_not_read_as_a_fluctuation(phi, lag):
    drift = 1e6 + 0.05 * np.arange(10_000)
    ds = runs(drift + 3 * autoregressive(phi, (1, 40, 10_000)), every=0.5)
    found = early_warnings(ds, window=1000, lag=lag / 2)
    assert found.attrs == {"solver": "custom", "window": 1000, "lag": lag / 2}
    assert float(found["variance"].mean()) == pytest.approx(9, rel=0.025)
    assert float(found["autocorrelation"].mean()) == pytest.approx(phi**lag, abs=0.012)
    np.testing.assert_allclose(
        found["mean"].mean("replicate")[0], 1e6 + 0.1 * (found["time"] - 499.75), atol=0.15
    )
    np.testing.assert_allclose(found["mean_trend"], 1)
    assert abs(found["variance_trend"].mean()) < 0.15


def test_a_short_window_lowers_the_variance_as_documented():
    found = early_warnings(runs(autoregressive(np.exp(-1 / 10), (1, 100, 4000))), window=400)
    assert float(found["variance"].mean()) == pytest.approx(1 - 4 * 10 / 400, abs=0.02)


def test_slowing_down_is_told_from_louder_noise():
    noise = np.random.default_rng(1).normal(size=(20, 5000))
    slowing = noise.copy()
    for step, phi in enumerate(np.linspace(0, 0.9, 4999), 1):
        slowing[:, step] += phi * slowing[:, step - 1]
    found = early_warnings(runs([slowing, noise * np.linspace(1, 3, 5000)])).mean("replicate")
    assert (found["variance_trend"] > 0.7).all()
    assert found["autocorrelation_trend"][0] > 0.8 > 0.15 > abs(found["autocorrelation_trend"][1])


def test_windows_look_back_only_and_stop_with_their_run():
    series = np.repeat(autoregressive(0.5, (1, 1, 1000)), 5, axis=1)
    series[0, 1, 600:], series[0, 2, 600:], series[0, 3, 150:] = np.nan, 0, np.nan
    ds = runs(series, [["done", "runaway", "done", "runaway", "failed"]])
    ds["t_end"] = ("r", "replicate"), [[999, 599.5, 599.5, 149.5, 999]]  # The third is as if extinct.
    found = early_warnings(ds).isel(r=0)
    whole = found["variance"][0]
    for ended in (1, 2):
        np.testing.assert_allclose(found["variance"][ended], whole.where(whole["time"] < 600))
    assert found["variance_trend"].notnull().values.tolist() == [True, True, True, False, False]
    assert found["mean"][4].isnull().all()


def test_a_straight_line_has_no_fluctuations_to_correlate():
    found = early_warnings(xr.Dataset({"y": ("time", 0.1 * np.arange(200))}), variable="y")
    assert (found["variance"] == 0).all()
    assert found["autocorrelation"].isnull().all()
    assert found["variance_trend"] == 0


def test_a_store_gives_the_same_unless_it_lacks_series():
    ds = runs(autoregressive(0.5, (2, 3, 300)))
    xr.testing.assert_allclose(early_warnings(stored(ds)).compute(), early_warnings(ds))
    with pytest.raises(InputError, match="only 1 replicates have their series"):
        early_warnings(stored(ds, series=1))


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (slice(None), {"window": 5}, "must hold 10 lags"),
        (slice(None), {"window": 500}, "fit in the 200 samples"),
        (slice(None), {"lag": 0.2}, "time between samples"),
        ([0, 1, 5], {}, "evenly spaced"),
    ],
)
def test_bad_input_is_refused(times, options, message):
    with pytest.raises(InputError, match=message):
        early_warnings(runs(np.ones((1, 1, 200))).isel(time=times), **options)
