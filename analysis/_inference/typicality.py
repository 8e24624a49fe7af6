"""Whether data look like some of the runs: a conformal p-value of their distance to the nearest ones."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from innovcore._support.checks import Floats

from .scaling import Scaled

_NEIGHBOURS = 5
# Added to each variance, so that features that never vary or always agree can be whitened.
_LEAST_VARIANCE = 1e-6


def typicality(features: Scaled, training: int, held_out: int) -> Floats:
    """Return, for each observation, the share of held-out runs that are at least as far from the training runs.

    The rows of `features` are so many `training` runs, so many `held_out` runs, and then the observations.
    """
    distances = np.max([_distances(each, training) for each in features], axis=0)
    nearer = np.searchsorted(np.sort(distances[:held_out]), distances[held_out:])
    return (held_out - nearer + 1) / (held_out + 1)


def _distances(features: Floats, training: int) -> Floats:
    """Return the later rows' distances to their nearest training runs, in units of a large one among those runs.

    Whitening makes it count when data break a relation that all runs keep, though each feature alone is usual.
    """
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(features[:training].T)))
    white = features @ directions / np.sqrt(variances.clip(0) + _LEAST_VARIANCE)
    nearest = NearestNeighbors(n_neighbors=_NEIGHBOURS).fit(white[:training])
    large = np.quantile(nearest.kneighbors()[0].mean(axis=1), 0.95)
    # Rounding keeps equal distances equal, as they are for features that are counts.
    return nearest.kneighbors(white[training:])[0].mean(axis=1).round(3) / (large + 1e-3)
