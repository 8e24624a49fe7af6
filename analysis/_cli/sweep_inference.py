"""The part of the fit command that asks a sweep of the automaton: ``fit FILE --sweep STORE``."""

from argparse import Namespace
from typing import Any

import pandas as pd
import xarray as xr

from innovcore._support.checks import InputError, number
from innovcore._support.words import listed

from .._data.ready_curves import read_curve
from .._data.tables.fields import name_key
from .._data.tables.headers import header_with
from .._data.tables.table import Table
from .._data.tables.table_files import open_table
from .._dataset.contents import holds_model
from .._fitting.grouped_fits import group_names
from .._inference.inference import infer, is_atypical
from .._inference.outputs import TimeMismatch
from .._inference.prior import varies

_SERIES = ("L", "N", "n0")
_TIME_COLUMNS = ("time", "t", "year", "date", "month", "day", "step")
_CURVE_SETTINGS = ("orientation", "offset", "horizon", "window")
_PRINTED_NAMES = {"delta": "Delta", "r_d_over_r": "r_d/r", "r_o_over_r": "r_o/r"}


def looks_like_history(options: Namespace) -> bool:
    """Return whether the file is a table with a column of times, and one named L, N or n0."""
    try:
        table = _open(options)
    except InputError:  # It is no table. Its own reader will say what is wrong with it.
        return False
    times = [options.x] if isinstance(options.x, str) else table.columns
    return any(name_key(each) in _TIME_COLUMNS for each in times) and bool(_series_in(table, options))


def infer_history(sweep: xr.Dataset, options: Namespace, arguments: dict[str, Any]) -> xr.Dataset:
    """Read a table of L, N or n0 against time, and infer the rates. `arguments` are for `read_curve`."""
    table = _open(options)
    names = _series_in(table, options)
    times = [name for name in table.columns if name_key(name) in _TIME_COLUMNS]
    if not names or (options.x is None and len(times) != 1):
        raise InputError(
            f"A history needs a column named L, N or n0, and one of times, which --x names. "
            f"{table.name} has {listed(table.columns, 20)}."
        )
    scale = 1.0 if options.time_scale is None else number("--time-scale", options.time_scale, strict=True)
    series, notes = {}, []
    for name in names:
        curve = read_curve(options.file, **{"x": next(iter(times), None)} | arguments | {"y": name})
        along = curve.dims[-1]
        series[name] = curve.assign_coords({along: scale * curve[along]}).rename({along: "time"})
        notes += curve.attrs["notes"]
    try:
        found = infer(sweep, series, _targets(sweep, "Q", "r"), **_level(options))
    except TimeMismatch as error:
        raise InputError(f"{error} --time-scale converts the file's.") from None
    return found.assign_attrs(notes=[*found.attrs["notes"], *dict.fromkeys(notes)])


def infer_curves(
    sweep: xr.Dataset, curves: xr.DataArray, options: Namespace, settings: dict[str, Any]
) -> xr.Dataset:
    """Infer the rates from curves. `settings` are those of their fit."""
    Q = number("Q", settings.get("Q", curves.attrs.get("Q", 2.0)), low=1, strict=True)
    own = {name: settings[name] for name in _CURVE_SETTINGS if name in settings}
    curves = curves.rename(None).assign_attrs(Q=Q)  # Whatever its name, it is none of the runs' outputs.
    found = infer(
        sweep, curves, _targets(sweep, repr(Q)), averaged=options.averaged, **own, **_level(options)
    )
    notes = ["These rates were converted to the curve's Q."] if (sweep["Q"] != Q).any() else []
    notes += ["--fixed holds for the mean field's fit alone."] if "fixed" in settings else []
    return found.assign_attrs(notes=[*found.attrs["notes"], *notes])


def describe(found: xr.Dataset) -> str:
    """Return a line for each observation and target, and the notes."""
    rows = as_table(found)
    names = [name for name in group_names(found["typicality"]) for _ in found["target"]]
    lines = []
    for name, row in zip(names, rows.to_dict("records"), strict=True):
        doubt = (
            " (like none of the runs)"
            if row["atypical"]
            else " (at the prior's edge)"
            if row["at_edge"]
            else ""
        )
        lines.append(
            f"{name}{': ' if name else ''}{_PRINTED_NAMES.get(row['target'], row['target'])} = {row['value']:.3g}, "
            f"{100 * row['level']:g}% interval {row['low']:.3g} to {row['high']:.3g}{doubt}; "
            f"before the data {row['prior_low']:.3g} to {row['prior_high']:.3g}; "
            f"{row['coverage']:.1%} of held-out runs covered"
        )
    if found["typicality"].size == 1:
        lines.append(f"Typicality {found['typicality'].item():.2g}")
    return "\n".join([*lines, *found.attrs["notes"]])


def as_table(found: xr.Dataset) -> pd.DataFrame:
    """Return a row for each observation and target."""
    table = found.assign(atypical=is_atypical(found)).drop_dims("held_out")
    rows = table.to_dataframe(list(found["value"].dims)).reset_index()
    labels = [name for name in rows if name not in table.data_vars and name not in ("target", "formula")]
    rows = rows[[*labels, "target", *table.data_vars, "formula"]]
    return rows.assign(level=found.attrs["level"], notes=" ".join(found.attrs["notes"]))


def _open(options: Namespace) -> Table:
    def is_header(row: list[str]) -> bool:
        return any(header_with(name)(row) for name in _SERIES)

    return open_table(options.file, is_header, sheet=options.sheet, encoding=options.encoding)


def _series_in(table: Table, options: Namespace) -> list[str]:
    """Return the outputs that the table has, or the one that --y names. Case counts, since n is often a curve."""
    return [name for name in _SERIES if name in table.columns and options.y in (None, name)]


def _level(options: Namespace) -> dict[str, Any]:
    return {} if options.level is None else {"level": options.level}


def _targets(sweep: xr.Dataset, Q: str, *parameters: str) -> dict[str, str]:
    """Return those of the fit's rates, and of some `parameters`, that vary in the sweep.

    `Q` is the data's. A run with another Q is the same process, if its rates are counted in r / (Q - 1).
    """
    if not holds_model(sweep):
        raise InputError(
            "This sweep lacks the model's parameters. Name its own with analysis.infer in Python."
        )
    rates = {f"{name}_over_r": f"{name} / r * (Q - 1) / ({Q} - 1)" for name in ("r_d", "r_o")}
    delta = f"((r_d + r_o) / r * (Q - 1) - 2) / ({Q} - 1) / sqrt(2)"
    targets = {"delta": delta, **rates, **{name: name for name in parameters}}
    if not (varying := {name: text for name, text in targets.items() if varies(sweep, text)}):
        raise InputError(
            "This sweep has the same rates in every run. Use one such as +experiment=fit_automaton."
        )
    return varying
