"""Curves that the tests of fits share."""

import numpy as np
import xarray as xr

from innovcore._meanfield.steady_profile import shape

GOOD = [1, 2, 3, 4, 4.5, 4, 2]
# Firms by cost, with a long tail toward high costs.
TAIL = [5, 13, 15, 31, 38, 25, 15, 10, 10, 9, 3, 6, 4, 2, 2, 3, 2, 1, 1, 1]


def curve_of(y, s=None):
    return xr.DataArray(np.array(y, float), {"s": np.arange(len(y)) if s is None else s}, ["s"])


def profile(x, L=20.0, death=0.97, obsolescence=1.6):
    return np.array([shape(float(site), L, death, obsolescence, 1.0) for site in x])
