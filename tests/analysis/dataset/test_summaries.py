"""Estimators answer for the series that a dataset holds now, from stored summaries wherever those apply."""

import numpy as np
import pytest
import xarray as xr

import analysis
from innovcore import InputError
from tests.analysis.handmade import runs, stored

WALKS = 1 + np.abs(np.random.default_rng(0).integers(-1, 2, (2, 5, 1500)).cumsum(axis=-1) % 24 - 12)
PLAIN = runs(WALKS, ["done"] * 4 + ["runaway"], shocks=[{"t": 300, "I": 2}])

CHANGES = {
    "earlier times": lambda ds: ds.sel(time=slice(0, 250)),
    "later times": lambda ds: ds.sel(time=slice(900, None)),
    "fewer samples": lambda ds: ds.isel(time=slice(None, None, 2)),
    "other units of time": lambda ds: ds.assign_coords(time=ds["time"] / 2),
    "arithmetic": lambda ds: ds.assign(L=ds["L"] ** 2),
    "another variable": lambda ds: ds.assign(L=ds["n0"].roll(replicate=1)),
    "masked samples": lambda ds: ds.assign(L=ds["L"].where(ds["L"] < 12)),
    "a masked late run": lambda ds: ds.assign(L=ds["L"].where(ds["replicate"] != 3)),
    "masked times": lambda ds: ds.where(ds["time"] < 900),
    "edited in place": lambda ds: ds["L"].__setitem__({"time": slice(700, 900)}, 40) or ds,
}


def answers(ds):
    return xr.merge(
        [analysis.order_parameter(ds, variable="L"), analysis.survival(ds)["survival"]], compat="equals"
    )


@pytest.mark.slow
def test_answers_are_the_same_without_the_series_which_are_not_read():
    reads = set()
    ds, where = stored(PLAIN, 2, reads), {"r": [1, 0], "replicate": slice(1, None)}
    for estimate in (
        analysis.order_parameter,
        lambda ds: analysis.order_parameter(ds, variable=ds["L"], burn_in=0.7),
        analysis.survival,
        lambda ds: analysis.tail_exponent(ds, shortest=3),
    ):
        xr.testing.assert_allclose(estimate(ds), estimate(PLAIN))
        xr.testing.assert_allclose(estimate(ds.isel(where)), estimate(PLAIN.isel(where)))
    xr.testing.assert_allclose(answers(ds.isel(replicate=3)), answers(PLAIN.isel(replicate=3)))
    assert reads == {"status", "summary_moments", "summary_spells"}
    for other in (ds.compute(), ds.drop_dims("time"), ds.where(ds["r"] > 0), stored(PLAIN, 0).compute()):
        xr.testing.assert_allclose(answers(other), answers(PLAIN))


@pytest.mark.parametrize("loaded", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_changed_series_get_their_own_answer_or_a_refusal(change, loaded):
    whole, few = (change(ds.load() if loaded else ds) for ds in (stored(PLAIN), stored(PLAIN, 2)))
    expected = analysis.order_parameter(change(PLAIN.copy(deep=True)), variable="L")
    assert not expected.equals(analysis.order_parameter(PLAIN, variable="L"))
    xr.testing.assert_allclose(analysis.order_parameter(whole, variable="L"), expected)
    with pytest.raises(InputError, match="only 2 replicates have their series"):
        analysis.order_parameter(few, variable="L")


@pytest.mark.parametrize(
    "question",
    [
        lambda ds: analysis.order_parameter(ds, burn_in=0.25),
        lambda ds: analysis.order_parameter(ds, variable=ds["n0"] / ds["L"]),
        lambda ds: analysis.survival(ds, burn_in=0.5),
        analysis.flourishing_periods,
    ],
)
def test_a_question_that_needs_missing_series_says_so_and_its_advice_works(question):
    ds = stored(PLAIN, 2)
    with pytest.raises(InputError, match=r"summaries cannot give .* ds.sel\(replicate=slice\(0, 1\)\)"):
        question(ds)
    first = {"replicate": slice(0, 1)}
    xr.testing.assert_allclose(question(ds.sel(first)), question(PLAIN.sel(first)))


def test_arrays_taken_out_of_a_sweep_do_not_hide_missing_runs():
    ds = stored(PLAIN, 2)
    with pytest.raises(InputError, match="only 2 replicates"):
        analysis.order_parameter(xr.Dataset({"n0": ds["n0"], "status": ds["status"]}))
    with pytest.warns(UserWarning, match="Left out 4 runs"):
        analysis.order_parameter(xr.Dataset({"n0": ds["n0"], "status": PLAIN["status"]}))
