"""What the fit command does, for each kind of input."""

import itertools
from argparse import Namespace
from typing import Any

import pandas as pd
import xarray as xr

from innovcore._support import InputError, show

from ... import _example
from ..._data import mutation_jump, plain_name
from ..._fitting import FitResult, fit, fit_each, group_names, rank_cells, tabulate
from ..._plots import COLOURS, MAX_CURVES, distances, example_figure, fit_figure, jump, moment, single, style
from ..._store import open_sweep
from .arguments import FITTING
from .destination import Destination, frame
from .reading import given, read, refuse

_CELLS_KEPT = 100


def run(arguments: Namespace) -> int:
    """Read, fit, print and write. Return the exit code."""
    name = "example" if arguments.example else plain_name(arguments.file).stem
    out = Destination(arguments.out, name, [arguments.file, arguments.papers])
    with style():
        code = _fit_example(arguments, out) if arguments.example else _fit_file(arguments, out)
    show("Wrote", ", ".join(map(str, out.written)))
    return code


def _fit_file(arguments: Namespace, out: Destination) -> int:
    kind, curves = read(arguments)
    for note in curves.attrs["notes"]:
        show(note)
    if arguments.curve_only:
        out.table(_curve_table(curves), "_curve")
        flags = [f"--{name} {curves.attrs[name]}" for name in FITTING if name in curves.attrs]
        if flags:
            show("To fit the saved curve, give its columns and", *flags)
        return 0
    if kind == "generations":
        return _locate_jump(curves, out)
    sweep = None if arguments.sweep is None else open_sweep(arguments.sweep)
    settings = given(arguments, FITTING) | {"sigma": arguments.sigma is not None}
    outcomes, groups = fit_each(curves, None, settings)
    names = group_names(groups)
    rankings = []
    for name, curve, outcome in zip(names, curves if groups.ndim else [curves], outcomes, strict=True):
        _report(name, outcome)
        if sweep is not None and isinstance(outcome, FitResult):
            chosen = {name: getattr(outcome, name) for name in ("orientation", "loss", "offset")}
            ranking = _rank(curve, sweep, settings | chosen)
            rankings.append(ranking.assign(group=name)[["group", *ranking]] if groups.ndim else ranking)
    show()
    table = tabulate(outcomes, groups)
    out.table(_curve_table(curves), "_curve")
    out.table(table)
    if rankings:
        out.table(pd.concat(rankings), "_cells")
    _draw(dict(zip(names, outcomes, strict=True)), table, out)
    return int(any(isinstance(outcome, InputError) for outcome in outcomes))


def _report(name: str, outcome: FitResult | InputError | str) -> None:
    text = f"Not fitted. {outcome}" if isinstance(outcome, InputError) else str(outcome)
    show("\n" + (f"{name}\n  " + text.replace("\n", "\n  ") if name else text))


def _draw(outcomes: dict[str, Any], table: xr.Dataset, out: Destination) -> None:
    if not table.dims:
        out.figure(single(*outcomes.values()))
        return
    if len(outcomes) > MAX_CURVES:
        show(f"The figures show the first {MAX_CURVES} groups. The table has all.")
    shown = list(zip(outcomes.items(), itertools.cycle(COLOURS), strict=False))[:MAX_CURVES]
    shown = [(item, colour) for item, colour in shown if isinstance(item[1], FitResult)]
    if not shown:
        return
    dim, fits = next(iter(table.dims)), [item for item, _ in shown]
    contents = [(f"by {dim}", dict(fits[start : start + 4])) for start in range(0, len(fits), 4)]
    out.figure(fit_figure(contents, [colour for _, colour in shown]))
    out.figure(distances(table.head(MAX_CURVES)), "_distances")


def _curve_table(curves: xr.DataArray) -> pd.DataFrame:
    rows = frame(curves.to_dataset())
    return rows.dropna(subset=[curves.name]) if curves.ndim > 1 else rows


def _rank(curve: xr.DataArray, sweep: xr.Dataset, settings: dict[str, Any]) -> pd.DataFrame:
    settings.pop("level", None)
    ranked = rank_cells(curve, sweep, **settings)
    rows = frame(ranked.drop_vars(["delta_min", "delta_max", "delta_std"]).head(_CELLS_KEPT))
    shown = ["rank", "r_o_over_r", "r_d_over_r", "L", "delta", "rms", "refined_delta", "refined_rms"]
    show(f"\n{ranked.attrs['notes'][0]}")
    show(rows[shown].head(5).to_string(index=False, float_format="{:.4g}".format))
    show(
        f"These cells have Delta from {ranked['delta_min']:.3g} to {ranked['delta_max']:.3g}, with standard "
        f"deviation {ranked['delta_std']:.2g}. That spread reflects the grid, and is no confidence interval."
    )
    return rows


def _locate_jump(mutations: xr.DataArray, out: Destination) -> int:
    found = mutation_jump(mutations)
    show(_jump_in_words(mutations, found))
    out.table(_curve_table(mutations), "_curve")
    out.table(found)
    out.figure(jump(mutations, found))
    return 0


def _jump_in_words(mutations: xr.DataArray, found: xr.Dataset) -> str:
    if not found["significant"]:
        return "No jump: two rates fit the tips no better than one."
    unit = mutations["generation"].attrs["long_name"]
    joint, seen = (moment(mutations, found[name]) for name in ("generation", "first_seen"))
    return (
        f"The rate changes near {unit} {joint}, from {found['rate_before']:.3g} to "
        f"{found['rate_after']:.3g} mutations per {unit}. The next sample is at {seen}."
    )


def _fit_example(arguments: Namespace, out: Destination) -> int:
    refuse(arguments, set(vars(arguments)) - {"example", "out"}, "--example")
    show(_example.CAVEAT)
    results, contents = {}, []
    for letter, example in zip("abcde", _example.EXAMPLES, strict=True):
        fits = {label: fit(curve, **settings) for label, curve, settings in _example.curves(example)}
        contents.append((f"({letter}) {example.title}", fits))
        for label, result in fits.items():
            results[f"{example.name} {label}".strip()] = result
    for name, result in results.items():
        _report(name, result)
    tips, mutations = _example.delta_clade(), _example.mutator()
    found = mutation_jump(mutations)
    _report(
        "Delta clade",
        f"{tips.sum():.0f} tips. A sudden burst is no steady state, so it is drawn without a fit.",
    )
    _report("E. coli mutator", _jump_in_words(mutations, found))
    show()
    table = tabulate(list(results.values()), xr.DataArray(range(len(results)), {"system": list(results)}))
    out.table(table)
    out.figure(example_figure(contents, tips, mutations, found))
    out.figure(distances(table), "_distances")
    return 0
