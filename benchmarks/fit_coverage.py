"""How often the interval of a fit holds the true distance to runaway.

``python -m benchmarks.fit_coverage [CURVES]`` prints the shares and draws results/fit_coverage.png.
"""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import binomtest

import analysis
from analysis._plots.house_style import save_figure, style
from innovcore._meanfield.shapes import shape


class Design(NamedTuple):
    """A kind of data set. `noise` is a standard deviation: of logarithms, or as a share of the peak."""

    points: int
    noise: float
    settings: dict[str, Any]


DESIGNS = {
    "firms": Design(30, 0.03, {"orientation": "forward", "loss": "linear"}),
    "articles": Design(10, 0.08, {"orientation": "reversed", "loss": "log", "offset": 0, "horizon": 40}),
    "patents": Design(6, 0.05, {"orientation": "reversed", "loss": "log", "offset": 1, "horizon": 20}),
    "trees": Design(60, 0.2, {"orientation": "reversed", "loss": "log", "offset": 0, "Q": 2.3}),
    "precise": Design(40, 0.003, {"orientation": "forward", "loss": "log"}),
}
LEVELS = (0.68, 0.95)


def synthetic(design: Design, rng: np.random.Generator) -> tuple[xr.DataArray, float]:
    """Return the noiseless curve of a random model from the fit's search range, and its distance."""
    settings = design.settings
    q, offset = 1 / (settings.get("Q", 2) - 1), settings.get("offset")
    s = np.arange(design.points) + float(offset == 0)
    while True:
        L, distance = np.exp(rng.uniform(np.log([5, 1e-3]), np.log([1e4, 10])))
        excess = math.sqrt(2) * distance
        # Away from r_d = r q a long lattice is flat or a spike, so the death rate's spread shrinks with L.
        death = 1 - (excess + 1 / L) / L * math.sinh(rng.uniform(-3, 3))
        x = rng.uniform(0.7, 1) * (L - 1) * s / settings.get("horizon", s[-1])
        x = x if offset is None else L - offset - x
        if 0 < death <= 2:
            u = np.array([shape(site, L, q * death, q * (2 - death + excess), q) for site in x])
            if np.isfinite(u).all():
                return xr.DataArray(u / u.max(), {"s": s}, ["s"]), q * distance


def noisy(curve: xr.DataArray, design: Design, rng: np.random.Generator) -> xr.DataArray:
    """Return the curve with independent normal errors. A histogram is cut off at 0."""
    errors = design.noise * rng.standard_normal(curve.size)
    return curve * np.exp(errors) if design.settings["loss"] == "log" else (curve + errors).clip(0)


def coverage(name: str, curves: int, level: float = 0.95) -> pd.DataFrame:
    """Fit seeded noisy curves of one design. Return a row for each: the truth and the interval."""
    design, rng, rows = DESIGNS[name], np.random.default_rng(list(DESIGNS).index(name)), []
    for _ in range(curves):
        curve, truth = synthetic(design, rng)
        result = analysis.fit(noisy(curve, design, rng), level=level, **design.settings)
        low, high = result.delta_interval
        rows.append((truth, low, high, low <= truth <= high, result.determined, result.adequate))
    return pd.DataFrame(rows, columns=["truth", "low", "high", "covered", "determined", "adequate"])


def main(curves: int = 300) -> None:
    """Print and draw the coverage of every design."""
    with style():
        figure = Figure(figsize=(4.6, 2.8))
        ax = figure.subplots()
        for level in LEVELS:
            shares = []
            for name in DESIGNS:
                table = coverage(name, curves, level)
                share = binomtest(int(table.covered.sum()), curves)
                shares.append([share.statistic, *share.proportion_ci()])
                print(
                    f"{name:<9} level {level:.0%}: covered {share.statistic:.1%}; of {table.determined.sum()} "
                    f"determined, {(table.covered & table.determined).sum()} covered; "
                    f"{(~table.adequate).sum()} called inadequate",
                    flush=True,
                )
            middle, low, high = 100 * np.array(shares).T
            labels = [f"{name}\n{design.points} points" for name, design in DESIGNS.items()]
            marks = ax.errorbar(labels, middle, [middle - low, high - middle], fmt="o", capsize=2)
            colour = marks.lines[0].get_color()
            ax.axhline(100 * level, color=colour, linestyle="--", linewidth=0.8)
            ax.text(1.01, 100 * level, f"{level:.0%}\nlevel", c=colour, transform=ax.get_yaxis_transform())
        ax.set(ylabel=r"intervals that hold the true $\Delta$ (%)", ylim=(50, 101), xmargin=0.1)
        print("Wrote", *save_figure(figure, Path("results/fit_coverage")))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
