"""How often a fit's interval holds the true distance to runaway when the curve is a lattice of the automaton.

``python -m benchmarks.fit_on_automaton [STATES]`` prints the table of docs/fitting.md.
"""

import math
import sys

import numpy as np
import pandas as pd
import xarray as xr

import analysis
import innovcore
from innovcore._meanfield.steady_profile import shape
from innovcore._support.checks import Floats

T_MAX = 4000
SNAPSHOTS = 400  # Over the second half of a run.
SINGLE_LATTICES = 4  # Of each run, far apart in time.
FEWEST_SITES = 8  # A fit has five parameters.


def random_state(rng: np.random.Generator) -> innovcore.Params:
    """Return parameters at which the mean field is balanced with 15 to 80 sites, and no lattice runs away."""
    while True:
        r_d, r_o = rng.uniform([0.6, 1.1], [1.3, 3])
        L, n0 = np.exp(rng.uniform(np.log([15, 5]), np.log([80, 50])))
        G = n0 * L / shape(0.0, L, r_d, r_o, 1.0)
        if 0 < G < math.inf:
            params = innovcore.Params(G=G, r=1, r_d=r_d, r_o=r_o, I=r_o / n0)
            is_balanced = math.isclose(innovcore.stationary(params).L, L, rel_tol=1e-3)
            if is_balanced and innovcore.front_speed(params) < r_o:
                return params


def curves_of(lattices: tuple[Floats, ...]) -> list[tuple[str, Floats]]:
    """Return a few of a run's lattices, and two kinds of mean of them all, each with its kind."""
    lengths = np.array([len(each) for each in lattices])
    median = np.sort(lengths)[len(lengths) // 2]
    padded = np.array([np.pad(each, (0, lengths.max() - len(each))) for each in lattices])
    return [
        *(("single lattices", each) for each in lattices[:: len(lattices) // SINGLE_LATTICES]),
        ("mean lattice at the median length", padded[lengths == median, :median].mean(axis=0)),
        ("mean of all lattices", padded.mean(axis=0)),
    ]


def study(states: int) -> pd.DataFrame:
    """Run the automaton at seeded states and fit its lattices forward. Return a row of figures for each kind."""
    rng = np.random.default_rng(0)
    times = np.linspace(T_MAX / 2, T_MAX, SNAPSHOTS)
    rows = []
    for seed in range(states):
        params = random_state(rng)
        truth = (params.r_d + params.r_o - 2) / math.sqrt(2)
        run = innovcore.simulate(params, T_MAX, seed=seed, snapshot_times=times)
        for kind, values in curves_of(run.snapshots) if run.status == "done" else []:
            if len(values) >= FEWEST_SITES:
                fit = analysis.fit(xr.DataArray(values, {"x": np.arange(len(values))}), orientation="forward")
                covered = fit.delta_interval[0] <= truth <= fit.delta_interval[1]
                rows.append((kind, covered, fit.determined, not fit.adequate, fit.delta / truth))
    table = pd.DataFrame(rows, columns=["kind", "covered", "determined", "inadequate", "ratio"])
    return (
        table.assign(right=table.covered & table.determined)
        .groupby("kind", sort=False)
        .agg(
            curves=("covered", "size"),
            covered=("covered", "mean"),
            determined=("determined", "sum"),
            determined_and_covered=("right", "sum"),
            inadequate=("inadequate", "mean"),
            fitted_over_true=("ratio", "median"),
        )
    )


if __name__ == "__main__":
    print(study(int(sys.argv[1]) if sys.argv[1:] else 100).round(2).to_string())
