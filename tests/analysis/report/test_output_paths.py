"""Where a report's files go."""

import errno

import pytest
import xarray as xr
from matplotlib.figure import Figure

from analysis._cli.commands import main
from analysis._report.reporting import output_stem


@pytest.mark.parametrize(
    ("out", "stem"),
    [(None, "a.b"), ("new/", "new/a.b"), ("old", "old/a.b"), ("new/c", "new/c"), ("c.png", "c")],
)
def test_out_is_a_stem_or_a_folder(tmp_path, monkeypatch, out, stem):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old").mkdir()
    assert output_stem("a.b.zarr", out, xr.Dataset()).as_posix() == stem


def test_a_table_of_points_is_never_replaced(tmp_path):
    ds = xr.Dataset(attrs={"runs": [{"config": {"points": {"table": "cases.csv"}}}]})
    assert output_stem(tmp_path / "cases.zarr", None, ds) == tmp_path / "cases_report"


@pytest.mark.slow
def test_a_read_only_store_names_out(store, tmp_path, monkeypatch, capsys):
    path, save = store("solver=meanfield"), Figure.savefig

    def refuse(figure, file, **options):  # Permissions would not stop root.
        if file.parent == tmp_path:
            raise OSError(errno.EROFS, "Read-only file system")
        return save(figure, file, **options)

    monkeypatch.setattr(Figure, "savefig", refuse)
    capsys.readouterr()
    assert main(["report", str(path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--out" in line
    assert main(["report", str(path), "--out", f"{tmp_path}/mine/"]) == 0
    starts = {file.suffix: file.read_bytes()[:4] for file in (tmp_path / "mine").iterdir()}
    assert starts == {".png": b"\x89PNG", ".pdf": b"%PDF", ".csv": b"G,r,"}
