"""How a store holds runs whose ``t_max`` or ``max_length`` differs from cell to cell. Both packages rely on it.

The record's settings then have text for that size, and its values are in the coordinate of its name. The
dimensions ``time`` and ``x`` fit the largest, and a cell has NaN beyond its own. If ``t_max`` differs, the
coordinate ``snapshot`` is a share of it, and ``summary_duration`` only numbers the bins of each cell's spells.
"""

from innovcore._model.timeline import sample_times
from innovcore._support.checks import Floats

LARGEST = "largest"
"""Among the recorded settings: for each size that differs, the largest value that the store has room for."""


def snapshot_times(t_max: float, count: int) -> Floats:
    """Return the times of a run's snapshots."""
    return sample_times(t_max, t_max / count)[1:]
