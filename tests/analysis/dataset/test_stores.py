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


SHOCKED = "model.r=[0.3,0.35] solver.t_max=200 solver.replicates=3 solver.max_length=60"
LATE, EARLY = (f"{SHOCKED} solver.shocks=[{{t:{t},G:40}}]" for t in (120, 20))


def mean_length(ds):
    return analysis.order_parameter(ds, variable="L")["average"]


def without_summaries(ds):
    return ds.drop_vars([name for name in ds if name.startswith("summary_")])


def set_in_place(ds):
    ds["L"][0] = 5.0
    return ds


EDITS = {
    "cells swapped": lambda ds: ds.assign(L=ds["L"].isel(r=[1, 0]).drop_vars("r")),
    "one cell for all": lambda ds: ds.assign(L=ds["L"].isel(r=0, drop=True).expand_dims(r=ds["r"])),
    "times reversed": lambda ds: ds.assign(L=ds["L"].isel(time=slice(None, None, -1)).drop_vars("time")),
    "variables swapped": lambda ds: ds.rename(L="N", N="L"),
    "rolled": lambda ds: ds.roll(time=50),
    "other data": lambda ds: ds.assign(L=ds["L"].copy(data=ds["N"].data)),
    "set in place": set_in_place,
    "summaries swapped": lambda ds: ds.assign(summary_moments=ds["summary_moments"][::-1].drop_vars("r")),
    "summaries scaled": lambda ds: ds.assign(summary_moments=1.5 * ds["summary_moments"]),
    "tenths reordered": lambda ds: ds.isel(summary_tenth=slice(None, None, -1)),
    "no shocks": lambda ds: ds.assign_attrs(settings=ds.attrs["settings"] | {"shocks": []}),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edited_sweep_is_answered_as_it_is_now(sweep, edit):
    ds = edit(sweep(LATE).copy(deep=True))
    xr.testing.assert_allclose(mean_length(ds), mean_length(without_summaries(ds)))


@pytest.mark.parametrize("name", ["cells swapped", "variables swapped", "set in place", "no shocks"])
@pytest.mark.slow
def test_an_edited_sweep_that_kept_no_series_is_refused(sweep, name):
    with pytest.raises(InputError, match="only 0 replicates"):
        mean_length(EDITS[name](sweep(f"{LATE} solver.series=0").copy(deep=True)))


@pytest.mark.slow
def test_selecting_and_rearranging_read_no_series(sweep, monkeypatch):
    ds, read, names = sweep(LATE), _Reader.__call__, set()
    selections = [
        lambda ds: ds.sortby("r", ascending=False).transpose("replicate", ...).chunk(r=1).copy(deep=True),
        lambda ds: ds.sel(r=0.35, replicate=1, drop=True),
        lambda ds: ds.sel(replicate=1).rename(r="rate"),
        lambda ds: ds.assign_coords(s=2 * ds["r"]).swap_dims(r="s").isel(s=[1]),
        lambda ds: ds.sel(r=xr.DataArray([0.35, 0.3, 0.35], dims="pick")),
    ]
    expected = [mean_length(select(without_summaries(ds))) for select in selections]
    monkeypatch.setattr(
        _Reader, "__call__", lambda self, *a, **k: names.add(self.name) or read(self, *a, **k)
    )
    for select, answer in zip(selections, expected, strict=True):
        xr.testing.assert_allclose(mean_length(select(ds)), answer)
    assert names == {"status", "summary_moments"}


def test_a_dropped_series_is_gone_unless_only_summaries_are_left(sweep):
    ds = sweep(LATE)
    with pytest.raises(InputError):
        mean_length(ds.drop_vars("L"))
    xr.testing.assert_equal(mean_length(ds.drop_dims("time")), mean_length(ds))


@pytest.mark.parametrize("series", ["null", 1])
def test_shocks_survive_netcdf_or_their_loss_is_refused(sweep, series, tmp_path):
    ds = sweep(f"{LATE} solver.series={series}".removesuffix(" solver.series=null"))
    ds.drop_attrs(deep=False).to_netcdf(tmp_path / "copy.nc")
    copy = xr.load_dataset(tmp_path / "copy.nc")
    xr.testing.assert_allclose(mean_length(copy), mean_length(ds))
    for array in copy.values():
        array.attrs.pop("sweep_record", None)
    with pytest.raises(InputError, match="lost their sweep's settings"):
        mean_length(copy)


def test_a_series_that_is_taken_out_of_a_sweep_keeps_its_shocks(sweep):
    ds = sweep(LATE).sel(r=0.3)
    assert analysis.has_flag(ds["status"], "done").all()
    xr.testing.assert_allclose(mean_length(ds["L"].to_dataset()), mean_length(ds))


@pytest.mark.slow
def test_sweeps_are_joined_only_if_they_share_their_shocks_and_times(sweep):
    def joined(*designs):
        return xr.concat(list(map(sweep, designs)), "sweep", data_vars="all", coords="different", **options)

    options = {"join": "outer", "compat": "equals"}
    with pytest.raises(InputError, match="different shocks"):
        mean_length(xr.merge([sweep(LATE), sweep(f"{EARLY} model.r=[0.2]")], "no_conflicts", "outer"))
    xr.testing.assert_allclose(mean_length(joined(LATE, LATE)).isel(sweep=1), mean_length(sweep(LATE)))
    for other, cause in ((EARLY, "shocks"), (f"{LATE} solver.t_max=150", "sample times")):
        with pytest.raises(InputError, match=f"joined from sweeps with different {cause}"):
            mean_length(joined(LATE, other))
