"""A store as one zip or netCDF file."""

import pickle
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.storage import ZipStore

import analysis
import sweeps
from analysis.__main__ import main
from analysis._export import zip_file
from analysis._store.chunks import Chunks
from analysis._store.reading import Store
from innovcore import InputError
from tests.sweeps.support import PLANE, files, serial

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*not part in the Zarr format 3 spec", "ignore::zarr.errors.UnstableSpecificationWarning"
)

either_file = pytest.mark.parametrize("name", ["a.zip", "a.nc"])
KEPT_STORES = sorted((Path(__file__).parents[2] / "sweeps").glob("format*/*.zarr"))


def assert_same(found, expected):
    xr.testing.assert_identical(found, expected)
    assert list(found.variables) == list(expected.variables)
    assert repr(found.attrs) == repr(expected.attrs)


def mean_way(ds):
    return analysis.order_parameter(ds, variable="x")["average"]


def unzipped(file):
    shutil.unpack_archive(file, "unzipped.zarr")
    return Path("unzipped.zarr").absolute()


@either_file
def test_the_file_opens_as_its_store_does(store, name):
    assert main(["export", "a.zarr", name]) == 0
    expected, opened = analysis.open_sweep(store).load(), analysis.open_sweep(name)
    assert np.unique(expected["status"]).tolist() == [0, 1, 2]
    shutil.rmtree(store)
    assert_same(pickle.loads(pickle.dumps(opened)).load(), expected)


@pytest.mark.slow
@either_file
def test_summaries_answer_for_missing_series_but_not_for_edited_ones(store, name):
    ds = analysis.open_sweep(analysis.export(store, name))
    xr.testing.assert_identical(mean_way(ds), mean_way(analysis.open_sweep(store)))
    with pytest.raises(InputError, match="only 1 replicate"):
        mean_way(ds.assign(x=2 * ds["x"]))


@pytest.mark.slow
@pytest.mark.parametrize("kept", KEPT_STORES[1:3], ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_released_stores_are_exported_whole(kept, tmp_path):
    for name in ("a.zip", "a.nc"):
        assert_same(analysis.open_sweep(analysis.export(kept, tmp_path / name)), analysis.open_sweep(kept))


@pytest.mark.slow
def test_reports_are_the_same_and_spare_an_exported_table(store):
    table = analysis.export(store, "a.csv").read_bytes()
    expected = analysis.report(store)
    assert expected.files[-1].name == "a_report.csv"
    made = analysis.report(analysis.export(store, "a.nc"))
    assert made.summary == expected.summary
    assert made.files[-1] == Path("a.nc.csv")
    assert made.files[-1].read_bytes() == expected.files[-1].read_bytes()
    assert Path("a.csv").read_bytes() == table


@pytest.mark.slow
@either_file
def test_added_variables_come_along(store, name):
    added = {
        "X": ("drift", [1, 2, 3]),
        "remark": ("k", np.array(["one", "two"], object)),
        "day": ("k", np.array(["2020-01-01", "2020-03-01"], "datetime64[ns]")),
    }
    xr.Dataset(added, attrs={"author": {"name": "me"}}).to_zarr(store, mode="a")
    expected, opened = analysis.open_sweep(store), analysis.open_sweep(analysis.export(store, name))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(opened)), expected)
    assert sorted(opened.encoding["added"]) == sorted(added)


def test_a_zip_holds_the_stores_own_files(store, capsys):
    (store / "status" / "c.0.1234.partial").touch()
    analysis.export(store, "a.zip")
    (store / "status" / "c.0.1234.partial").unlink()
    assert files(unzipped("a.zip")) == files(store)
    assert main(["status", "a.zip"]) == 0
    assert "too steep" in capsys.readouterr().out


@pytest.mark.slow
def test_plain_zarr_and_xarray_open_the_files(store):
    expected = analysis.open_sweep(store)
    with ZipStore(analysis.export(store, "a.zip"), mode="r") as zipped:
        plain = xr.open_zarr(zipped, consolidated=False, drop_variables="last", decode_timedelta=False)
        np.testing.assert_array_equal(
            plain["x"].sortby("drift", "kind"), expected["x"].sortby("drift", "kind")
        )
    plain = xr.load_dataset(analysis.export(store, "a.nc"), decode_timedelta=False)
    xr.testing.assert_equal(plain, expected)
    xr.testing.assert_equal(mean_way(plain), mean_way(expected))


@pytest.mark.slow
def test_a_users_own_zip_opens_and_threads_may_share_it(store):
    xr.Dataset({"X": ("drift", [1, 2, 3])}).to_zarr(store, mode="a")
    shutil.make_archive("own", "zip", store.parent, store.name)
    with zipfile.ZipFile("own.zip", "a") as archive:
        archive.writestr("__MACOSX/a.zarr/._zarr.json", "")
    ds, expected = analysis.open_sweep("own.zip"), analysis.open_sweep(store).load()
    with ThreadPoolExecutor(4) as pool:
        for loaded in pool.map(lambda _: ds.compute(), range(4)):
            assert_same(loaded, expected)


@pytest.mark.slow
def test_summaries_in_a_users_zip_do_not_answer_for_overwritten_series(store):
    zarr.open_array(store / "x")[0, 0, 0, 0] = 5.0
    shutil.make_archive("own", "zip", store)
    with pytest.raises(analysis.StoreError, match="overwritten"):
        mean_way(analysis.open_sweep("own.zip"))


@pytest.mark.slow
def test_a_zip_is_reused_and_replayed_but_never_written_to(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = [*PLANE, "model.r_d=[1.5,2.5]"]
    expected = serial("a.zarr", *line)
    for name in ("a.zip", "a.nc"):
        analysis.export("a.zarr", name)
    xr.testing.assert_equal(serial("b.zarr", *line, "reuse=a.zip"), expected)
    assert "Copied 2 cells from a.zip" in capsys.readouterr().err
    xr.testing.assert_equal(serial("c.zarr", "replay=a.zip", "report=false"), expected)
    for name in ("a.zip", "a.nc", "new.zip"):
        with pytest.raises(InputError, match="writes to a folder"):
            serial(name, *line)
    with pytest.raises(InputError, match="writes to a folder"):
        sweeps.run(["replay=a.zip", "repair=true"])
    with pytest.raises(InputError, match="or a zip of it"):
        serial("d.zarr", *line, "reuse=a.nc")
    assert not Path("d.zarr").exists()


@pytest.mark.slow
def test_infer_takes_the_path_of_a_file(tmp_path):
    def decay(rng, rate=1.0):
        return {"lifetime": rng.exponential(1 / rate, 100).mean()}

    prior = ["points.sobol=256", "model.rate=${loguniform:0.1,10}", "solver.replicates=1", "report=false"]
    ds = sweeps.run([*prior, "cluster=serial", f"store='{tmp_path / 'a.zarr'}'"], solver=decay)
    expected = analysis.infer(ds, {"lifetime": 0.5}, ["rate"])
    file = analysis.export(tmp_path / "a.zarr", tmp_path / "a.nc")
    xr.testing.assert_identical(analysis.infer(file, {"lifetime": 0.5}, ["rate"]), expected)


@pytest.mark.slow
def test_chunks_of_nothing_but_nan_take_no_room_in_netcdf(store):
    with h5py.File(analysis.export(store, "a.nc")) as file:
        chunks = np.prod(np.ceil(np.divide(file["x"].shape, file["x"].chunks)))
        assert 0 < file["x"].id.get_num_chunks() < chunks


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0.1, 0.2], ids=["saving", "extending"])
def test_a_zip_is_consistent_if_a_sweep_writes_meanwhile(store, run_walks, monkeypatch, drift):
    read, waiting = zip_file.read_file, [f"model.drift=[{drift}]"]
    half_done = next(
        index for index in Store(store).started() if {0, 1} <= set(Store(store).status(index).flat)
    )

    def read_while_sweeping(file):
        content = read(file)
        if waiting and file == Store(store).chunks.file("status", half_done):
            run_walks(store, waiting.pop())
        return content

    monkeypatch.setattr(zip_file, "read_file", read_while_sweeping)
    copy = unzipped(analysis.export(store, "a.zip"))
    assert not waiting
    assert main(["status", "a.zip"]) == 0
    xr.testing.assert_equal(run_walks(copy, f"model.drift=[{drift}]"), analysis.open_sweep(store))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_each_status_is_read_once_so_that_values_agree_with_it(store, name, monkeypatch):
    status, read = Chunks.status, []
    monkeypatch.setattr(Chunks, "status", lambda self, index: read.append(index) or status(self, index))
    analysis.export(store, name)
    assert read
    assert len(read) == len(set(read))


@pytest.mark.parametrize("name", ["b.zarr", "a.zip", pytest.param("a.nc", marks=pytest.mark.slow)])
def test_a_lazy_dataset_never_reads_from_a_store_that_took_its_place(store, name):
    other = KEPT_STORES[1]
    opened = analysis.open_sweep(store.rename(name) if name == "b.zarr" else analysis.export(store, name))
    if name == "b.zarr":
        shutil.rmtree(name)
        shutil.copytree(other, name)
    else:
        analysis.export(other, name)
    with pytest.raises(analysis.StoreError, match="replaced since it was opened"):
        opened["last"].compute()
