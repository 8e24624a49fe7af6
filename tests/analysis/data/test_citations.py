import numpy as np
import pandas as pd
import pytest

from analysis import citation_curves
from innovcore import InputError

PAPERS = "id,year,refs\na,2000,1\nb,2000,1\nc,2001,4\nd,2002,2\ne,2002,6\nf,2002,4\nu,,1\n"
EDGES = "citing,cited\nc,a\nc,b\nd,a\nd,c\ne,a\n"


@pytest.fixture
def curves(write):
    def curves(edges=EDGES, papers=PAPERS, **options):
        return citation_curves(write(edges), write(papers, "papers.csv"), **{"cohort": 2000} | options)

    return curves


def test_vis(public):
    folder = public / "citations"
    curve = citation_curves(folder / "vis_edges.csv", folder / "vis_papers.csv", cohort=(1995, 2003))
    np.testing.assert_allclose(curve[:6], [0.0233, 0.2747, 0.1874, 0.1489, 0.1290, 0.1095], atol=5e-5)
    assert {k: n for k, n in curve.set_aside.items() if n} == {"citing themselves": 28, "forward in time": 5}
    assert "of 18,603 citations" in curve.notes[0]
    everything = citation_curves(folder / "vis_edges.csv", folder / "vis_papers.csv", cohort=(1990, 2023))
    assert everything.documents[0] == 3752


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"normalisation": "none"}, [0, 1, 1]),
        ({}, [0, 1 / 2, 1 / 1]),
        ({"references": "refs"}, [0, 1 / 4, 1 / 4]),
        ({"normalisation": "filings"}, [0, 1 / (1 / 2), 1 / (3 / 2)]),
        ({"normalisation": "filings", "cohort": (2000, 2001)}, [0, (2 + 2 + 1 / 3) / 3]),
        ({"normalisation": "none", "cohort": (2000, 2001), "max_age": 9}, [0, 3 / 3, 2 / 2]),
    ],
)
def test_rates_worked_out_on_paper(curves, options, expected):
    np.testing.assert_allclose(curves(**options), expected)


def test_classes(curves):
    result = curves(classes=[1, 3, 9], normalisation="none")
    assert result.citations.values.tolist() == ["1-2", "3-8", "9+"]
    np.testing.assert_array_equal(result, [[0, 1, 0], [0, 1, 2], [np.nan] * 3])
    assert curves(classes=[1, 3], class_age=1).documents[:, 0].values.tolist() == [2, 0]


def test_each_row_set_aside_is_counted_once(curves):
    result = curves(EDGES + "c,\nz,a\nu,a\na,a\na,d\n C ,A\n")
    assert list(result.set_aside.values()) == [1] * 6
    np.testing.assert_array_equal(result, curves())


def test_a_year_without_documents_has_no_rate(curves):
    result = curves(papers=PAPERS.replace("2002", "2003"), normalisation="none")
    np.testing.assert_array_equal(result, [0, 1, np.nan, 1])


def test_dates_and_numbers_as_a_spreadsheet_saves_them(curves):
    papers = "ID;Year\n1;3 May 2000\n2;20000504\n3;2001-01-01\n4;31.12.2002\n5;2002,0\n6;12/31/2002\n"
    np.testing.assert_array_equal(
        curves("3.0 1\n3.0 2\n4 1\n4.0E+00 3\n５ 1\n", papers, citing=0, cited=1), curves()
    )


def test_a_list_with_its_own_years_agrees_with_a_plain_count():
    rng = np.random.default_rng(0)
    year = rng.integers(1990, 2000, 300)
    rows = pd.DataFrame(rng.integers(300, size=(5000, 2)), columns=["citing", "cited"])
    rows = rows.assign(citing_year=year[rows.citing], cited_year=year[rows.cited])
    kept = rows.drop_duplicates().query("citing != cited and citing_year >= cited_year")
    per_paper = kept.groupby("citing_year").size() / pd.Series(year).value_counts()
    expected = (
        kept.query("cited_year == 1992").groupby("citing_year").size() / per_paper / (year == 1992).sum()
    )
    np.testing.assert_allclose(citation_curves(rows, cohort=1992), expected.dropna())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cohort": 1900}, "years run from 2000 to 2002"),
        ({"cohort": (2001, 2000)}, "cohort must be"),
        ({"classes": [5, 2]}, "rising"),
        ({"citing": "cited", "cited": "citing"}, "swapped"),
        ({"papers": PAPERS + "a,1999,1\n"}, "gives a two years"),
        ({"papers": PAPERS.replace("2001", "1/2/01")}, "line 4: year is '1/2/01'"),
        ({"papers": PAPERS.replace("id,", "key,")}, "Set id"),
        ({"papers": PAPERS.replace("2001,4", "2001,0"), "references": "refs"}, "Documents of 2001 cite"),
        ({"edges": EDGES + "1.2E+11,a\n"}, "spreadsheet has rounded"),
    ],
)
def test_a_fault_is_named(curves, options, message):
    with pytest.raises(InputError, match=message):
        curves(**options)
