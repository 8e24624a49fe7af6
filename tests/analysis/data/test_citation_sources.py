"""One made-up network, in the forms that sources of citations give."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta

from analysis import citation_curves
from innovcore import InputError

DATES = {1: "2000-12-31", 2: "2000-01-01", 3: "2001-01-01", 4: "2001-12-31", 5: "2002-03-01", 6: "2002-06-15"}
REFERENCES = {1: [], 2: [], 3: [1], 4: [1, 2], 5: [1, 2, 3], 6: [2]}
LINKS = [(citing, cited) for citing, each in REFERENCES.items() for cited in each]
WORKS = [
    {
        "id": f"https://openalex.org/W{n}",
        "doi": None,
        "publication_year": int(date[:4]),
        "authorships": [{"author": {"id": "A1"}}],
        "referenced_works": [f"https://openalex.org/W{cited}" for cited in REFERENCES[n]],
    }
    for n, date in DATES.items()
]


def assert_known_curve(*sources, **options):
    curve = citation_curves(*sources, cohort=2000, normalisation="none", **options)
    assert curve.values.tolist() == [0, 1.5, 1.5]
    assert curve.notes[0] == "Kept 7 of 7 citations."
    return curve


def papers(spelling):
    return pd.DataFrame({"id": map(spelling.format, DATES), "year": DATES.values()})


def links(spelling):
    return pd.DataFrame(LINKS, columns=["citing", "cited"]).map(spelling.format)


def page(works):
    return {"meta": {"count": len(WORKS)}, "results": works, "group_by": []}


OPENALEX = {
    "lines": "\n".join(map(json.dumps, WORKS)),
    "list": json.dumps(WORKS, indent=1).encode("utf-16"),
    "page": json.dumps(page(WORKS), indent=1),
    "pasted": f"```json\n// my query\n{json.dumps(WORKS)}\n```\n",
    "pages in a row": json.dumps(page(WORKS[:3])) + json.dumps(page(WORKS[3:])),
    "list of pages": json.dumps([page(WORKS[:3]), page(WORKS[3:])]),
    "long records": "\n".join(json.dumps(work | {"abstract": "a" * 700_000}) for work in WORKS),
    "pandas' CSV": pd.DataFrame(WORKS).to_csv(),
    "parquet": pd.DataFrame(WORKS).to_parquet(),
}


@pytest.mark.parametrize("content", OPENALEX.values(), ids=OPENALEX)
def test_openalex_records_in_any_wrapping(write, content):
    path = write(content)
    assert "Append" not in " ".join(assert_known_curve(path).notes)
    assert_known_curve(path, path)
    assert_known_curve(links("W{}"), path, id="id")


def test_a_missing_page_is_noted(write):
    curve = citation_curves(write(json.dumps(page(WORKS[:4]))), cohort=2000)
    assert "only 4 of its query's 6 results" in curve.notes[1]


@pytest.mark.parametrize(
    "spelling", ["W{}", "{}", "10.5555/(SICI)1:6<{}::AID>3.0.CO;2-9", "DOI: 10.5555/a,{}"]
)
@pytest.mark.parametrize(
    "join",
    [
        *(separator.join for separator in ("|", ";", "; ", ",", ", ", " ", "\n")),
        json.dumps,
        str,
        lambda items: f"c({json.dumps(items)[1:-1]})" if items else "character(0)",
        lambda items: f"[{', '.join(items)}]",
        list,
    ],
)
def test_lists_in_a_field(spelling, join):
    lists = [join([spelling.format(n) for n in each]) for each in REFERENCES.values()]
    works = papers(spelling).assign(cites=lists)
    assert_known_curve(works, works, citing="id", cited="cites")


def test_lists_of_citing_documents():
    rows = pd.DataFrame({"cited": [1, 2, 3, 4], "citing": ["3|4|5", "4|5|6", "5", None]})
    assert_known_curve(rows, papers("{}"))


def test_thousands_separators_make_no_list():
    assert_known_curve(links("1,000,00{}"), papers("100000{}"))
    both = pd.DataFrame({"id": [1, 234, 1234, 7], "year": [2000, 2000, 2000, 2001]})
    with pytest.raises(InputError, match="could be one identifier or a list"):
        citation_curves(pd.DataFrame({"citing": [7], "cited": ["1,234"]}), both, cohort=2000)


@pytest.mark.parametrize("field", ["a|b", "W1; W2", "10.5555/x 10.5555/y", "['x', 'y']"])
def test_a_list_is_not_taken_for_one_document(field):
    rows = pd.DataFrame(
        {"citing": ["c", "d"], "cited": ["a", field], "citing_year": 2001, "cited_year": 2000}
    )
    with pytest.raises(InputError, match="has lists such as"):
        citation_curves(rows, cohort=2000)


def test_a_first_row_of_lettered_identifiers_is_no_row_of_units(write):
    letters = {"100003": "D100003", "100001": "RE100001"}
    assert_known_curve(
        write(links("10000{}").replace(letters).to_csv(index=False)), papers("10000{}").replace(letters)
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "https://doi.org/10.5555/A-{}",
        "http://dx.doi.org/10.5555%2Fa-{}",
        "doi.org/10.5555/a-{}",
        "doi:10.5555/a-{}",
        "DOI 10.5555/a‐{}.",
        "info:doi/10.5555/a-{}",
        "https://link.example.org/doi/10.5555/a-{}",
        "omid:br/06{0} doi:10.5555/a-{0} pmid:{0}",
    ],
)
def test_any_spelling_of_a_doi(spelling):
    assert_known_curve(links(spelling), papers("10.5555/a-{}"))
    assert_known_curve(links("10.5555/a-{}"), papers(spelling))


def test_any_of_a_documents_identifiers_will_do():
    assert_known_curve(
        links("omid:br/06{}"), papers("doi:10.5555/{0} omid:br/06{0}").rename(columns={"year": "pub_date"})
    )


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("digits", [4, 7, 10])
def test_opencitations_dates_and_timespans(write, form, digits):
    rows = []
    for pair in LINKS:
        dates = [DATES[n][:digits] for n in pair]
        span = relativedelta(*map(pd.Timestamp, dates))
        timespan = f"P{span.years}Y" + f"{span.months}M" * (digits > 4) + f"{span.days}D" * (digits > 7)
        citing, cited = (f"omid:br/06{n} doi:10.5555/{n}" for n in pair)
        rows.append(
            {"oci": "1-2", "citing": citing, "cited": cited, "creation": dates[0], "timespan": timespan}
        )
    assert_known_curve(write(json.dumps(rows) if form == "json" else pd.DataFrame(rows).to_csv(index=False)))


def test_a_timespan_may_be_negative_or_absent(write):
    rows = "citing,cited,creation,timespan\nb,a,2001,P1Y\nb,c,2001-12-31,-P0Y0M1D\nb,d,2001,\n"
    curve = citation_curves(write(rows), cohort=2000)
    assert (curve.set_aside["forward in time"], curve.set_aside["without a year"]) == (1, 1)
    with pytest.raises(InputError, match="line 2: timespan is 'long before 2001'"):
        citation_curves(write(rows.replace("P1Y", "long")), cohort=2000)


@pytest.mark.parametrize(
    ("date", "span", "in_doubt"),
    [
        ("2020", "P4Y", True),
        ("2020-03", "P4Y2M", True),
        ("2020-03", "P4Y1M", False),
        ("2020-01", "P4Y", False),
        ("2020-01-01", "P4Y0M0D", False),
    ],
)
def test_a_year_that_a_rounded_timespan_leaves_in_doubt_is_counted(write, date, span, in_doubt):
    rows = "citing,cited,creation,timespan\n" + "".join(
        f"{pair},{date},{span}\n" for pair in ("c,a", "d,a", "d,b")
    )
    notes = citation_curves(write(rows), cohort=2016).notes
    assert ("2 cited documents may be a year older" in " ".join(notes)) == in_doubt


def test_an_exact_date_overrules_a_rounded_timespan(write):
    rows = "".join(f"b,a{n},2020,P4Y\nc,a{n},2018-06-01,P3Y0M0D\n" for n in range(20))
    curve = citation_curves(
        write("citing,cited,creation,timespan\n" + rows), cohort=2015, normalisation="none"
    )
    assert curve.sel(age=[3, 5]).values.tolist() == [1, 1]
    assert "older" not in " ".join(curve.notes)


@pytest.mark.parametrize(
    "other", ["issn:1234-5678", "url:https://example.org/a,b", "wikipedia:A_b", "viaf:1"]
)
@pytest.mark.parametrize("names", ["omid:br/06{0} doi:10.5555/{0} OTHER", "OTHER omid:br/06{0}"])
def test_a_name_that_documents_share_neither_makes_a_list_nor_merges_them(names, other):
    spelling = names.replace("OTHER", other)
    dated = links(spelling).assign(
        citing_year=[DATES[a] for a, _ in LINKS], cited_year=[DATES[b] for _, b in LINKS]
    )
    assert_known_curve(dated)
    assert_known_curve(links(spelling), papers("omid:br/06{}"))
    assert_known_curve(links("omid:br/06{}"), papers(spelling))


@pytest.mark.parametrize(
    ("cited", "id", "date"),
    [
        ("citation_patent_id", "patent_id", "patent_date"),
        ("citation_patent_id", "patent_id", "filing_date"),
        ("citation_id", "id", "date"),
    ],
)
def test_patentsviews_tables(write, cited, id, date):
    pairs = links("500000{}").set_axis(["patent_id", cited], axis=1).assign(citation_date="1999-01-01")
    patents = papers("500000{}").set_axis([id, date], axis=1).assign(patent_title='A 3" pipe')
    files = [write(each.to_csv(sep="\t", index=False), f"{n}.tsv") for n, each in enumerate([pairs, patents])]
    assert (f"Took the years from {date}" in " ".join(assert_known_curve(*files).notes)) == (date != "date")


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_openalex_works_without_references_are_named(write, form):
    works = pd.DataFrame(WORKS)[["id", "publication_year"]]
    with pytest.raises(InputError, match="Ask its API for referenced_works"):
        citation_curves(write(getattr(works, form)()), cohort=2000)


def test_snap_edges_and_dates(write):
    edges = "# Directed graph: a made-up one\n# Nodes: 6 Edges: 7\n# FromNodeId\tToNodeId\n"
    edges += "".join(f"100{citing}\t100{cited}\n" for citing, cited in LINKS)
    dates = "# cross-listed papers have ids 11<true_id>\n110001003\t2002-01-01\n"
    dates += "".join(f"{'11' * (n == 2)}000100{n}\t{date}\n" for n, date in DATES.items())
    assert "1 document two years" in " ".join(
        assert_known_curve(write(edges), write(dates, "dates.txt")).notes
    )


def test_zeros_in_front_matter_only_where_they_tell_documents_apart():
    assert_known_curve(links("{}"), papers("00{}"))
    assert_known_curve(links("00{}"), papers("{}"))
    assert_known_curve(links("0{}"), pd.concat([papers("0{}"), papers("{}").assign(year=2002)]))
    rows = pd.DataFrame([(a, f"00{b}", DATES[a], DATES[b]) for a, b in LINKS])
    assert assert_known_curve(rows, citing=0, cited=1, citing_year=2, cited_year=3).documents[0] == 2
    assert (
        citation_curves(rows, cohort=2001, citing=0, cited=1, citing_year=2, cited_year=3).documents[0] == 2
    )


def test_aps_pairs_and_a_zip_of_records(write, tmp_path):
    pairs = write(links("10.5555/Rev.{}").add_suffix("_doi").to_csv(index=False))
    with zipfile.ZipFile(tmp_path / "metadata.zip", "w") as archive:
        for n, date in DATES.items():
            record = {"id": f"10.5555/Rev.{n}", "title": {"value": "A title"}, "date": date}
            archive.writestr(f"Rev/{n}/Rev.{n}.json", json.dumps(record, indent=2))
    assert_known_curve(pairs, tmp_path / "metadata.zip")


def test_a_scopus_table_may_serve_as_the_papers(write):
    table = (
        papers("10.5555/{}").set_axis(["DOI", "Year"], axis=1).assign(**{"Source title": "J", "EID": np.nan})
    )
    assert_known_curve(links("10.5555/{}"), write(table.to_csv(index=False)))
