import numpy as np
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
        ("2 * 3", {}, "must name a column"),
        ("cost", {"limits": (3, 1)}, "lowest and then the highest"),
        ("cost", {"limits": (500, 600)}, "No firm lies within"),
        ("cost", {"bins": 0}, "bins must be"),
        ("cost / cost", {}, "Every firm has the value 1"),
    ],
)
def test_a_fault_is_named(write, value, options, message):
    with pytest.raises(InputError, match=message):
        firm_histogram(write(FIRMS), value, **options)
