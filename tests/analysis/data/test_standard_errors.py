"""The coordinate sigma, against the scatter of simulated samples."""

import numpy as np
import pandas as pd
import pytest

from analysis import citation_curves, firm_histogram, read_curve
from innovcore import InputError

SAMPLES = 1600


def assert_errors_match_the_scatter(curves, dim):
    """The standard deviation of 1,600 samples is itself uncertain by 2%."""
    ratio = np.sqrt((curves.sigma**2).mean(dim)) / curves.std(dim, ddof=1)
    np.testing.assert_allclose(ratio, 1, atol=0.06)


def test_a_histograms_errors_match_its_scatter(monkeypatch):
    monkeypatch.setattr("analysis._data.tables.table.MAX_GROUPS", SAMPLES)
    # The first bin holds half of the firms, so Poisson errors would be 40% too large there.
    costs = np.random.default_rng(1).exponential(3, SAMPLES * 60)
    firms = pd.DataFrame({"cost": costs, "sample": np.arange(costs.size) % SAMPLES})
    curves = firm_histogram(firms, "cost", group="sample", bins=4, limits=(0, 8))
    assert curves.sigma.dims == curves.dims
    assert "sigma" not in curves.indexes
    assert_errors_match_the_scatter(curves, "sample")


def test_an_empty_bin_has_the_error_of_one_firm():
    curve = firm_histogram(pd.DataFrame({"cost": [0, 0, 0, 6]}), "cost", bins=3, outliers="keep")
    assert curve.sigma[1] == curve[2] == 1 / 8


@pytest.mark.slow
@pytest.mark.parametrize("normalisation", ["none", "references", "filings"])
def test_a_citation_curves_errors_match_its_scatter(normalisation):
    # Each citing year is a sample. Documents differ in appeal, so Poisson errors would be 40% too small.
    rng = np.random.default_rng(2)
    year = np.repeat(range(1000, 1002 + SAMPLES), [30, 20] + [20] * SAMPLES)
    chance = rng.beta(0.5, 8, (SAMPLES, 50)).repeat(20, axis=0)
    pairs = np.argwhere(rng.random(chance.shape) < chance) + np.array([50, 0])
    curve = citation_curves(
        pd.DataFrame(pairs, columns=["citing", "cited"]),
        pd.DataFrame({"id": range(len(year)), "year": year, "references": 7}),
        cohort=(1000, 1001),
        normalisation=normalisation,
        references="references",
    )
    assert_errors_match_the_scatter(curve[2:], "age")


def test_citations_worked_out_on_paper(write):
    papers = write("id,year\na,2000\nb,2000\nc,2000\nd,2001\ne,2001\nf,2001\n", "papers.csv")
    edges = write("citing,cited\nd,a\ne,a\nf,a\nd,b\n")
    curve = citation_curves(edges, papers, cohort=2000, normalisation="none")
    np.testing.assert_allclose(curve.sigma, [1 / 3, np.std([3, 1, 0], ddof=1) / np.sqrt(3)])
    alone = citation_curves(edges, papers, cohort=2000, normalisation="none", classes=[2, 9])
    np.testing.assert_allclose(alone.sigma, [[1, np.sqrt(3)], [np.nan, np.nan]])


def test_a_column_of_errors_follows_its_rows(write):
    path = write("kind,x,se,y\na,2,0.2,5\na,1,0.1,6\nb,1,0.3,7\nb,2,,\n")
    curves = read_curve(path, group="kind", sigma="se")
    np.testing.assert_array_equal(curves, [[6, 5], [7, np.nan]])
    np.testing.assert_array_equal(curves.sigma, [[0.1, 0.2], [0.3, np.nan]])


@pytest.mark.parametrize(
    ("field", "sigma", "message"),
    [("0", "se", "line 3: se is not above 0"), ("", 2, "line 3: se is not above 0"), ("1", "y", "different")],
)
def test_a_bad_error_is_named(write, field, sigma, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(f"x,y,se\n1,5,1\n2,6,{field}\n"), "x", "y", sigma=sigma)
