"""Summaries as a sweep stores them."""

import pytest
import xarray as xr

import analysis
from analysis._store.opening import _Reader
from innovcore import InputError

DESIGN = (
    "model.r=[0.35,0.3] model.r_d=r+0.02 +axes.when=[100,400] solver.shocks=[{t:when,G:2*G}] "
    "solver.t_max=1500 solver.replicates=5 solver.max_length=100"
)


@pytest.mark.parametrize(
    "estimate", [analysis.order_parameter, pytest.param(analysis.survival, marks=pytest.mark.slow)]
)
def test_stored_summaries_give_the_answer_of_the_series_without_reading_them(sweep, estimate, monkeypatch):
    whole, few = sweep(DESIGN), sweep(f"{DESIGN} solver.series=2")
    expected = estimate(whole.drop_vars([name for name in whole if name.startswith("summary_")]))
    assert expected["r_d"].dims == ("r",)
    xr.testing.assert_allclose(estimate(few.compute()), expected)

    read, names = _Reader.__call__, set()
    monkeypatch.setattr(
        _Reader, "__call__", lambda self, *a, **k: names.add(self.name) or read(self, *a, **k)
    )
    for ds in (whole, few):
        xr.testing.assert_allclose(estimate(ds), expected)
        xr.testing.assert_allclose(estimate(ds.sel(when=400)), expected.sel(when=400))
    assert {name for name in names if not name.startswith("summary_")} == {"status"}


def test_a_change_that_spares_the_kept_series_is_noticed(sweep):
    ds = sweep(f"{DESIGN} solver.series=2").compute()
    with pytest.raises(InputError, match="only 2 replicates"):
        analysis.order_parameter(ds.assign(n0=ds["n0"].where(ds["replicate"] < 4)))
