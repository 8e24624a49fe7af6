import numpy as np
import pytest

from analysis._fitting.box import HIGH, LONGEST, LOW, SHORTEST, Box, Points, decode
from analysis._fitting.misfit import peak_site, sample
from innovcore._meanfield import exact_modes, shape


@pytest.mark.parametrize("t", [np.linspace(0, 1, 41), np.linspace(0, 1, 41) ** 2], ids=["even", "uneven"])
def test_the_fast_profile_and_its_peak_agree_with_the_exact_one(t):
    points, rng = Points(t, t, t, False, False, 0.0, 1.0, 0.0), np.random.default_rng(0)
    box, out, compared = Box(LOW, HIGH, 0.0, SHORTEST, LONGEST, *[np.nan] * 4), np.empty(len(t)), 0
    for n, model in enumerate(rng.uniform(LOW, HIGH, (1500, 4))):
        delta, v, L, _ = decode(points, box, model)
        delta = 1.0 if n % 7 == 0 else delta
        start, step = (0.0, 1.1 * L) if n % 2 else (L - 0.1, -L)
        exact = np.array([shape(start + step * each, L, delta, v, 1.0) for each in t])
        if exact.max() < 1e250:
            modes, compared = exact_modes(delta, v, 1.0), compared + 1
            assert sample(modes, L, start, step, t, out) == out.max()
            assert (np.abs(out - exact) <= 1e-7 * exact).all()
            assert shape(peak_site(modes, L), L, delta, v, 1.0) >= exact.max() * (1 - 1e-6)
    assert compared > 1000
