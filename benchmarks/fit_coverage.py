"""How often a fit's interval holds the true distance to runaway, and how often a true curve is called inadequate.

``python -m benchmarks.fit_coverage [CURVES]`` prints the shares and draws results/fit_coverage.png.
"""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

import analysis
from analysis._plots.parts.panels import save_figure, style
from innovcore._meanfield.steady_profile import shape


class Design(NamedTuple):
    """A kind of data set.

    `noise` is a standard deviation: of logarithms, or as a share of the peak. With `firms`, the curve is a
    histogram of about so many, with their counting errors.
    """

    points: int
    noise: float
    settings: dict[str, Any]
    firms: int = 0


DESIGNS = {
    "firms": Design(30, 0.03, {"orientation": "forward", "loss": "linear"}),
    "articles": Design(10, 0.08, {"orientation": "reversed", "loss": "log", "offset": 0, "horizon": 40}),
    "patents": Design(6, 0.05, {"orientation": "reversed", "loss": "log", "offset": 1, "horizon": 20}),
    "trees": Design(60, 0.2, {"orientation": "reversed", "loss": "log", "offset": 0, "Q": 2.3}),
    "precise": Design(40, 0.003, {"orientation": "forward", "loss": "log"}),
    "counts": Design(20, 0.0, {"orientation": "forward", "loss": "linear"}, firms=1000),
    "weighted": Design(20, 0.0, {"orientation": "forward", "loss": "linear", "sigma": True}, firms=1000),
}
LEVELS = (0.68, 0.95)


def random_curve(design: Design, rng: np.random.Generator) -> tuple[xr.DataArray, dict[str, float]]:
    """Return the noiseless curve of a random model, and its parameters. A third have a negative distance."""
    settings = design.settings
    q, offset = 1 / (settings.get("Q", 2) - 1), settings.get("offset")
    first = 1.0 if offset == 0 else 0.0  # With offset 0, the profile is zero at s = 0.
    s = first + np.arange(design.points)
    sign, most = (-1, 0.7) if rng.random() < 1 / 3 else (1, 10)
    while True:
        L, size = np.exp(rng.uniform(np.log([5, 1e-3]), np.log([1e4, most])))
        excess = sign * math.sqrt(2) * size
        # Away from r_d = r q a long lattice is flat or a spike, so the death rate's spread shrinks with L.
        death = 1 - (abs(excess) + 1 / L) / L * math.sinh(rng.uniform(-3, 3))
        rates = q * death, q * (2 - death + excess)
        a = rng.uniform(0.7, 1) * (L - 1) / settings.get("horizon", s[-1])
        if min(rates) > 0:
            u = np.array([shape(x, L, *rates, q) for x in (a * s if offset is None else L - offset - a * s)])
            if np.isfinite(u).all():
                truth = {"r_d_over_r": rates[0], "r_o_over_r": rates[1], "L": L, "a": a, "b": 1 / u.max()}
                return xr.DataArray(u / u.max(), {"s": s}, ["s"]), truth | {"delta": q * sign * size}


def add_noise(curve: xr.DataArray, design: Design, rng: np.random.Generator) -> xr.DataArray:
    """Return the curve with independent errors. Normal errors on a linear scale are cut off at 0."""
    if design.firms:
        counts = rng.poisson(design.firms * curve / curve.sum())
        return curve.copy(data=counts).assign_coords(sigma=("s", np.sqrt(counts.clip(1))))
    errors = design.noise * rng.standard_normal(curve.size)
    return curve * np.exp(errors) if design.settings["loss"] == "log" else (curve + errors).clip(0)


def coverage(name: str, curves: int, level: float = 0.95, fixed_names: tuple[str, ...] = ()) -> pd.DataFrame:
    """Fit seeded noisy curves of one design, with the parameters in `fixed_names` fixed at their true values.

    Return a row for each: the truth, the interval and the verdicts.
    """
    design = DESIGNS[name]
    rng = np.random.default_rng(list(DESIGNS).index(name))
    rows = []
    for _ in range(curves):
        curve, truth = random_curve(design, rng)
        fixed = {each: truth[each] for each in fixed_names}
        result = analysis.fit(add_noise(curve, design, rng), level=level, fixed=fixed, **design.settings)
        rows.append((truth["delta"], *result.delta_interval, result.determined, result.adequate))
    table = pd.DataFrame(rows, columns=["truth", "low", "high", "determined", "adequate"])
    return table.assign(covered=table.truth.between(table.low, table.high), width=table.high - table.low)


def main(curves: int = 100) -> None:
    """Print and draw the coverage of every design, with r_d/r free and fixed."""
    with style():
        figure = Figure(figsize=(8.0, 3.2))
        shares, widths = figure.subplots(1, 2, sharey=True)
        for n, name in enumerate(DESIGNS):
            for colour, (label, fixed_names) in enumerate({"free": (), "fixed": ("r_d_over_r",)}.items()):
                look = {"color": f"C{colour}", "fmt": "o"}
                for level in LEVELS:
                    table = coverage(name, curves, level, fixed_names)
                    print(f"{name:<9} r_d/r {label:<5} level {level:.0%}: {_summary(table)}", flush=True)
                    share = binomtest(int(table.covered.sum()), curves)
                    low, high = share.proportion_ci()
                    face = "white" if level != LEVELS[-1] else None
                    _draw_range(
                        shares, n, colour, 100 * np.array([low, share.statistic, high]), mfc=face, **look
                    )
                legend = f"$r_d/r$ {label}" if n == 0 else None
                _draw_range(widths, n, colour, table.width.quantile([0.25, 0.5, 0.75]), label=legend, **look)
        for level in LEVELS:
            shares.axvline(100 * level, color="0.4", linestyle="--", linewidth=0.8)
        shares.set_yticks(
            range(len(DESIGNS)), [f"{name}, {each.points} points" for name, each in DESIGNS.items()]
        )
        shares.set(xlabel=r"intervals that hold the true $\Delta$ (%)", ylim=(len(DESIGNS) - 0.5, -0.5))
        shares.set_title("(a) coverage at 68% (open) and 95%")
        widths.set(xscale="log", xlabel="median and quartiles", title="(b) width of the 95% interval")
        figure.legend(loc="outside right center")
        print("Wrote", *save_figure(figure, Path("results/fit_coverage")))


def _summary(table: pd.DataFrame) -> str:
    return (
        f"covered {table.covered.mean():.1%}; median width {table.width.median():.2g}; of {table.determined.sum()} "
        f"determined, {(table.covered & table.determined).sum()} covered; {(~table.adequate).sum()} inadequate"
    )


def _draw_range(ax: Axes, row: int, place: int, values: Any, **look: Any) -> None:
    low, middle, high = values
    ax.errorbar(middle, row + 0.3 * place - 0.15, xerr=[[middle - low], [high - middle]], **look)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
