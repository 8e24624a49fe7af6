"""A slow, readable twin of the automaton: Gillespie's direct method, sharing no code with the engines."""

import numba
import numpy as np


@numba.njit
def _gillespie(rng, initial, times, G, r, r_d, r_o, I, alpha, Q, d, founder, max_length):
    """`initial` holds the occupancies, front first. Returns L, n0 and N at `times`, and when the run ended."""
    samples, rates = np.full((3, times.size), np.nan), np.zeros(3 + 2 * max_length)
    t, sampled, created, L = 0.0, 0, initial.size, initial.size
    n = np.zeros(max_length)
    births = np.zeros(max_length)  # Onto site x, for each agent behind it.
    for x in range(L):
        # It is the (created - x)-th site ever made.
        n[x], births[x] = initial[x], r / (Q - 1) * (1 - 1 / (created - x)) ** (d - 1)
    while max_length > L:
        rates[0], rates[1], rates[2] = G, r * I * n[0] ** alpha, r_o if L > 1 else 0.0
        total = rates[0] + rates[1] + rates[2]
        for x in range(L):
            rates[3 + 2 * x] = r_d * n[x]
            rates[4 + 2 * x] = n[x] * births[x - 1] if x else 0.0
            total += rates[3 + 2 * x] + rates[4 + 2 * x]
        t += -np.log(1 - rng.random()) / total if total else np.inf
        while sampled < times.size and times[sampled] < t:
            samples[0, sampled], samples[1, sampled], samples[2, sampled] = L, n[0], n[:L].sum()
            sampled += 1
        if sampled == times.size:
            return samples, times[-1]

        event, left = 0, rng.random() * total
        while left >= rates[event]:
            left -= rates[event]
            event += 1
        x, replicates = divmod(event - 3, 2)
        if event == 0:
            n[int(rng.random() * L)] += 1
        elif event == 1:
            for x in range(L, 0, -1):
                n[x], births[x] = n[x - 1], births[x - 1]
            n[0] = 1.0 if founder else 0.0
            L, created = L + 1, created + 1
            births[0] = r / (Q - 1) * (1 - 1 / created) ** (d - 1)
        elif event == 2:
            L -= 1
        elif replicates:
            n[x - 1] += 1
        else:
            n[x] -= 1
    return samples, t


def slow_run(p, times, rng, *, founder=True, initial=(0,), max_length=1000):
    """Return the samples of L, n0 and N, shape (3, times), and the time at which the run ended."""
    rates = map(float, (p.G, p.r, p.r_d, p.r_o, p.I, p.alpha, p.Q, p.d))
    return _gillespie(rng, np.array(initial, float), np.array(times, float), *rates, founder, max_length)
