"""Ticks and legends, at any range and size."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

from analysis._plots.layout import own_legend
from analysis._plots.ticks import tidy_ticks


@pytest.mark.parametrize(
    ("scale", "low", "high"),
    [("log", *ends) for ends in [(2.1, 2.4), (1.5, 9), (3, 40), (0.002, 0.5), (2e7, 9e8), (1, 1e40)]]
    + [("linear", *ends) for ends in [(0, 400_000), (0.39951, 0.39958), (-1, 1)]],
)
def test_axes_have_several_labels_that_stand_apart(scale, low, high):
    figure = Figure(figsize=(2.6, 2.2))
    ax = figure.add_subplot(xscale=scale, yscale=scale, xlim=(low, high), ylim=(low, high))
    tidy_ticks(ax)
    figure.draw_without_rendering()
    for axis in (ax.xaxis, ax.yaxis):
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
        labels = [label for at, label in ticks if low <= at <= high]
        assert len({label.get_text() for label in labels}) == len(labels) > 1
        boxes = [label.get_window_extent() for label in labels]
        assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


@pytest.mark.parametrize(("y", "inside"), [(np.arange(200), True), (np.arange(200) % 2, False)])
def test_a_legend_never_covers_data(y, inside):
    ax = Figure().subplots()
    ax.plot(y, label="data")
    own_legend(ax)
    assert (ax.get_legend().get_window_extent().x0 < ax.bbox.x1) == inside
