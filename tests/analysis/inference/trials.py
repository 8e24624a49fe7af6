"""Models with a known answer, and ways to see the automaton's runs that `infer` does not use itself."""

import numpy as np
import pandas as pd
import xarray as xr

import analysis

EXACT_WIDTH = 2 * 1.96 / 5  # For the mean of 25 standard normal numbers.
TARGETS = {"delta": "(r_d / r + r_o / r - 2) / sqrt(2)", "ratio": "r_d / r"}


def normal_numbers(rng, mu=0.0):
    return {"numbers": rng.normal(mu, 1, 25)}


def by_hand(outputs, **parameters):
    """Return a sweep without a store. `outputs` are as for a Dataset."""
    return xr.Dataset(outputs, {name: ("point", values) for name, values in parameters.items()})


def covered(found, truth):
    return ((found.low <= truth) & (truth <= found.high)).values.ravel()


def coverage_by_third(found, truth):
    """Return the coverage in each third of the range of the inferred value."""
    value = found.value.values.ravel()
    third = np.digitize(value, np.linspace(value.min(), value.max(), 4)[1:3])
    return [covered(found, truth)[third == n].mean() for n in range(3)]


def share_of_prior(found):
    return float((found.high - found.low).mean() / (found.prior_high - found.prior_low))


def true_values(runs):
    ratio = (runs.r_d / runs.r).values
    return {"delta": (ratio + (runs.r_o / runs.r).values - 2) / np.sqrt(2), "ratio": ratio}


def sampled_curves(lattices, **attrs):
    """Return the lattices at 20 evenly spaced places, from their first site to their last."""
    values = [np.interp(np.linspace(0, len(each) - 1, 20), np.arange(len(each)), each) for each in lattices]
    return xr.DataArray(values, {"s": np.arange(20)}, ["case", "s"], attrs=attrs)


def firm_curves(lattices, rng, firms=1000):
    """Return the histograms of the costs of firms that are drawn from the lattices."""
    sites = [rng.choice(len(each), firms, p=each / each.sum()) + rng.random(firms) for each in lattices]
    shares = [(each - each.min()) / np.ptp(each) for each in sites]
    table = pd.DataFrame({"case": np.repeat(np.arange(len(lattices)), firms), "cost": 2 + np.ravel(shares)})
    return analysis.firm_histogram(table, "cost", group="case", limits=(2, 3))


def lattices_of(runs):
    return [each[~np.isnan(each)] for each in runs.profile.values]
