"""Ticks and legends, at any range and size."""

import itertools

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from analysis._plots.parts.legends import add_legend
from analysis._plots.parts.panels import finish_figure, legend_entry, new_panels, style
from analysis._plots.parts.scales import tidy_ticks


@pytest.mark.parametrize(
    ("scale", "low", "high"),
    [("log", *ends) for ends in [(2.1, 2.4), (1.5, 9), (3, 40), (0.002, 0.5), (2e7, 9e8), (1, 1e40)]]
    + [("linear", *ends) for ends in [(0, 400_000), (0.39951, 0.39958), (-1, 1), (0, 3)]],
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


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("y", [np.arange(1, 201), 1 + np.arange(200) % 2])
def test_a_legend_is_inside_and_covers_no_data(y, scale):
    ax = Figure().add_subplot(yscale=scale)
    (line,) = ax.plot(y, label="data")
    add_legend(ax)
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.count_contains(box.corners()) == 4
    assert not ax.transData.transform_path(line.get_path()).intersects_bbox(box, filled=False)


def test_a_legend_says_how_many_entries_it_has_no_room_for():
    ax = Figure(figsize=(2, 1.5)).subplots()
    for number in range(50):
        ax.plot([0, 1], label=f"curve number {number}")
    add_legend(ax)
    legend = ax.get_legend()
    assert legend.get_title().get_text() == f"{len(legend.get_texts())} of 50 entries"
    assert ax.bbox.count_contains(legend.get_window_extent().corners()) == 4


def test_a_long_heading_and_a_long_legend_stay_inside_the_figure():
    pinned = xr.Dataset(coords={f"parameter_{number}": 0.123456 for number in range(9)} | {"r_d": 0.4})
    entries = [legend_entry(f"a fairly long label, number {number}") for number in range(8)]
    with style():
        figure, (ax,) = new_panels(1)
        ax.plot([0, 1])
        finish_figure(figure, [ax], pinned, entries).draw_without_rendering()
    for artist in (*figure.texts, *figure.legends):
        box = artist.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= figure.bbox.width
        assert not box.overlaps(ax.bbox)
    assert len(figure.texts) == len(figure.legends) == 1
