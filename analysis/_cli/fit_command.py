"""``python -m analysis fit``: from a file to a curve, a fit, tables and figures."""

import itertools
import os
import warnings
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from innovcore._support import InputError, show

from .. import _example
from .._data import mutation_jump, uncompressed_name
from .._fitting import FitResult, fit, fit_each, group_names, rank_cells, tabulate
from .._plots import (
    COLOURS,
    MAX_CURVES,
    Figure,
    draw_distances,
    draw_example,
    draw_fits,
    draw_mutation_jump,
    draw_single_fit,
    format_generation,
    save_figure,
    style,
)
from .._report import save_table
from .._store import open_sweep
from .fit_input import given_options, read_input, refuse_options
from .fit_options import FIT_OPTIONS

_OUTPUT_ENDINGS = (".csv", ".png", ".pdf", "_curve.csv", "_cells.csv", "_distances.png", "_distances.pdf")
_CELLS_SAVED = 100
_CELLS_PRINTED = 5
_CURVES_PER_PANEL = 4


def run_fit(options: Namespace) -> int:
    """Read, fit, print and write. Return 1 if some group could not be fitted, and otherwise 0."""
    name = "example" if options.example else uncompressed_name(options.file).stem
    files = _OutputFiles(options.out, name, inputs=filter(None, [options.file, options.papers]))
    with style():
        exit_code = _fit_example(options, files) if options.example else _fit_file(options, files)
    show("Wrote", ", ".join(map(str, files.written)))
    return exit_code


class _OutputFiles:
    """Writes files whose names all start alike, and refuses to overwrite any of the `inputs`."""

    def __init__(self, out: str | None, name: str, inputs: Iterable[str]) -> None:
        base = Path(os.path.expanduser(out or "results"))
        if not out or out.endswith(("/", os.sep)) or base.is_dir():
            base /= f"{name}_fit"
        self._base = base.with_suffix("") if base.suffix.lower() in _OUTPUT_ENDINGS else base
        self.written: list[Path] = []
        sources = list(filter(os.path.exists, map(os.path.expanduser, inputs)))
        for ending in _OUTPUT_ENDINGS:
            path = Path(os.path.realpath(self._path(ending)))  # Resolves new/../data.csv before new exists.
            if path.exists() and any(map(path.samefile, sources)):
                raise InputError(f"{path} is an input, and would be overwritten. Choose another --out.")

    def write_table(self, table: pd.DataFrame, ending: str = "") -> None:
        """Write a CSV file."""
        self.written.append(save_table(table, self._path(ending)))

    def write_curves(self, curves: xr.DataArray) -> None:
        """Write the curves as they were read. A group gets no row for a position that only others have."""
        rows = _to_frame(curves.to_dataset())
        self.write_table(rows.dropna(subset=[curves.name]) if curves.ndim > 1 else rows, "_curve")

    def write_figure(self, figure: Figure, ending: str = "") -> None:
        """Write a PNG and a PDF file."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            paths = save_figure(figure, self._path(ending))
        self.written += paths
        if caught:  # Mostly a user's label in a script that the font lacks, with one warning for each letter.
            show(f"Check {paths[0]}: {caught[0].message}")

    def _path(self, ending: str) -> Path:
        return self._base.with_name(self._base.name + ending)


def _to_frame(table: xr.Dataset) -> pd.DataFrame:
    """Return one row for each element, with the coordinates first."""
    if not table.dims:
        return pd.DataFrame([{name: table[name].item() for name in table.data_vars}])
    rows = table.to_dataframe().reset_index()
    return rows[[name for name in rows if name not in table.data_vars] + list(table.data_vars)]


def _fit_file(options: Namespace, files: _OutputFiles) -> int:
    kind, curves = read_input(options)
    for note in curves.attrs["notes"]:
        show(note)
    if options.curve_only:
        files.write_curves(curves)
        if flags := [f"--{name} {curves.attrs[name]}" for name in FIT_OPTIONS if name in curves.attrs]:
            show("To fit the saved curve, give its columns and", *flags)
        return 0
    if kind == "generations":
        rate_jump = mutation_jump(curves)
        show(_describe_jump(curves, rate_jump))
        files.write_curves(curves)
        files.write_table(_to_frame(rate_jump))
        files.write_figure(draw_mutation_jump(curves, rate_jump))
        return 0
    return _fit_curves(curves, options, files)


def _fit_curves(curves: xr.DataArray, options: Namespace, files: _OutputFiles) -> int:
    sweep = None if options.sweep is None else open_sweep(options.sweep)
    # The reader has put any standard errors in the coordinate sigma.
    settings = given_options(options, FIT_OPTIONS) | {"sigma": options.sigma is not None}
    outcomes, groups = fit_each(curves, None, settings)
    by_name = dict(zip(group_names(groups), outcomes, strict=True))
    rankings = []
    for (name, outcome), curve in zip(by_name.items(), curves if groups.ndim else [curves], strict=True):
        _print_section(name, f"Not fitted. {outcome}" if isinstance(outcome, InputError) else str(outcome))
        if sweep is not None and isinstance(outcome, FitResult):
            ranking = _rank_sweep(curve, sweep, settings, outcome)
            rankings.append(ranking.assign(group=name)[["group", *ranking]] if groups.ndim else ranking)
    show()
    table = tabulate(outcomes, groups)
    files.write_curves(curves)
    files.write_table(_to_frame(table))
    if rankings:
        files.write_table(pd.concat(rankings), "_cells")
    _draw_fits(by_name, table, files)
    return 1 if any(isinstance(outcome, InputError) for outcome in outcomes) else 0


def _print_section(name: str, text: str) -> None:
    show("\n" + (f"{name}\n  " + text.replace("\n", "\n  ") if name else text))


def _draw_fits(outcomes: dict[str, Any], table: xr.Dataset, files: _OutputFiles) -> None:
    if not table.dims:
        files.write_figure(draw_single_fit(*outcomes.values()))
        return
    if len(outcomes) > MAX_CURVES:
        show(f"The figures show the first {MAX_CURVES} groups. The table has all.")
    # A group without a fit uses up its colour too, so that the colours agree between the two figures.
    fits, colours = [], []
    for name, colour in zip(list(outcomes)[:MAX_CURVES], itertools.cycle(COLOURS)):
        if isinstance(outcomes[name], FitResult):
            fits.append((name, outcomes[name]))
            colours.append(colour)
    if fits:
        title = f"by {next(iter(table.dims))}"
        starts = range(0, len(fits), _CURVES_PER_PANEL)
        panels = [(title, dict(fits[start : start + _CURVES_PER_PANEL])) for start in starts]
        files.write_figure(draw_fits(panels, colours))
        files.write_figure(draw_distances(table.head(MAX_CURVES)), "_distances")


def _rank_sweep(
    curve: xr.DataArray, sweep: xr.Dataset, settings: dict[str, Any], result: FitResult
) -> pd.DataFrame:
    """Rank a sweep's cells in the orientation that the fit chose. Print the best few, and return more."""
    settings = settings | {"orientation": result.orientation, "loss": result.loss, "offset": result.offset}
    settings.pop("level", None)
    ranked = rank_cells(curve, sweep, **settings)
    rows = _to_frame(ranked.drop_vars(["delta_min", "delta_max", "delta_std"]).head(_CELLS_SAVED))
    columns = ["rank", "r_o_over_r", "r_d_over_r", "L", "delta", "rms", "refined_delta", "refined_rms"]
    show(f"\n{ranked.attrs['notes'][0]}")
    show(rows[columns].head(_CELLS_PRINTED).to_string(index=False, float_format="{:.4g}".format))
    show(
        f"These cells have Delta from {ranked['delta_min']:.3g} to {ranked['delta_max']:.3g}, with standard "
        f"deviation {ranked['delta_std']:.2g}. That spread reflects the grid, and is no confidence interval."
    )
    return rows


def _describe_jump(mutations: xr.DataArray, rate_jump: xr.Dataset) -> str:
    if not rate_jump["significant"]:
        return "No jump: two rates fit the tips no better than one."
    unit = mutations["generation"].attrs["long_name"]
    joint, first_seen = (
        format_generation(mutations, rate_jump[name]) for name in ("generation", "first_seen")
    )
    return (
        f"The rate changes near {unit} {joint}, from {rate_jump['rate_before']:.3g} to "
        f"{rate_jump['rate_after']:.3g} mutations per {unit}. The next sample is at {first_seen}."
    )


def _fit_example(options: Namespace, files: _OutputFiles) -> int:
    refuse_options(options, set(vars(options)) - {"example", "out"}, "--example")
    show(_example.CREDITS)
    results, panels = {}, []
    for letter, example in zip("abcde", _example.EXAMPLES, strict=True):
        fits = {label: fit(curve, **settings) for label, curve, settings in _example.read_curves(example)}
        panels.append((f"({letter}) {example.title}", fits))
        for label, result in fits.items():
            name = f"{example.name} {label}".strip()
            results[name] = result
            _print_section(name, str(result))
    tips = _example.read_delta_clade()
    burst = f"{tips.sum():.0f} tips. A sudden burst is no steady state, so it is drawn without a fit."
    _print_section("Delta clade", burst)
    mutations = _example.read_mutator()
    rate_jump = mutation_jump(mutations)
    _print_section("E. coli mutator", _describe_jump(mutations, rate_jump))
    show()
    table = tabulate(list(results.values()), xr.DataArray(range(len(results)), {"system": list(results)}))
    files.write_table(_to_frame(table))
    files.write_figure(draw_example(panels, tips, mutations, rate_jump))
    files.write_figure(draw_distances(table), "_distances")
    return 0
