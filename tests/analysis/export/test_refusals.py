"""Damage and bad input give one line, and nothing is lost."""

import os
import shutil
import zipfile
from pathlib import Path

import h5py
import pytest
import xarray as xr

import analysis
from analysis.__main__ import main
from innovcore import InputError
from tests.sweeps.support import PLANE, files, serial


def flip_byte(file, place):
    content = bytearray(Path(file).read_bytes())
    content[place] ^= 0xFF
    Path(file).write_bytes(content)


@pytest.mark.parametrize("name", ["a.zip", pytest.param("a.nc", marks=pytest.mark.slow), "a.csv"])
def test_a_damaged_chunk_stops_it_and_the_old_file_stays(store, name):
    Path(name).write_text("old")
    for file in (store / "last").glob("c.*"):
        flip_byte(file, 20)
    with pytest.raises(analysis.StoreError, match=r"A chunk of last .* repair=true"):
        analysis.export(store, name)
    assert Path(name).read_text() == "old"
    assert set(os.listdir()) == {"a.zarr", name}


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("a.xlsx", "must choose a format"),
        ("a.zarr/x/a.zip", "would change a.zarr itself"),
        ("link/a.zip", "would change a.zarr itself"),
        ("folder.csv", "is a folder"),
        ("file/a.csv", "Cannot write"),
    ],
)
def test_a_bad_target_is_refused(store, target, cause, capsys):
    before = files(store)
    Path("link").symlink_to(store)
    Path("folder.csv").mkdir()
    Path("file").touch()
    assert main(["export", "a.zarr", target]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert files(store) == before


@pytest.mark.slow
def test_the_sweeps_table_of_points_is_not_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("r_d\n1.5\n")
    serial("a.zarr", *PLANE, "points.table=a.csv")
    with pytest.raises(InputError, match="table of points"):
        analysis.export("a.zarr", "a.csv")


@pytest.mark.slow
def test_truncated_and_foreign_files_get_one_line(store, capsys):
    causes = {}
    for ending in ("zip", "nc"):
        whole = analysis.export(store, f"a.{ending}").read_bytes()
        Path(f"half.{ending}").write_bytes(whole[: len(whole) // 2])
        Path(f"empty.{ending}").touch()
        causes |= {f"half.{ending}": "cut short", f"empty.{ending}": "cut short"}
        causes |= {f"foreign.{ending}": "not a sweep store", f"missing.{ending}": "no store"}
    shutil.make_archive("foreign", "zip", store / "status")
    xr.Dataset({"status": ("k", [1])}).to_netcdf("foreign.nc", engine="h5netcdf")
    for name, cause in causes.items():
        for command in (["report", name], ["status", name], ["export", name, "out.csv"]):
            assert main(command) == 2
            (line,) = capsys.readouterr().err.splitlines()
            assert cause in line


@pytest.mark.slow
def test_damage_within_a_file_is_noticed(store):
    with zipfile.ZipFile(analysis.export(store, "a.zip")) as archive:
        member = next(each for each in archive.infolist() if each.filename.startswith("last/c."))
    flip_byte("a.zip", member.header_offset + len(member.FileHeader()) + 10)
    with h5py.File(analysis.export(store, "a.nc")) as file:
        place = file["last"].id.get_chunk_info(0).byte_offset + 10
    flip_byte("a.nc", place)
    for name in ("a.zip", "a.nc"):
        with pytest.raises(analysis.StoreError, match=r"is damaged.*export it again"):
            analysis.open_sweep(name).load()
    assert main(["status", "a.zip"]) == 1
