"""`infer` on series, with a process whose memory is to be found."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import analysis
from analysis._inference import prior
from innovcore import InputError
from tests.analysis.inference.trials import by_hand, covered, share_of_prior


def autoregressive(count, seed):
    rng = np.random.default_rng(seed)
    memory = rng.uniform(0, 0.95, count)
    y = [lfilter([1], [1, -each], rng.normal(size=401)) for each in memory]
    return by_hand({"y": (("point", "time"), y)}, memory=memory).assign_coords(time=np.arange(401) / 10)


RUNS, FRESH = autoregressive(250, 0), autoregressive(300, 1)
RECENT = FRESH.isel(time=slice(-200, None))


def infer(observed, runs=RUNS, **options):
    return analysis.infer(runs, observed, "memory", **options).squeeze("target")


def test_a_coarse_series_in_calendar_years_with_gaps_is_covered():
    data = RECENT.isel(time=slice(None, None, 2)).drop_isel(time=range(20, 30))
    data = data.where(data.time != data.time[50]).assign_coords(time=data.time + 1980)
    found = infer(data.y.transpose("time", "point"))
    assert 0.9 < covered(found, FRESH.memory).mean() < 0.99
    assert share_of_prior(found) < 0.7
    assert "times 20.2 to 40 of each run" in " ".join(found.notes)
    assert "first half" not in " ".join(found.notes)


@pytest.mark.verify
def test_each_observation_gets_the_interval_that_its_own_gaps_allow():
    rng = np.random.default_rng(2)
    kept = rng.random(RECENT.y.shape) < 0.95
    kept[150:, :-12] = False
    kept[150:, -12:] = True
    found = infer(RECENT.where(RECENT.y.copy(data=kept)))
    long, short = found.isel(point=slice(150)), found.isel(point=slice(150, None))
    assert min(covered(each, each.memory).mean() for each in (long, short)) > 0.88
    assert share_of_prior(long) < 0.45 < 0.7 < share_of_prior(short)


@pytest.mark.slow
def test_series_in_another_unit_of_time_look_like_none_of_the_runs():
    slow = RECENT.isel(point=0).interp(time=np.linspace(38, 40, 200)).assign_coords(time=RECENT.time)
    assert "look like none of the runs" in infer(slow).notes[0]


@pytest.mark.slow
def test_features_can_be_replaced():
    def memory_alone(run):
        y = run["y"].values
        return {"correlation": np.nanmean(y[1:] * y[:-1]) / np.nanvar(y)}

    data = RECENT.isel(point=slice(100))
    own = infer(data, features=memory_alone)
    assert covered(own, data.memory).mean() > 0.88
    assert share_of_prior(own) < 0.4
    assert share_of_prior(infer(data, features=lambda run: run["y"].values[-1] > 0)) > 0.9


@pytest.mark.slow
def test_a_lazy_sweep_is_read_in_blocks_and_gives_the_same_result(monkeypatch):
    def note(block, block_id=None):
        reads.append(block_id[0])
        return block

    reads, runs, data = [], RUNS.isel(point=slice(120)), {"y": FRESH.y.values[0, -300:]}
    whole = infer(data, runs)
    assert all(words in " ".join(whole.notes) for words in ("have no times", "first half"))
    lazy = runs.y.copy(data=da.from_array(runs.y.values, (20, -1)).map_blocks(note, meta=np.empty((0, 0))))
    monkeypatch.setattr(prior, "_VALUES_IN_BLOCK", 300 * 20)
    xr.testing.assert_identical(infer(data, runs.assign(y=lazy)), whole)
    assert reads == list(range(6))


def test_a_number_that_a_mask_has_spread_over_time_is_refused():
    runs = RUNS.assign(last=RUNS.y.isel(time=-1, drop=True))
    with pytest.raises(InputError, match="last is not over time"):
        infer(runs.where(runs.time > 30), runs)


def series(times):
    return {"y": pd.Series(np.random.default_rng(0).normal(size=len(times)), times)}


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        (series(np.arange(100.0)), {}, "span a time of 99, and the runs only 40"),
        (series(np.arange(100) / 20), {}, "sampled every 0.1, but the data's time 4.9 lies 0.05 before"),
        (series([1.0, 2.0, 2.0, 3.0]), {}, "repeat"),
        (series(pd.date_range("2020", periods=9)), {}, "Convert any dates"),
        ({"y": np.ones(402)}, {}, "402 samples, and a run has 401"),
        ({"y": xr.DataArray(np.ones(9), {"year": range(9)})}, {}, "y is over time"),
        ({"y": np.ones(9)}, {"features": lambda run: "mean"}, "must return numbers"),
        ({"y": np.ones(9)}, {"features": lambda run: run.y[run.y > 0]}, "as many numbers"),
        ({"y": np.ones(9)}, {"features": lambda run: np.zeros(3000)}, "3,000 features"),
    ],
)
def test_series_that_cannot_be_matched_get_one_line(observed, options, message):
    with pytest.raises(InputError, match=message):
        infer(observed, **options)
