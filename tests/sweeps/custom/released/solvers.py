"""The solvers of the stores beside this file, which commit f7184c0 wrote on Python 3.11."""

import numpy as np

SCALE = 2.5
TABLE = {"scale": np.array([2.5])}


def chaos(start):
    for _ in range(200):
        start = 4 * start * (1 - start)
    return start


def plain(rng, x=1.0, start=1 / 3):
    return {"y": SCALE * x + rng.random() + chaos(start)}


def with_data(rng, x=1.0):
    return {"y": TABLE["scale"][0] * x + rng.random()}
