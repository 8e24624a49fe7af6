import numpy as np
import pandas as pd
import pytest

from analysis import firm_histogram
from innovcore import InputError

FIRMS = "name,kind,cost,output\na,x,1,2\nb,x,3,2\nc,y,3,2\nd,y,5,2\ne,y,7,2\nf,y,,2\ng,x,1,0\nh,x,400,2\n"


def test_belgian_firms(public):
    path, ratio = public / "firms/belgian_firms_1996.csv", "wage * labour / 1000 / output"
    assert firm_histogram(path, ratio, outliers="keep").firms.sum() == 569
    curve = firm_histogram(path, ratio, limits=(0, 1.5))
    assert curve.set_aside["outlier"] == 6
    assert curve.idxmax() == pytest.approx(0.8, abs=0.1)


def test_every_row_is_counted_or_named(write):
    curve = firm_histogram(write(FIRMS), "cost / output", bins=3)
    assert curve.value.values.tolist() == [1, 2, 3]
    assert curve.values.tolist() == [0.2, 0.4, 0.4]
    assert curve.set_aside == {"missing value": 1, "division by zero": 1, "outlier": 1}
    assert curve.notes[-1].endswith("200), on line 9.")


def test_groups_share_bins_and_each_integrates_to_one(write):
    curves = firm_histogram(write(FIRMS), "Cost/Output", group="kind", bins=2, limits=(0, 4))
    assert curves.firms.values.tolist() == [[2, 0], [1, 2]]
    np.testing.assert_allclose(2 * curves.sum("value"), 1)


def test_a_column_may_have_a_slash_in_its_name_and_stand_alone(write):
    curve = firm_histogram(write("cost/output\n0,5\n1,5\n2,5\n"), "cost/output", bins=2)
    assert curve.value.values.tolist() == [1, 2]


def test_a_totals_row_is_not_a_firm(write):
    assert firm_histogram(write(FIRMS + "Total,,420,14\n"), "cost", outliers="keep").firms.sum() == 7


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ("cost / sales", {}, "no column"),
        ("(cost - outpt) / 2", {}, "no column outpt"),
        ("(cost - output", {}, "cannot be read"),
        ("cost ^ 2", {}, "Write a power"),
        ("2 * 3", {}, "must name a column"),
        ("cost", {"limits": (3, 1)}, "lowest and then the highest"),
        ("cost", {"limits": (500, 600)}, "No firm lies within"),
        ("cost", {"bins": 0}, "bins must be"),
        ("cost / cost", {}, "Every firm has the value 1"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(write, value, options, message):
    with pytest.raises(InputError, match=message):
        firm_histogram(write(FIRMS), value, **options)


def assert_values(curve, expected):
    """The histogram's ends and counts are those of the expected values."""
    counts, edges = np.histogram(expected, len(curve))
    np.testing.assert_allclose(curve.value, (edges[1:] + edges[:-1]) / 2)
    assert curve.firms.values.tolist() == counts.tolist()


ODD = pd.DataFrame(
    {"sales": [100, 200, 150], "profit": [10, 30, 5], "net sales": [8, 4, 1], "R&D (%)": [1, 2, 5]}
    | {"cost-of-sales": [3, 7, 2], "a/b": [2, 9, 3], "log": [4, 1, 2], "2": [7, 1, 3], "µ`s": [1, 6, 2]}
    | {"class": [5, 3, 2], "2018-19": [6, 1, 2], "2019": [30, 70, 20], "cost, total": [1, 8, 3]}
)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("(sales - profit) / sales", [0.9, 0.85, 29 / 30]),
        ("Net_Sales / R&D (%) * 1e-1", [0.8, 0.2, 0.02]),
        ("cost-of-sales/profit", [0.3, 7 / 30, 0.4]),
        ("sales-cost-of-sales-1e+1", [87, 183, 138]),
        ("(net sales + R&D (%)) * a/b", [18, 54, 18]),
        ("log(log) + `net sales`", np.log([4, 1, 2]) + np.array([8, 4, 1])),
        ("max(cost, total, 2) ** 2", [4, 64, 9]),
        ("-µ`s * class", [-5, -18, -4]),
        ("2018-19 / 002", [3, 0.5, 1]),
        ("sales / 2", [50, 100, 75]),
        ("sales / `2`", [100 / 7, 200, 50]),
        ("2019 / profit", [3, 7 / 3, 4]),
        ("2019e0 / profit", [201.9, 67.3, 403.8]),
        ("2", [7, 1, 3]),
        (1, [10, 30, 5]),
        (2019, [30, 70, 20]),
    ],
)
def test_a_value_is_arithmetic_on_columns_as_they_are_named(write, value, expected):
    assert_values(firm_histogram(write(ODD.to_csv(index=False)), value, bins=7), expected)


def test_a_result_that_is_no_number_is_set_aside(write):
    curve = firm_histogram(write("a,b\n1,1\n-1,1\n4,1\n,0\n"), "sqrt(a) ** b")
    assert curve.set_aside == {"missing value": 1, "division by zero": 1, "outlier": 0}


YEARS = "A,10,100,500\nB,20,300,400\nC,40,500,3600\nD,50,700,3500\n"


@pytest.mark.parametrize("above", ["", "Year,2019\n\n"])
@pytest.mark.parametrize(
    ("value", "expected"),
    [("2019 / staff", [50, 20, 90, 70]), (3, [500, 400, 3600, 3500]), ("2019 / 2018", [5, 4 / 3, 7.2, 5])],
)
def test_columns_named_by_years(write, above, value, expected):
    assert_values(firm_histogram(write(f"{above}firm,staff,2018,2019\n{YEARS}"), value), expected)


@pytest.mark.parametrize(
    "header",
    [
        "firm,2017,2018,2019",
        "firm,staff,size,2019",
        ",2019Q1,2019Q2,2019Q3",
        "firm,2017-12-31,2018-12-31,2019-12-31",
        "firm,staff,1,2",
        "firm,sales,sales,sales\n,2017,2018,2019",
    ],
)
def test_a_header_of_numbers_is_no_firm(write, header):
    assert_values(firm_histogram(write(f"{header}\n{YEARS}"), 1), [10, 20, 40, 50])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("firm,2019\nA,1500\nB,2500\nC,3000\n", [1500, 2500, 3000]),
        ("firm,sales\nA,2019\nB,2500\nC,3000\n", [2019, 2500, 3000]),
        ("A,2019\nB,2011\nC,2001\n", [2019, 2011, 2001]),
        ("A,2019.5\nB,2500\nC,3000\n", [2019.5, 2500, 3000]),
    ],
)
def test_a_year_is_a_name_only_where_nothing_else_is(write, content, expected):
    assert_values(firm_histogram(write(content), 1), expected)


def test_a_year_among_the_data_is_no_header(write):
    with pytest.raises(InputError, match=r"must name a column.*firm, year, sales"):
        firm_histogram(write("firm,year,sales\nA,2018,1\nB,2019,2\nC,2020,3\nD,2021,5\n"), "2019")
