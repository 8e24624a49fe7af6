"""Codes for missing values, as the user names them and as Stata labels them."""

import numpy as np
import pandas as pd
import pytest

from analysis import citation_curves, firm_histogram, read_curve
from analysis.__main__ import main
from analysis._data.sweep_points import read_points
from innovcore import InputError

SURVEY = "sales,wages\n100,30\n200,50\n-9,-9\n400,90\n500,-8\n600,60\n"


@pytest.fixture
def stata(tmp_path):
    def stata(columns, labels, version=118):
        path = tmp_path / "survey.dta"
        pd.DataFrame(columns).to_stata(path, write_index=False, value_labels=labels, version=version)
        return path

    return stata


@pytest.mark.parametrize("missing", [[-9, -8], ("-9", "−8"), np.array([-9.0, -8.0]), range(-9, 0)])
def test_named_codes_are_missing_and_counted(write, missing):
    curve = firm_histogram(write(SURVEY), "wages / sales", bins=2, limits=(0, 0.48), missing=missing)
    assert curve.firms.values.tolist() == [2, 2]
    assert curve.set_aside == {"missing value": 2, "division by zero": 0, "outlier": 0}
    assert "wages is -9, -8 on 2 lines: 4, 6. Took that as missing." in curve.notes


def test_a_likely_code_that_is_not_named_gets_a_note(write):
    notes = firm_histogram(write(SURVEY), "wages / sales", missing=-9).notes
    assert (
        "wages is -8 on 1 line: 6. Took that as a number. If it is a code for no value, set missing." in notes
    )
    assert "set missing" not in " ".join(firm_histogram(write("profit\n-9\n-4\n3\n"), "profit").notes)


@pytest.mark.parametrize(
    "words",
    [
        "--missing -9 -8",
        "--missing -9,-8",
        "--missing -9, -8",
        "--missing=-9,-8",
        "--missing -9;-8",
        "--missing -9. --missing -8e0",
        "--missing −9 -8.0 -Inf refused",
        "--missing [-9,-8] --limits -1e0 1",
    ],
)
def test_negative_codes_as_people_type_them(write, tmp_path, capsys, words):
    command = ["fit", str(write(SURVEY)), "--value", "wages/sales", *words.split(), "--curve-only"]
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    assert "Counted 4 of 6 firms" in capsys.readouterr().out


def test_a_comma_that_could_be_decimal_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "survey.csv", "--missing", "-99,9"])
    assert "could be one code or two" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("field", "code"),
    [("-9,000", -9), ("-99,9", -99.9), ("-99,9", "-99,9"), ("9.999,0", 9999), (" Refused", "refused")],
)
def test_a_code_matches_in_any_spelling(write, field, code):
    curve = read_curve(write(f"x;y\n0;{field}\n1;1,5\n2;9\n"), "x", "y", missing=code)
    np.testing.assert_array_equal(curve, [np.nan, 1.5, 9])


def test_a_code_matches_in_single_precision_and_leaves_the_frame_alone():
    frame = pd.DataFrame({"x": [0, 1], "y": np.float32([-99.9, 2]), "z": [-99.9, 2]})
    for column in "yz":
        np.testing.assert_array_equal(read_curve(frame, "x", column, missing=-99.9), [np.nan, 2])
    assert not frame.isna().any(axis=None)


def test_a_position_is_no_code(write):
    curve = read_curve(write("x,y\n98,99\n99,1\n"), missing=99)
    np.testing.assert_array_equal([curve.x, curve], [[98, 99], [np.nan, 1]])
    assert "Kept x 99, since missing is not for x." in curve.notes


def test_codes_among_years_and_references():
    papers = pd.DataFrame({"id": [*"abcd"], "year": [2000, 2001, 2001, 9999], "refs": [0, 4, -9, 1]})
    links = pd.DataFrame({"citing": [*"bcd"], "cited": "a"})
    curve = citation_curves(links, papers, cohort=2000, references="refs", missing=[-9, 9999])
    assert (curve.values.tolist(), curve.set_aside["without a year"]) == ([0, 0.5], 1)


@pytest.mark.parametrize("missing", [True, {"y": -9}, [[-9]]])
def test_codes_are_numbers_or_words(write, missing):
    with pytest.raises(InputError, match="missing must be numbers or words"):
        read_curve(write(SURVEY), missing=missing)


@pytest.mark.parametrize("word", ["n.s.", "N.S.", "n.d.", "n. a."])
def test_abbreviations_for_no_value(write, word):
    np.testing.assert_array_equal(read_curve(write(f"x,y\n0,1\n1,{word}\n2,3\n")), [1, np.nan, 3])


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("code", "label", "value"),
    [
        (-9, "Don't know", np.nan),
        (-2, "keine Angabe", np.nan),
        (9998, "No sabe", np.nan),
        (8, "Refused", np.nan),
        (0, "Not applicable", np.nan),
        (0, "None", 0),
        (0, "No spending", 0),
        (1, "Owner only", 1),
        (99, "99 or more", 99),
        (-50, "Bottom-coded", -50),
    ],
)
def test_a_labelled_value_is_missing_or_a_number_and_is_noted(stata, version, code, label, value):
    curve = read_curve(stata({"x": [0, 1, 2], "y": [5, code, 7]}, {"y": {code: label}}, version))
    np.testing.assert_array_equal(curve, [5, value, 7])
    assert f"y is {code} ({label}) on 1 row: 2." in " ".join(curve.notes)


def test_repeated_labels_hide_no_code_and_merge_no_groups(stata):
    columns = {
        "sales": [100.0, 200, -9, 400, 500, -8],
        "wages": [30, 50, -9, 90, 400, 9],
        "region": [1, 2, 3] * 2,
    }
    labels = {
        "sales": {-9: "No reply", -8: "No reply"},
        "wages": {-9: "Don't know"},
        "region": {1: "North", 2: "Other", 3: "Other"},
    }
    path = stata(columns, labels)
    curve = firm_histogram(path, "wages / sales", bins=2, limits=(0, 2))
    assert curve.firms.values.tolist() == [4, 0]
    assert "sales is -9 (No reply), -8 (No reply) on 2 rows: 3, 6. Took that as missing." in curve.notes
    groups = firm_histogram(path, "wages", group="region").region
    assert groups.values.tolist() == ["North", "Other (2)", "Other (3)"]


def test_the_codes_of_categories_are_no_numbers(stata):
    labels = {"encoded": {1: "250", 2: "30", 3: "n.a."}, "size": {1: "small", 2: "large"}}
    path = stata({"x": [0, 1, 2], "encoded": [1, 2, 3], "size": [1, 2, 1]}, labels)
    np.testing.assert_array_equal(read_curve(path, "x", "encoded", missing=1), [250, 30, np.nan])
    with pytest.raises(InputError, match="row 1: size is 'small'"):
        read_curve(path, "x", "size")


def test_a_labelled_value_may_be_named_by_its_code_or_its_label(stata):
    path = stata({"x": [0, 1], "y": [5, 77]}, {"y": {77: "Weigert sich"}})
    for missing in (77, "weigert sich"):
        np.testing.assert_array_equal(read_curve(path, missing=missing), [5, np.nan])


def test_a_labelled_zero_is_a_position_and_a_parameter(stata):
    path = stata({"G": [0, 4], "r": [0.25, 0.5]}, {"G": {0: "None"}})
    assert read_curve(path).G.values.tolist() == read_points(path, ["G", "r"])["G"].tolist() == [0, 4]
