import numpy as np
import pytest

from analysis._fitting.residuals import peak_site, sample_profile
from analysis._fitting.search_box import HIGH, LOW, MAX_LENGTH, MIN_LENGTH, Box, ScaledCurve, parameters_at
from innovcore._meanfield.steady_profile import exact_modes, shape


@pytest.mark.parametrize("t", [np.linspace(0, 1, 41), np.linspace(0, 1, 41) ** 2], ids=["even", "uneven"])
def test_the_fast_profile_and_its_peak_agree_with_the_exact_one(t):
    curve = ScaledCurve(
        t, t, t, log_loss=False, is_reversed=False, offset=0.0, positive_until=1.0, horizon=0.0
    )
    box = Box(LOW, HIGH, 0.0, MIN_LENGTH, MAX_LENGTH, *[np.nan] * 4)
    out = np.empty(len(t))
    compared = 0
    for n, point in enumerate(np.random.default_rng(0).uniform(LOW, HIGH, (1500, 4))):
        death, obsolescence, L, _ = parameters_at(curve, box, point)
        if n % 7 == 0:
            death = 1.0  # A removable singularity of the closed form.
        start, step = (0.0, 1.1 * L) if n % 2 else (L - 0.1, -L)
        exact = np.array([shape(start + step * each, L, death, obsolescence, 1.0) for each in t])
        if exact.max() < 1e250:
            compared += 1
            modes = exact_modes(death, obsolescence, 1.0)
            assert sample_profile(modes, L, start, step, t, out) == out.max()
            assert (np.abs(out - exact) <= 1e-7 * exact).all()
            assert shape(peak_site(modes, L), L, death, obsolescence, 1.0) >= exact.max() * (1 - 1e-6)
    assert compared > 1000
