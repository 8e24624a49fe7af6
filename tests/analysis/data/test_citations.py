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


def test_the_known_rates_of_the_visualisation_papers(public):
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


def test_documents_are_classed_by_their_total_citations(curves):
    result = curves(classes=[1, 3, 9], normalisation="none")
    assert result.citations.values.tolist() == ["1-2", "3-8", "9+"]
    np.testing.assert_array_equal(result, [[0, 1, 0], [0, 1, 2], [np.nan] * 3])
    assert curves(classes=[1, 3], class_age=1).documents[:, 0].values.tolist() == [2, 0]


def test_each_row_set_aside_is_counted_once(curves):
    result = curves(EDGES + "c,\nz,a\nu,a\na,a\na,d\n C ,A\n")
    assert list(result.set_aside.values()) == [1] * 6
    assert result.set_aside["with an empty cell"] == 1  # The released key.
    assert "1 with an empty field" in result.notes[0]
    np.testing.assert_array_equal(result, curves())


def test_a_year_without_documents_has_no_rate(curves):
    result = curves(papers=PAPERS.replace("2002", "2003"), normalisation="none")
    np.testing.assert_array_equal(result, [0, 1, np.nan, 1])


@pytest.mark.parametrize(
    "options", [{}, {"normalisation": "filings"}, {"normalisation": "none"}, {"references": "refs"}]
)
def test_a_year_without_references_has_no_rate(curves, options):
    later = curves(papers=PAPERS + "g,2003,1\nh,2004,1\n", **options)
    np.testing.assert_array_equal(later, [*curves(**options), np.nan, np.nan])
    assert "The list ends in 2002" in later.notes[-1]
    first_missing = curves("citing,cited\nd,a\n", **options)
    assert np.isnan(first_missing).values.tolist() == [True, True, False]
    assert "begins in 2002" in first_missing.notes[-1]


def test_a_year_whose_references_lead_elsewhere_has_the_rate_zero(curves):
    result = curves(EDGES + "g,outside\n", PAPERS + "g,2003,1\n", normalisation="none")
    assert result.values.tolist() == [0, 1, 1, 0]


def test_a_cohorts_unseen_years_do_not_dilute_its_mean(curves):
    result = curves(papers=PAPERS + "g,2003,1\n", cohort=(2000, 2001), normalisation="none")
    assert (result[2], result.documents[2]) == (1, 2)


def test_a_document_with_two_years_has_the_earlier(curves):
    result = curves(papers=PAPERS + "a,2002,1\n")
    np.testing.assert_array_equal(result, curves())
    assert "gives 1 document two years, such as a (2000 and 2002)" in " ".join(result.notes)


def test_years_that_cannot_be_the_documents_own_are_refused():
    rows = pd.DataFrame({"citing": range(100, 160), "cited": np.arange(60) % 30, "year": range(1950, 2010)})
    with pytest.raises(InputError, match="the documents' own"):
        citation_curves(rows, rows, cohort=1950, id="cited")


def test_when_much_is_set_aside_both_sides_are_shown(curves):
    assert "such as 'X7', which the papers lack" in curves(EDGES + "c,X7\n" * 6).notes[1]
    assert "'u' (no year) cites 'a' (2000)" in curves(EDGES + "u,a\n" * 6).notes[1]
    assert "such as" not in " ".join(curves(EDGES + "c,X7\n").notes)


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
        ({"papers": PAPERS + "a,2000,7\n", "references": "refs"}, "gives a two numbers of references"),
        (
            {"papers": PAPERS.replace(",4", ",1.204"), "references": "refs"},
            "line 4: refs 1.204 is not a whole",
        ),
        ({"edges": "citing,cited\nc|d,a|b\n"}, "line 2: both fields hold lists"),
        ({"edges": "citing,cited\nP-c,P-a\n"}, "ids such as 'P-c', which the papers lack.* such as 'a'"),
        ({"papers": PAPERS.replace("2001", "1/2/01")}, "line 4: year is '1/2/01'"),
        ({"papers": PAPERS.replace("id,", "key,")}, "Set id"),
        ({"papers": PAPERS.replace("2001,4", "2001,0"), "references": "refs"}, "Documents of 2001 cite"),
        ({"edges": EDGES + "1.2E+11,a\n"}, "spreadsheet has rounded"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(curves, options, message):
    with pytest.raises(InputError, match=message):
        curves(**options)
