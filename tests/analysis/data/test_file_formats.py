"""Compressed files, typed tables, and the formats that are only named."""

import bz2
import decimal
import gzip
import importlib
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import zstandard

from analysis import citation_curves, firm_histogram, read_curve, tree_curve
from innovcore import InputError

zstd = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")

CSV = b"x,y\n0,1.5\n1,2.5\n"
TABLE = pd.DataFrame({"x": range(4), "y": [1 / 3, 1.234, 1e-300, np.nan]})


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def saved(frame, form):
    content = io.BytesIO()
    if form == "json":
        return json.dumps(frame.to_dict("records")).encode()
    if form.startswith("dta"):
        frame.to_stata(content, write_index=False, version=int(form[3:]))
    elif form == "xlsx":
        frame.to_excel(content, index=False)
    else:
        frame.to_parquet(content)
    return content.getvalue()


COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lzma.compress,
    "zstd": zstandard.compress,  # Another library than the one that reads it.
    "zstd in two frames": lambda data: zstd.compress(data[:9]) + zstd.compress(data[9:]),
    "zip": lambda data: zipped({"a/": "", "a/b": data, "__MACOSX/a/._b": "junk", "a/README.txt": "About"}),
}


@pytest.mark.parametrize("pack", COMPRESSORS.values(), ids=COMPRESSORS)
def test_any_file_may_be_compressed(write, pack):
    assert read_curve(write(pack(CSV))).values.tolist() == [1.5, 2.5]
    assert tree_curve(write(pack(b"((a:1,b:2):1,c:3);"))).tips.sum() == 3
    np.testing.assert_array_equal(read_curve(write(pack(saved(TABLE, "dta118")))), TABLE.y)


@pytest.mark.parametrize("pack", COMPRESSORS.values(), ids=COMPRESSORS)
def test_a_damaged_archive_gives_no_shorter_table(write, pack):
    content = pack(b"x,y\n" + b"".join(b"%d,%d\n" % (n, n * n) for n in range(20_000)))
    middle = len(content) // 2
    with pytest.raises(InputError, match="damaged"):
        read_curve(write(content[:middle]))
    with pytest.raises(InputError, match="damaged"):
        read_curve(write(content[:middle] + content[middle + 100 :]))


@pytest.mark.parametrize("form", ["frame", "dta114", "dta118", "parquet", "json", "xlsx"])
def test_typed_numbers_are_exact_whatever_the_decimal_mark(write, form):
    source = TABLE if form == "frame" else write(saved(TABLE, form))
    np.testing.assert_array_equal(read_curve(source, decimal=","), TABLE.y)


@pytest.mark.parametrize("form", ["frame", "dta118", "parquet", "json"])
def test_no_row_of_a_typed_table_is_taken_for_a_remark_or_a_total(write, form):
    frame = pd.DataFrame({"firm": ["# 1 Foods", "Shell", "Total"], "sales": [1, 2, 4]})
    assert firm_histogram(frame if form == "frame" else write(saved(frame, form)), 1).firms.sum() == 3


def test_a_frames_true_total_is_skipped():
    curve = firm_histogram(pd.DataFrame({"firm": ["A", "B", "Total"], "sales": [1, 2, 3]}), "sales")
    assert curve.firms.sum() == 2
    assert "total of the others" in curve.notes[1]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame([[2000, 5], [2001, 7]]),
        pd.DataFrame({0: pd.to_datetime(["2000-05-01", "2001-01-01"]), 1: pd.array([5, 7], "Int64")}),
        pd.DataFrame({0: pd.Categorical([2000, 2001]), 1: [decimal.Decimal("5.000"), "7"]}),
    ],
)
def test_a_frames_names_are_never_data_and_its_types_hold(frame):
    curve = read_curve(frame)
    assert (curve["0"].values.tolist(), curve.values.tolist()) == ([2000, 2001], [5, 7])


def test_a_frames_index_may_be_named():
    np.testing.assert_array_equal(read_curve(TABLE.set_index("x"), "x", "y"), TABLE.y)


def test_long_integer_identifiers_keep_their_digits(write):
    ids = [2**60 + n for n in range(3)]
    links = pd.DataFrame({"citing": pd.array([ids[2], None], "Int64"), "cited": ids[:2]})
    papers = pd.DataFrame({"id": ids, "year": [2000, 2000, 2001]})
    curve = citation_curves(write(saved(links, "parquet")), papers, cohort=2000, normalisation="none")
    assert curve.values.tolist() == [0, 0.5]


def test_statas_value_labels_name_the_groups(write):
    frame = pd.DataFrame({"size": pd.Categorical(["small", "large", "small"]), "sales": [1, 2, 3]})
    curves = firm_histogram(write(saved(frame, "dta118")), "sales", group="size")
    assert curves["size"].values.tolist() == ["large", "small"]


def test_a_workbooks_text_is_read_as_the_same_csv_is(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in [["x", "y"], ["1.095,60", "3.516"], ["950,5", 1.234]]:
        book.active.append(row)
    book.save(path)
    with pytest.raises(InputError, match=r"line 2: y 3\.516 could have decimals or thousands"):
        read_curve(path)
    assert read_curve(path, decimal=",").values.tolist() == [1.234, 3516]


@pytest.mark.parametrize(
    ("package", "content"),
    [("pyarrow", b"PAR1\x15"), (zstd.__name__, zstd.compress(CSV))],
    ids=["parquet", "zstd"],
)
def test_a_missing_package_is_named(write, monkeypatch, package, content):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"^[^\n]*pip install {package}.*\[formats\]\.$"):
        read_curve(write(content))


FAULTS = {
    "rda": (gzip.compress(b"RDX3\nX\n\0\0\0\3"), r"R data file \(.rda\).*write.csv"),
    "rds": (lzma.compress(b"X\n\0\0\0\3\0\4"), r"R data file \(.rds\).*readRDS"),
    "SPSS": (b"$FL2@(#) IBM SPSS", "SPSS"),
    "ods": (zipped({"mimetype": "application/vnd.oasis.opendocument"}), "Save it as xlsx or CSV"),
    "WoS": (b"FN Clarivate Analytics Web of Science\nVR 1.0\nPT J\nAU Doe, J\n", "Web of Science.*Export"),
    "WoS with tabs": ("PT\tAU\tCR\tPY\nJ\tDoe\tRoe, 1999\t2000\n".encode("utf-16"), "Web of Science"),
    "Scopus": (b"Authors,Year,Source title,References,EID\nDoe,2000,J,Roe,2-s2.0-1\n", "Scopus.*Export"),
    "RIS": (b"TY  - JOUR\nAU  - Doe\nER  - \n", "RIS"),
    "two files": (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files: a.csv, b.csv"),
    "Parquet": (b"PAR1\x15 cut short", "damaged Parquet"),
    "Stata": (b"<stata_dta><header>", "damaged Stata"),
    "JSON": (b'{"citing": 1}\n{"citing": 2', "line 2: not valid JSON"),
    "no results": (b'{"meta": {"count": 0}, "results": []}', "no rows"),
}


@pytest.mark.parametrize(("content", "message"), FAULTS.values(), ids=FAULTS)
def test_bad_input_gets_a_message_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        citation_curves(write(content), cohort=2000)


def test_a_header_may_start_as_another_format_does(write):
    assert read_curve(write(CSV.replace(b"x", b"PAR1"))).dims == ("PAR1",)


def test_a_frames_fault_names_its_row():
    with pytest.raises(InputError, match="row 2: y is 'inf'"):
        read_curve(pd.DataFrame({"x": [0, 1], "y": [1, np.inf]}))
