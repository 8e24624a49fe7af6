"""Statistics of seeded ensembles of the automaton."""

import numpy as np

from innovcore import Params, simulate

EXAMPLE = Params(G=4, r=0.395, r_d=0.4, r_o=0.5, I=0.9)
# Sparse and crowded sites side by side, front first.
PATTERN = np.array([0, 0, 2, 30, 45, 60, 200, 0, 70, 1000, 400, 90, 80, 100, 70, 60, 110, 8])


def mean_and_error(values):
    values = np.asarray(values, float)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


def time_averages(p, t_max, runs, *, first_seed=0, **options):
    """Return the means and standard errors of L, n0, var/mean of n0 and N, over the last 90% of each run."""
    rows = []
    for seed in range(first_seed, first_seed + runs):
        run = simulate(p, t_max, seed=seed, **options)
        assert run.status == "done"
        L, n0, N = (series[series.size // 10 :] for series in (run.L, run.n0, run.N))
        rows.append([L.mean(), n0.mean(), n0.var() / n0.mean(), N.mean()])
    return mean_and_error(rows)


def repeated_lattice(birth, death, entry, t, repeats, **options):
    """Run a fixed lattice that repeats the PATTERN, and return it with a repeat a row. `entry` is per site."""
    start = np.tile(PATTERN, repeats + 1)
    p = Params(G=entry * start.size, r=birth, r_d=death, r_o=0, I=0)
    run = simulate(p, t, sample_every=t, seed=0, initial=start, max_length=start.size + 1, **options)
    assert run.status == "done"
    return run.final.reshape(-1, PATTERN.size)[:-1]  # Nothing comes from behind the oldest.


def assert_agree(ours, theirs, slack=0.0):
    """Check two (mean, error) pairs to within 4 combined standard errors and a relative `slack`."""
    allowed = 4 * np.hypot(ours[1], theirs[1]) + slack * np.abs(theirs[0])
    assert np.all(np.abs(ours[0] - theirs[0]) <= allowed), (
        f"{ours[0]} against {theirs[0]}, allowing {allowed}"
    )
