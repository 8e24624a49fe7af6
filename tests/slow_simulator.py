"""A slow, readable twin of the automaton: Gillespie's direct method, sharing no code with the engines."""

import numba
import numpy as np


@numba.njit
def _gillespie(rng, n, times, G, r, r_d, r_o, I, alpha, Q, d, founder, max_length):
    """`n` lists the occupancies, front first. Returns L, n0 and N at `times`, and when the run ended."""
    samples = np.full((3, times.size), np.nan)
    t, sampled, created = 0.0, 0, len(n)
    while len(n) < max_length:
        L = len(n)
        rates = [G, r * I * n[0] ** alpha, r_o if L > 1 else 0.0]
        rates += [r_d * n[x] for x in range(L)]
        # Site x - 1 is the (created - x + 1)-th site ever made.
        rates += [r / (Q - 1) * n[x] * (1 - 1 / (created - x + 1)) ** (d - 1) for x in range(1, L)]
        t += rng.standard_exponential() / sum(rates) if sum(rates) else np.inf
        while sampled < times.size and times[sampled] < t:
            samples[:, sampled] = np.array([L, n[0], sum(n)])
            sampled += 1
        if sampled == times.size:
            return samples, times[-1]

        event, left = 0, rng.random() * sum(rates)
        while left >= rates[event]:
            left -= rates[event]
            event += 1
        if event == 0:
            n[int(rng.random() * L)] += 1
        elif event == 1:
            n.insert(0, 1.0 if founder else 0.0)
            created += 1
        elif event == 2:
            n.pop()
        elif event < 3 + L:
            n[event - 3] -= 1
        else:
            n[event - 3 - L] += 1
    return samples, t


def slow_run(p, times, rng, *, founder=True, initial=(0,), max_length=1000):
    """Return the samples of L, n0 and N, shape (3, times), and the time at which the run ended."""
    lattice = numba.typed.List([float(n) for n in initial])
    rates = (p.G, p.r, p.r_d, p.r_o, p.I, p.alpha, p.Q, p.d)
    return _gillespie(rng, lattice, np.asarray(times, float), *rates, founder, max_length)
