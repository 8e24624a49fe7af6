"""``python -m analysis fit``: from a file to a curve, a fit, tables and figures."""

import itertools
import os
import re
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from innovcore._support.checks import InputError
from innovcore._support.console import show

from .. import _example
from .._data.citations.cohorts import citation_curves
from .._data.firms import firm_histogram
from .._data.ready_curves import read_curve
from .._data.trees.mutations import mutation_jump, mutations_by_generation, tree_curve
from .._data.user_files import existing_path, open_bytes, uncompressed_name
from .._dataset.contents import holds_runs
from .._fitting.cell_ranking import rank_cells
from .._fitting.fit_result import FitResult
from .._fitting.grouped_fits import fit_each, group_names, tabulate
from .._fitting.single_fit import fit
from .._plots.fit_plots import (
    MAX_CURVES,
    draw_distances,
    draw_example,
    draw_fits,
    draw_mutation_jump,
    draw_single_fit,
    format_generation,
)
from .._plots.inference_plots import draw_both_models, plot_inference
from .._plots.parts.panels import COLOURS, Figure, save_figure, style
from .._report.drafting import save_table
from .._store.opening import open_sweep
from .fit_options import FIT_OPTIONS, READER_OPTIONS
from .sweep_inference import as_table, describe, infer_curves, infer_history, looks_like_history

_OUTPUT_ENDINGS = (
    *(".csv", ".png", ".pdf", "_curve.csv", "_cells.csv", "_distances.png", "_distances.pdf"),
    *("_inferred.csv", "_inferred.png", "_inferred.pdf"),
)
_CELLS_SAVED = 100
_CELLS_PRINTED = 5
_CURVES_PER_PANEL = 4

_READERS: dict[str, Callable[..., xr.DataArray]] = {
    "curve": read_curve,
    "firms": firm_histogram,
    "citations": citation_curves,
    "tree": tree_curve,
    "generations": mutations_by_generation,
}
_REQUIRED_OPTION = {"firms": "value", "citations": "cohort"}
# The options that show which kind of file is meant, in the order in which they are consulted.
_TELLTALE_OPTIONS = {
    "firms": ("value", "bins", "limits"),
    "citations": ("cohort", "papers", "citing", "cited"),
    "generations": ("pattern",),
    "curve": ("x", "y"),
    "tree": ("sequence_length", "tree"),
}
_CITATION_COLUMNS = re.compile(
    rb'"(publication_year|referenced_works|citing)"\s*:|citing(_doi)?,cited|FromNodeId|citation_patent_id'
)
_TREE_SUFFIXES = {".nwk", ".newick", ".nh", ".nhx", ".tre", ".tree", ".trees", ".treefile", ".nex", ".nexus"}
_NEWICK_START = rb"\(([^()\n]*,)?\s*\(|\([^()\n]*:\s*[\d.]+\s*,"  # "((", "(a,(" or "(a:1,"
_STRAY_WORDS = rb"([\w.]++[\s=:]*){0,3}"  # The tree's reader will name them.
# After any code fence: Nexus, Auspice's JSON, a comment such as "[&R]", or Newick.
_TREE_START = re.compile(
    rb"\s*(```\w*\s*)?(#NEXUS|\{|\[&|%b(%b))" % (_STRAY_WORDS, _NEWICK_START), re.IGNORECASE
)


def run_fit(options: Namespace) -> int:
    """Read, fit, print and write. Return 1 if some group could not be fitted, and otherwise 0."""
    name = "example" if options.example else uncompressed_name(options.file).stem
    files = _OutputFiles(options.out, name, inputs=filter(None, [options.file, options.papers]))
    sweep = None if options.sweep is None else open_sweep(options.sweep)
    if sweep is None or not holds_runs(sweep):
        _refuse_options(options, ["averaged", "time_scale"], "a fit without a --sweep of the automaton")
    with style():
        exit_code = (_fit_example if options.example else _fit_file)(options, sweep, files)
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


def _given_options(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that the user gave."""
    values = {name: getattr(options, name) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def _refuse_options(options: Namespace, names: Iterable[str], mode: str) -> None:
    """Raise if one of the named options was given, since it would have no effect in this `mode`."""
    if given := _given_options(options, names):
        raise InputError(f"--{min(given).replace('_', '-')} does not apply to {mode}. See fit --help.")


def _reader_arguments(kind: str, options: Namespace) -> dict[str, Any]:
    """Check that the options suit the kind of file, and return those that are for its reader."""
    mode = f"--kind {kind}"
    all_reader_options = {name for names in READER_OPTIONS.values() for name in names}
    _refuse_options(options, all_reader_options - set(READER_OPTIONS[kind]), mode)
    if kind == "history":
        _refuse_options(options, {*FIT_OPTIONS, "averaged", "curve_only"} - {"level"}, mode)
    else:
        _refuse_options(options, ["time_scale"], mode)
    if kind == "generations":
        _refuse_options(options, [*FIT_OPTIONS, "sweep"], mode)
    arguments = _given_options(options, [*READER_OPTIONS[kind], "encoding"])
    if kind in _REQUIRED_OPTION and _REQUIRED_OPTION[kind] not in arguments:
        raise InputError(f"{mode} needs --{_REQUIRED_OPTION[kind]}. See fit --help.")
    if kind == "tree":
        _refuse_options(options, ["sigma"], mode)
    elif kind == "curve" and options.sigma is not None:
        arguments["sigma"] = "sigma" if options.sigma is True else options.sigma
    elif options.sigma is not None and options.sigma is not True:
        raise InputError(f"{mode} works out its own standard errors. Give --sigma without a column.")
    return arguments


def _guess_kind(options: Namespace) -> str:
    """Guess from the options, or else from the file's first bytes and its name."""
    for kind, names in _TELLTALE_OPTIONS.items():
        if _given_options(options, names):
            return kind
    with open_bytes(existing_path(options.file)) as stream:
        # Without zeros and a byte-order mark, UTF-16 looks like ASCII.
        start = stream.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if _CITATION_COLUMNS.search(start):
        return "citations"
    suffix = uncompressed_name(options.file).suffix.lower()
    return "tree" if suffix in _TREE_SUFFIXES or _TREE_START.match(start) else "curve"


def _fit_file(options: Namespace, sweep: xr.Dataset | None, files: _OutputFiles) -> int:
    runs = sweep if sweep is not None and holds_runs(sweep) else None
    kind = options.kind or _guess_kind(options)
    if not options.kind and kind == "curve" and runs is not None and looks_like_history(options):
        kind = "history"
    arguments = _reader_arguments(kind, options)
    if kind == "history":
        if runs is None:
            raise InputError(
                "A history needs --sweep with runs of the automaton, as from +experiment=fit_automaton."
            )
        _report_inference(infer_history(runs, options, arguments), files)
        return 0
    curves = _READERS[kind](options.file, **arguments)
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
    exit_code = _fit_curves(curves, options, sweep if runs is None else None, files)
    if runs is not None:
        _report_inference(infer_curves(runs, curves, options, _given_options(options, FIT_OPTIONS)), files)
    return exit_code


def _report_inference(found: xr.Dataset, files: _OutputFiles) -> None:
    show("Under the automaton:")
    show(describe(found), "\n")
    files.write_table(as_table(found), "_inferred")
    files.write_figure(plot_inference(found), "_inferred")


def _fit_curves(
    curves: xr.DataArray, options: Namespace, sweep: xr.Dataset | None, files: _OutputFiles
) -> int:
    """Fit the mean field, and rank the cells of any `sweep` of it."""
    # The reader has put any standard errors in the coordinate sigma.
    settings = _given_options(options, FIT_OPTIONS) | {"sigma": options.sigma is not None}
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


def _fit_example(options: Namespace, sweep: xr.Dataset | None, files: _OutputFiles) -> int:
    _refuse_options(options, set(vars(options)) - {"example", "out", "sweep", "averaged"}, "--example")
    if sweep is not None and not holds_runs(sweep):
        raise InputError(
            "--example takes only a --sweep of the automaton, as from +experiment=fit_automaton."
        )
    show(_example.CREDITS)
    results, panels, inferred = {}, [], []
    for letter, example in zip("abcde", _example.EXAMPLES, strict=True):
        fits = {}
        for label, curve, settings in _example.read_curves(example):
            name = f"{example.name} {label}".strip()
            results[name] = fits[label] = fit(curve, **settings)
            _print_section(name, str(results[name]))
            if sweep is not None:
                found = infer_curves(sweep, curve, options, settings)
                _print_section(f"{name}, under the automaton", describe(found))
                inferred.append(
                    found.drop_vars(str(example.group), errors="ignore").assign_coords(system=name)
                )
        panels.append((f"({letter}) {example.title}", fits))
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
    if inferred:
        files.write_table(pd.concat(map(as_table, inferred)), "_inferred")
        files.write_figure(draw_both_models(table, inferred), "_inferred")
    return 0
