"""The curves of the paper's data figure, and the settings of their fits. README.md has the credits."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from .._data import read_curve

CAVEAT = (
    'The curves of firms and citations were read off the data figure of Lee, Kempes and West, "Idea engines", to '
    "about 0.5% of an axis. Original data: Iwai 1984, Jangili 2019, the American Physical Society and PatentsView. "
    "The others were computed from trees by Nextstrain and its submitting laboratories, and by the Barrick lab."
)
_FOLDER = Path(__file__).parent
_MUTATIONS = "mutations from the root"


class Example(NamedTuple):
    """One table, with its title, short name and axis labels."""

    file: str
    title: str
    name: str
    group: str | None
    labels: tuple[str, str]
    settings: dict[str, Any]
    columns: tuple[str, ...] = ()


_CITATIONS = ("age (years)", "normalised citation rate")
EXAMPLES = (
    Example(
        "firms_metal_stamping_1958.csv",
        "US metal stamping, 1958",
        "metal stamping",
        None,
        ("labour cost per output", "share of firms"),
        {"orientation": "forward"},
    ),
    Example(
        "firms_india.csv",
        "Indian firms, by size",
        "India",
        "size",
        ("cost efficiency", "density of firms"),
        {"orientation": "forward"},
    ),
    Example(
        "citations_prb_1980.csv",
        "Phys. Rev. B, 1980, by citations",
        "articles",
        "citations",
        _CITATIONS,
        {"orientation": "reversed", "offset": 0, "horizon": 40, "window": 10},
    ),
    Example(
        "citations_patents_1990.csv",
        "US patents, 1990, by citations",
        "patents",
        "citations",
        _CITATIONS,
        {"orientation": "reversed", "offset": 1, "horizon": 20, "window": 5},
    ),
    Example(
        "tree_sars_cov_2.csv",
        "SARS-CoV-2, North America",
        "SARS-CoV-2",
        None,
        (_MUTATIONS, "tips per branch"),
        {"orientation": "reversed", "Q": 2.21919739696},
        ("mutations", "tips_per_branch"),
    ),
)

# The figure hides this class's point at age 0, and the five left in the window are too few.
_EXCEPTIONS = {("patents", "8-15"): {"window": 6}}


def curves(example: Example) -> Iterator[tuple[str, xr.DataArray, dict[str, Any]]]:
    """Yield each group's label, its curve and the settings of its fit."""
    table = read_curve(_FOLDER / example.file, *example.columns, group=example.group)
    table[table.dims[-1]].attrs["long_name"], table.attrs["long_name"] = example.labels
    for curve in [table] if example.group is None else table:
        label = "" if example.group is None else curve[example.group].item()
        settings = example.settings | _EXCEPTIONS.get((example.name, label), {})
        yield label, curve.dropna(curve.dims[0]) if example.group == "size" else curve, settings


def delta_clade() -> xr.DataArray:
    """Return the tips of the Delta clade by their mutations."""
    tips = read_curve(_FOLDER / "tree_delta_clade.csv", "mutations", "tips")
    tips["mutations"].attrs["long_name"] = _MUTATIONS
    return tips


def mutator() -> xr.DataArray:
    """Return the mutations of the E. coli clones, as `mutations_by_generation` would."""
    clones = pd.read_csv(_FOLDER / "mutations_e_coli.csv")
    generation = ("tip", clones["generation"].to_numpy(), {"long_name": "generation"})
    values = clones["mutations"].to_numpy()
    return xr.DataArray(values, {"generation": generation}, ["tip"], "mutations", {"long_name": _MUTATIONS})
