"""The report of the critical experiment."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from innovcore import InputError
from innovcore._model import PARAMETERS

from .._dataset import axes_of, ensemble, flag_codes, has_flag, runs_that_count
from .._estimators import critical_point, order_parameter, survival, tail_exponent
from .._plots import COLOURS, finish, panels, plot_order_parameter, plot_survival, symbol
from .cells import tally

_DRAWN_BLOCKS = 201
_LOADED_BYTES = 2**28


def critical_report(ds: xr.Dataset) -> tuple[Figure, pd.DataFrame, str]:
    """Return the figure, the table and the summary of an automaton sweep along one parameter."""
    ds = ensemble(ds)
    ds = ds.squeeze([axis for axis in axes_of(ds) if ds.sizes[axis] == 1])
    if len(axes_of(ds)) != 1 or (along := axes_of(ds)[0]) not in PARAMETERS:
        raise InputError("It needs exactly one axis, of a model parameter.")
    if ds[["L", "n0"]].nbytes < _LOADED_BYTES:  # Several passes follow.
        ds = ds.assign(ds[["L", "n0", "status"]].compute().data_vars)
    order, lengths = order_parameter(ds), order_parameter(ds, variable="L")
    if order["fano"].isnull().all():
        raise InputError("It needs runs that have finished.")
    critical, tails = critical_point(ds, along), tail_exponent(ds)

    examples = _examples(order, lengths["average"])
    steady = [cell for cell in examples if order["steady"][cell]]
    figure, ((top, right), (bottom, last)) = panels(2, 2)
    for colour, cell in reversed(list(zip(COLOURS, examples, strict=False))):
        _draw_run(top, bottom, ds.isel({along: cell}), colour)
    plot_order_parameter(order, critical=critical, ax=right)
    right.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    right.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    tail = tails.isel({along: steady[-1]}) if steady else None
    if tail is not None:
        _draw_survival(last, survival(ds.isel({along: steady})), tail)
    handles = [
        Line2D(
            [],
            [],
            color=colour,
            label=f"{symbol(along)} = {ds[along][cell].item():g}" + " (runaway)" * (cell not in steady),
        )
        for colour, cell in zip(COLOURS, examples, strict=False)
    ]
    finish(figure, [top, right, bottom, last], ds.isel(replicate=0, drop=True), handles)

    columns = {f"L{end}": lengths[f"average{end}"] for end in ("", "_low", "_high")}
    columns |= {
        f"tail_{name}": tails[name] for name in ("exponent", "exponent_low", "exponent_high", "cutoff")
    }
    table = order.rename({f"average{end}": f"n0{end}" for end in ("", "_low", "_high")}).assign(columns)
    return (
        figure,
        table.reset_coords(drop=True).to_dataframe().reset_index(),
        _summary(ds, order, critical, tail, along),
    )


def _examples(order: xr.Dataset, lengths: xr.DataArray) -> list[int]:
    """Return up to three wholly steady cells, from short lattices to long, and one that ran away."""
    steady = np.flatnonzero((order["runaway_fraction"] == 0) & order["fano"].notnull())
    away = np.flatnonzero(~order["steady"] & order["fano"].notnull())
    if not steady.size:
        return away[:1].tolist()
    sizes = np.log(lengths.values[steady])
    picks = [int(steady[np.abs(sizes - size).argmin()]) for size in np.linspace(sizes.min(), sizes.max(), 3)]
    nearest = sorted(away.tolist(), key=lambda cell: abs(cell - picks[-1]))
    return [*dict.fromkeys(picks), *nearest[:2][-1:]]


def _draw_run(lengths: Axes, fronts: Axes, cell: xr.Dataset, colour: str) -> None:
    """Draw one run as means over blocks of time, with the range within each block behind them."""
    run = cell[["L", "n0"]].isel(replicate=int(runs_that_count(cell["status"])[0].values.argmax())).compute()
    size = 1 + run.sizes["time"] // _DRAWN_BLOCKS
    blocks = run.coarsen(time=size, boundary="trim")
    low, mean, high = (blocks.reduce(statistic) for statistic in (np.min, np.mean, np.max))
    for ax, name in ((lengths, "L"), (fronts, "n0")):
        ax.fill_between(mean["time"], low[name], high[name], color=colour, alpha=0.13, lw=0)
        ax.plot(mean["time"], mean[name], color=colour, lw=0.8)
        ax.set(xlabel="time $t$", xlim=(0, run["time"][-1].item()))
        ax.locator_params(axis="x", nbins=4)
    if size > 1:
        lengths.set_title(f"means and ranges of {size} samples")
    lengths.set(yscale="log", ylabel="lattice length $L$")
    lengths.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    fronts.set(ylabel="agents on the front, $n_0$")


def _draw_survival(ax: Axes, curves: xr.Dataset, tail: xr.Dataset) -> None:
    plot_survival(curves, ax=ax)
    ax.get_legend().remove()  # type: ignore[union-attr]
    if np.isfinite(exponent := tail["exponent"].item()):
        start, longest = (
            tail.attrs["shortest"],
            curves["duration"].where(curves["survival"][-1] > 0).max().item(),
        )
        span = np.array([start, min(longest, max(3 * start, tail["cutoff"].item()))])
        guide = (
            1.4 * np.interp(start, curves["duration"], curves["survival"][-1]) * (span / start) ** -exponent
        )
        ax.legend(handles=ax.plot(span, guide, "k--", lw=0.8, label=rf"$\Delta t^{{-{exponent:.2f}}}$"))


def _summary(
    ds: xr.Dataset, order: xr.Dataset, critical: xr.Dataset, tail: xr.Dataset | None, along: str
) -> str:
    status = ds["status"].compute()
    ends = tally({how: has_flag(status, how) for how in flag_codes(status)})
    lines = [f"{ds.sizes[along]} values of {along} × {ds.sizes['replicate']} replicates: {ends}."]
    value, low, high = (critical[name].item() for name in ("value", "low", "high"))
    if np.isfinite(value):
        lines.append(f"Critical point: {along}* = {value:#.4g} (95% interval {low:g} to {high:g}).")
    else:
        lines.append(f"No transition to runaway lies within these values of {along}.")
    for steady, where in ((True, "steady cells"), (False, "runaway cells (a transient)")):
        if (fano := order["fano"].where(order["steady"] == steady)).notnull().any():
            lines.append(f"var/mean of n0: {fano.min():.3g} to {fano.max():.3g} in {where}.")
    if tail is not None and np.isfinite(tail["exponent"]):
        lines.append(
            f"Flourishing periods at {along} = {tail[along]:g}: tail exponent {tail['exponent']:.2f} "
            f"({tail['exponent_low']:.2f} to {tail['exponent_high']:.2f}), cutoff {tail['cutoff']:.3g}."
        )
    if saturated := int((ds["saturated"] > 0).sum()):
        lines.append(
            f"Warning: a probability passed 1 in {saturated:,} runs, which are biased. Lower solver.dt."
        )
    return "\n".join(lines)
