"""Early warnings while a rate drifts, beside a control in which it does not."""

import math
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._estimators.early_warning import INDICATORS
from .parts.labels import cell_label, join_parts, position_of, run_label
from .parts.panels import COLOURS, finish_figure, legend_entry, new_panels
from .parts.scales import use_log_if_wide

_RAMP, _CONTROL = COLOURS[1], COLOURS[0]


class Ramp(NamedTuple):
    """A cell with a drift: its `early_warnings` and its control's, and two times that may be NaN or inf."""

    position: dict[str, int]
    rolling: xr.Dataset
    control: xr.Dataset | None
    boundary: float
    runaway: float


def draw_ramps(ds: xr.Dataset, ramps: list[Ramp]) -> Figure:
    """Draw a row for each ramp, with the rolling mean, variance and autocorrelation of L."""
    figure, panels = new_panels(len(INDICATORS) * len(ramps), len(INDICATORS), height=2.0, sharex=True)
    entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for row, ramp in enumerate(ramps):
        for column, name in enumerate(INDICATORS):
            ax = panels[row * len(INDICATORS) + column]
            for found, kind, colour in ((ramp.rolling, "ramp", _RAMP), (ramp.control, "control", _CONTROL)):
                if found is not None and found[name].notnull().any():
                    _draw_median_and_band(ax, found[name], colour)
                    label = _describe(ds, found, f"{kind} in row {row + 1}" if len(ramps) > 1 else kind)
                    entries[label] = legend_entry(label, colour)
            if name != "autocorrelation":
                use_log_if_wide(ax, 8)
            for time, label, dashes in (
                (ramp.boundary, "stationary boundary", "-"),
                (ramp.runaway, "half of the runs have run away", ":"),
            ):
                if math.isfinite(time):
                    marks[label] = ax.axvline(time, color="black", ls=dashes, lw=0.8, label=label)
            ax.set(xlabel="end of the window, $t$" if row == len(ramps) - 1 else "", ylabel=f"{name} of $L$")
            ax.set_title("" if column else cell_label(ds, ramp.position))
    return finish_figure(figure, panels, ds[["status"]], [*entries.values(), *marks.values()])


def _describe(ds: xr.Dataset, rolling: xr.Dataset, kind: str) -> str:
    """Return the legend's entry for one cell's `early_warnings`, which names the cell and its runs."""
    runs = rolling["mean"].dropna("replicate", how="all")
    label = join_parts(", ", kind, run_label(ds, position_of(runs, ds), runs))
    return (
        label
        if runs.sizes["replicate"] == 1
        else f"{label}: median and 10–90% of {runs.sizes['replicate']} runs"
    )


def _draw_median_and_band(ax: Axes, runs: xr.DataArray, colour: str) -> None:
    """Both end where the first run does, since the runs that go on are not a fair sample."""
    runs = runs.dropna("replicate", how="all")
    low, median, high = runs.quantile([0.1, 0.5, 0.9], "replicate", skipna=False)
    ax.fill_between(runs["time"], low, high, color=colour, alpha=0.2, lw=0)
    ax.plot(runs["time"], median, color=colour, lw=0.9)
