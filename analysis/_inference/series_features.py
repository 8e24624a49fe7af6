"""The default features of series: their levels, and how they move alone and together."""

import numpy as np

from innovcore._support.checks import Floats

# In units of the usual time between samples.
_LAGS = (1, 2, 4, 8, 16, 32, 64)
# The means of so many equal stretches show a trend, as in a run that is still growing.
_STRETCHES = 4
# Stands in for the spread of a constant series, which has no logarithm.
_LEAST_SPREAD = 1e-100


def series_features(series: Floats, step: int) -> Floats:
    """Return the features of series of shape (series, time), with NaN in gaps and samples usually `step` apart.

    They are each series' mean, spread, skewness and trend, and their correlations. At each lag they are the size
    of each one's changes, and how those go with the others' changes and with all levels before them. A feature
    for which the gaps leave no samples is NaN.
    """
    mean = _mean(series)
    spread = _spread(series - mean[:, None])
    levels = (series - mean[:, None]) / spread[:, None]
    pairs = np.triu_indices(len(series), 1)
    features = [mean, np.log(spread), np.arcsinh(mean / spread), _mean(levels * levels * levels)]
    features += [_mean(stretch) for stretch in np.array_split(levels, _STRETCHES, axis=1)]
    features.append(_mean_products(levels, levels)[pairs])
    for lag in step * np.array(_LAGS):
        changes = levels[:, lag:] - levels[:, :-lag]
        size = _spread(changes)
        changes /= size[:, None]
        features += [np.log(size * spread), _mean_products(changes, changes)[pairs]]
        features.append(_mean_products(changes, levels[:, :-lag]).ravel())
    return np.concatenate(features)


def _mean_products(first: Floats, second: Floats) -> Floats:
    """Return the mean over time of each row of `first` times each of `second`, without the gaps."""
    in_first, in_second = ~np.isnan(first), ~np.isnan(second)
    counts = in_first.astype(float) @ in_second.T.astype(float)
    sums = np.where(in_first, first, 0) @ np.where(in_second, second, 0).T
    return sums / np.where(counts, counts, np.nan)


def _mean(values: Floats) -> Floats:
    return _mean_products(values, np.ones((1, values.shape[1])))[:, 0]


def _spread(deviations: Floats) -> Floats:
    return np.maximum(np.sqrt(_mean(deviations**2)), _LEAST_SPREAD)
