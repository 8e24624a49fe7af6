"""Variants of the model as a user might write them: in time steps, with their own names, and none of our code."""

import numba
import numpy as np
import xarray as xr

STEP = 0.5
SAMPLES = 200
_MANY = 1e4  # From this mean on, a count is drawn from a normal distribution.


@numba.njit
def _count(rng, mean):
    return float(rng.poisson(mean)) if mean < _MANY else np.rint(mean + np.sqrt(mean) * rng.standard_normal())


@numba.njit
def _run(rng, birth, loss, entry, skill, crowd, compete, jump, sites, agents, cap, steps, depth):
    """Return L, n0 and N at each sample, with NaN after the cap. Only the newest `depth` sites are updated."""
    n = np.zeros(sites + SAMPLES * steps + 2)  # By the order of creation.
    n[:sites] = agents
    oldest, front = 0, sites - 1
    series = np.full((3, SAMPLES + 1), np.nan)
    for step in range(SAMPLES * steps + 1):
        first = max(oldest, front + 1 - depth)
        L, N = front + 1 - oldest, n[first : front + 1].sum()
        if cap <= L:
            break
        if step % steps == 0:
            series[0, step // steps], series[1, step // steps], series[2, step // steps] = L, n[front], N
        copies = STEP * birth / (1 + compete * N)
        innovates = rng.random() < 1 - np.exp(-copies * skill * n[front])
        for x in range(front, first - 1, -1):
            parents = ((1 - jump) * n[x - 1] if x > first else 0) + (jump * n[x - 2] if x > first + 1 else 0)
            survival = np.exp(-STEP * 0.4 * (1 + crowd * n[x]))
            left = rng.binomial(int(n[x]), survival) if n[x] < _MANY else _count(rng, n[x] * survival)
            n[x] = min(left + _count(rng, copies * parents + STEP * entry / L), 1e250)
        if innovates:
            front += 1
            n[front] = 1
        if oldest < front and rng.random() < STEP * loss:
            oldest += 1
    return series


def variant(
    rng,
    birth=0.5,
    loss=0.4,
    entry=1.0,
    skill=0.5,
    crowd=0.0,
    compete=0.0,
    jump=0.0,
    sites=150,
    agents=20.0,
    cap=300,
    duration=2000,
):
    """Return one run. Agents die at the rate 0.4 (1 + crowd n), and copy themselves at birth / (1 + compete N).

    The share `jump` of the copies lands two sites on. `entry`, `skill` and `loss` stand for G, I and r_o.
    """
    steps = round(duration / STEP / SAMPLES)
    rules = birth, loss, entry, skill, crowd, compete, jump
    series = _run(rng, *rules, sites, agents, cap, steps, cap)
    time = STEP * steps * np.arange(SAMPLES + 1)
    run = xr.Dataset({name: ("time", row) for name, row in zip(("L", "n0", "N"), series, strict=True)})
    return run.assign_coords(time=time).assign(status="runaway" if np.isnan(series[0, -1]) else "done")


def ensemble(births, runs=4, seed=0, **rules):
    """Return runs of `variant` along the axis birth, as a dataset that was made by hand."""
    rng = np.random.default_rng(seed)
    cells = [xr.concat([variant(rng, b, **rules) for _ in range(runs)], "replicate") for b in births]
    return xr.concat(cells, "birth").assign_coords(birth=np.array(births))


def endless_speed(birth, duration, *, skill=0.5, crowd=0.0, compete=0.0, jump=0.0, seed=0):
    """Return the front's speed on an endless lattice, which neither entry nor obsolescence reaches."""
    steps = round(duration / STEP / SAMPLES)
    rules = birth, 0.0, 0.0, skill, crowd, compete, jump
    L = _run(np.random.default_rng(seed), *rules, 100, 20.0, 10**9, steps, 100)[0]
    return (L[-1] - L[SAMPLES // 10]) / (0.9 * duration)
