import datetime
import gzip
import tracemalloc

import numpy as np
import openpyxl
import pytest

from analysis import read_curve
from analysis._data.tables import table_files
from analysis._data.tables.delimited_text import read_rows
from innovcore import InputError

CLEAN = "age,rate\n0,0.5\n1,1.25\n2,1500.5\n3,0.125\n"
VALUES = [0.5, 1.25, 1500.5, 0.125]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs that line up": CLEAN.replace(",", "\t\t").replace("2\t\t", "2\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "thousands with points": GERMAN.replace("1500", "1.500"),
    "thousands with commas": CLEAN.replace("1500.5", '"1,500.5"'),
    "thousands with thin spaces": GERMAN.replace("1500", "1\u202f500"),
    "stated separator": "sep=;\n" + GERMAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "legacy": ("Données\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "old line ends": CLEAN.replace("\n", "\r"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "titles": "Table 1: rates of some articles, by age\nExported,2024-01-01\n\n" + CLEAN,
    "comments": "# saved by my script\n# age rate\n" + BODY.replace(",", " ") + "# the end\n",
    "units": f"{HEADER}\n(years),(1/year)\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "case and spaces": f" AGE , Rate \n{BODY}",
    "unsorted": "age,rate\n3,0.125\n1,1.25\n0,0.5\n2,1500.5\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "totals": CLEAN + "Total,1502.375\nSource: our survey\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "dollars": 'age,rate\n0,$0.50\n1,$ 1.25\n2,"$1,500.50"\n3,0.125\n',
    "euros": "age;rate\n0;0,5 €\n1;1,25 €\n2;1.500,5\xa0€\n3;0,125 €\n",
    "provisional": CLEAN.replace("1.25", "1.25 p").replace("0.125", "0.125 (e)"),
    "a long field": f'age,rate,text\n0,0.5,{"word " * 28_000}\n1,1.25,"{"a, " * 50_000}"\n2,1500.5,\n3,0.125,\n',
    "fields of several lines": 'note,age,rate\n"a, b, c\n\n""d"", e",0,0.5\nf,1,1.25\n"g\nh",2,1500.5\ni,3,0.125\n',
    "a quotation first": 'note,age,rate\n"Slow" ideas,0,0.5\n"b" ,1,1.25\nc 12",2,1500.5\n"",3,0.125\n',
    "stray quotes among tabs": 'a\tage\trate\n"b\t0\t0.5\nc\t1\t1.25\nd 12"\t2\t1500.5\n"e\t3\t0.125\n',
    "stray and true quotes": 'age\ta\trate\n0\t"b\t0.5\n1\t"c"\t1.25\n2\t"d\ne"\t1500.5\n3\t"\t0.125\n',
    "full-width digits": CLEAN.replace("1.25", "１.２５"),
}


@pytest.mark.parametrize("columns", [{"x": "age", "y": "rate"}, {}], ids=["named", "guessed"])
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(write, content, columns):
    curve = read_curve(write(content), **columns)
    assert curve.values.tolist() == VALUES
    assert curve[curve.dims[0]].values.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("above", ["", "My rates by age\n\n"])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_table_without_a_header_keeps_its_first_row(write, separator, above):
    path = write(above + BODY.replace(",", separator))
    assert read_curve(path).values.tolist() == VALUES
    assert read_curve(path, 1, 0).values.tolist() == [3, 0, 1, 2]


@pytest.mark.parametrize(
    ("field", "value"),
    [(missing, np.nan) for missing in ("..", "…", ":", ": c", ".a", "\\N")]
    + [
        ("-$5", -5),
        ("$-5", -5),
        ("($1,200.50)", -1200.5),
        ("US$ 5", 5),
        ("$1,200", 1200),
        ("₹12,34,567.5", 1234567.5),
        ("7 bu", 7),
    ],
)
def test_a_field_as_its_source_writes_it(write, field, value):
    curve = read_curve(write(f"age\trate\n0\t:\n1\t{field}\n2\t2\n"), "age", "rate")
    np.testing.assert_array_equal(curve, [np.nan, value, 2])


def test_a_decimal_mark_far_down_the_next_column_counts(write):
    rows = "".join(f"{n};3.516\n" for n in range(300))
    with pytest.raises(InputError, match="could have decimals or thousands"):
        read_curve(write(f"age;rate\n{rows}300,5;4.200\n"))


def test_a_stray_quote_does_not_keep_the_rest_of_the_file_in_memory(write):
    rows = read_rows(write('"a\t1\nb"c\t2\n' + "name\t3\n" * 20_000), "utf-8", "\t")
    tracemalloc.start()
    try:
        assert sum(1 for _ in rows) == 20_002
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 300_000  # The lines together take over 1 MB.


def test_stray_quotes_in_a_long_table_lose_no_row(write):
    rows = [f"{chr(34) * (n % 450 == 7)}name\t{n}\t{n}" for n in range(2000)]
    assert read_curve(write("\n".join(["name\tx\ty", *rows])), "x", "y").values.tolist() == list(range(2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (BODY, "no header"),
        (CLEAN.replace("rate", "value"), "no column rate. Its columns are age, value"),
        (CLEAN.replace("1.25", "#DIV/0!"), "line 3: rate is '#DIV/0!'"),
        (CLEAN.replace("0,0.5", "0,about 0.5"), "line 2: rate is 'about 0.5'"),
        (CLEAN.replace("1.25", "inf"), "line 3: .* not a finite number"),
        (CLEAN.replace("1.25", "1,25"), "line 3: 3 fields for 2 columns"),
        (CLEAN.replace("1.25", '"1,25"'), "line 3: rate mixes decimal marks"),
        (CLEAN.replace("1.25", '"1.25'), "quotation mark"),
        ('a,age,rate\nb,0,1\n"c,1,2\nd,2,3\ne 12",3,4\n', "line 3: a quotation mark"),
        ('a\tb\tage\trate\tc\n"\t"\t0\t1\t2\nd\te\t1\t2\t3\n', "line 2: 4 fields for 5 columns"),
        ('a,age,rate\n"b\nc",0,1\nd,1,2\ne,2,oops\n', "line 5: rate is 'oops'"),
        ("age,rate\n0,$1\n1,€2\n", "line 3: rate is '€2', which is not in [$]"),
        ("age,rate\n0,900\n1,1.2 bn\n", "line 3: rate is '1.2 bn'"),
        ("age,rate\n0,£1.20\n1,50 p\n", "line 3: rate is '50 p'"),
        ("age,rate\n0,1\n1,(2)\n", "line 3: rate is"),
        (CLEAN.replace("\n1,", "\n,"), "line 3: a rate without its age"),
        (CLEAN + "1,7\n", "repeats age 1, on lines 3, 6"),
        ('age,rate\n1,"1,250"\n2,900\n', "line 2: rate 1,250 could have decimals or thousands"),
        ("age;rate\n0,5;1.250\n2;900\n", "could have decimals or thousands"),
        ("age,rate,Rate \n1,2,3\n".replace("rate,", "RATE,"), "2 columns named rate"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or incomplete"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "NUL bytes"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(content), "age", "rate")


def test_decimal_and_encoding_resolve_an_ambiguous_file(write):
    path = write('age,rate\n1,"1,250"\n2,900\n')
    assert read_curve(path, decimal=".").values.tolist() == [1250, 900]
    assert read_curve(path, decimal=",").values.tolist() == [1.25, 900]
    path = write(CLEAN.replace("age", "возраст").encode("cp1251"))
    with pytest.raises(InputError, match="set encoding"):
        read_curve(path, "возраст", "rate")
    assert read_curve(path, "возраст", "rate", encoding="cp1251").dims == ("возраст",)


def test_one_stray_byte_does_not_garble_utf8(write):
    curve = read_curve(
        write("é ü ñ".encode() + b"\xff\n" + CLEAN.replace("age", "âge").encode()), "âge", "rate"
    )
    assert "a few bytes" in curve.notes[0]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("beside", [["", 7], ["check this", ""], ["", "see 2019"]])
def test_jottings_beside_a_table_are_ignored_with_a_note(write, tmp_path, form, beside):
    rows = [["x", "y", "", ""], [0, 5, "", ""], [1, 6, *beside], ["", "", *beside], [2, 7, "", ""]]
    path, book = write("\n".join(",".join(map(str, row)) for row in rows)), openpyxl.Workbook()
    if form == "xlsx":
        for row in rows:
            book.active.append([None if field == "" else field for field in row])
        book.save(path := tmp_path / "book.xlsx")
    curve = read_curve(path, "x", "y")
    assert curve.values.tolist() == [5, 6, 7]
    assert "Ignored what stands beyond the last named column on 2 lines: 3, 4." in curve.notes


@pytest.mark.parametrize(
    "content",
    [
        "x,y,,\n0,5,,\n1,1,200,\n2,7,,\n",
        "x,y\n0,5\n1,1,,7\n2,7\n",
        "x,y,name,\n0,5,A,\n1,1,200,B\n2,7,C,\n",
        "x,y\n1,2,5\n2,3,5\n",
        '"x","y"\n"a",2,5\n"b",3,5\n',
        "x y\n0 2 5\n1 3 5\n",
    ],
)
def test_a_shifted_row_is_taken_neither_for_jottings_nor_for_row_names(write, content):
    with pytest.raises(InputError, match="fields for"):
        read_curve(write(content), "x", "y")


@pytest.mark.parametrize(
    "content",
    [
        '"x" "y"\n"1" 0 5\n"2" 1 6\n',
        '"x" "y"\n"Mazda RX4" 0 5\n"Fiat 128" 1 6\n',
        '"x"\t"y"\n"7"\t0\t5\n"3"\t1\t6\n',
        '"x","y"\n"1",0,5\n"2",1,6\n',
        '"x";"y"\n"1";0;5,0\n"2";1;6,0\n',
        "x y\n1 0 5\n2 1 6\n",
    ],
)
def test_rs_row_names_have_no_header(write, content):
    for curve in read_curve(write(content), "x", "y"), read_curve(write(content), y="y"):
        assert (curve.x.values.tolist(), curve.values.tolist()) == ([0, 1], [5, 6])
        assert "R's row names" in curve.notes[0]


def test_what_is_skipped_is_noted(write):
    curve = read_curve(write(f"A title\n{CLEAN}4,n/a\nTotal,9\n"), "age", "rate")
    np.testing.assert_array_equal(curve, [*VALUES, np.nan])
    assert [note.rsplit(": ")[1] for note in curve.notes] == ["1.", "8.", "7."]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y", "%b %d %Y", "%Y-%m-%dT%H:%M:%SZ"])
def test_dates_become_years(write, form):
    rows = "".join(f"{datetime.datetime(2000 + n, 2, 1):{form}},{n}\n" for n in range(3))
    assert read_curve(write("year,n\n" + rows), "year", "n").year.values.tolist() == [2000, 2001, 2002]


def test_day_numbers_are_not_taken_for_years(write):
    with pytest.raises(InputError, match="day number"):
        read_curve(write("year,n\n36527,1\n36893,2\n"))


def test_groups_are_in_natural_order_and_keep_their_text(write):
    curves = read_curve(write("kind,x,y\n20-39,1,5\n5-9,2,6\n5-9,1,7\nNA,1,8\n30 ℃,1,9\n"), group="kind")
    assert curves.kind.values.tolist() == ["5-9", "20-39", "30 ℃", "NA"]
    np.testing.assert_array_equal(curves, [[7, 6], [5, np.nan], [9, np.nan], [8, np.nan]])


def test_a_long_table_keeps_its_rows_and_line_numbers(write):
    rows = [f"{n},{n}" for n in range(2000)]
    rows[700:700] = ["", "# a remark"]
    text = "\n".join(["x,y", *rows, "Total,1"])
    assert read_curve(write(text)).values.tolist() == list(range(2000))
    with pytest.raises(InputError, match="line 1504: y is 'oops'"):
        read_curve(write(text.replace("1500,1500", "1500,oops")))


def test_a_workbook_is_searched_for_the_columns(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About these data"])
    page = book.create_sheet("Rates")
    for row in [["A title"], [], [None, "Age", "Rate"], *([None, n, y] for n, y in enumerate(VALUES))]:
        page.append(row)
    book.save(path)
    assert read_curve(path, "age", "rate").values.tolist() == VALUES
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match="Set sheet"):
        read_curve(path, "age", "rate")
    assert read_curve(path, sheet="rates").values.tolist() == VALUES


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_past_the_limit_is_refused(write, monkeypatch, pack):
    monkeypatch.setattr(table_files, "MAX_TABLE_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_curve(write(pack(b"1,2\n" * 300_000)))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv does not exist"):
        read_curve(tmp_path / "nothing.csv")
