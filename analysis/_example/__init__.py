"""The curves of the paper's data figure, and the settings of their fits. README.md has the credits."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from .._data.ready_curves import read_curve

CREDITS = (
    'The curves of firms and citations were read off the data figure of Lee, Kempes and West, "Idea engines", to '
    "about 0.5% of an axis. Original data: Iwai 1984, Jangili 2019, the American Physical Society and PatentsView. "
    "The others were computed from trees by Nextstrain and its submitting laboratories, and by the Barrick lab."
)
_FOLDER = Path(__file__).parent
_MUTATIONS_LABEL = "mutations from the root"


class Example(NamedTuple):
    """One file of curves, which is one panel of the figure."""

    file: str
    title: str  # Of the panel.
    name: str  # In tables and legends.
    axis_labels: tuple[str, str]
    settings: dict[str, Any]  # For `fit`.
    group: str | None = None
    columns: tuple[str, ...] = ()  # x and y, if the file has further columns of numbers.


EXAMPLES = (
    Example(
        file="firms_metal_stamping_1958.csv",
        title="US metal stamping, 1958",
        name="metal stamping",
        axis_labels=("labour cost per output", "share of firms"),
        settings={"orientation": "forward"},
    ),
    Example(
        file="firms_india.csv",
        title="Indian firms, by size",
        name="India",
        axis_labels=("cost efficiency", "density of firms"),
        settings={"orientation": "forward"},
        group="size",
    ),
    Example(
        file="citations_prb_1980.csv",
        title="Phys. Rev. B, 1980, by citations",
        name="articles",
        axis_labels=("age (years)", "normalised citation rate"),
        settings={"orientation": "reversed", "offset": 0, "horizon": 40, "window": 10},
        group="citations",
    ),
    Example(
        file="citations_patents_1990.csv",
        title="US patents, 1990, by citations",
        name="patents",
        axis_labels=("age (years)", "normalised citation rate"),
        settings={"orientation": "reversed", "offset": 1, "horizon": 20, "window": 5},
        group="citations",
    ),
    Example(
        file="tree_sars_cov_2.csv",
        title="SARS-CoV-2, North America",
        name="SARS-CoV-2",
        axis_labels=(_MUTATIONS_LABEL, "tips per branch"),
        settings={"orientation": "reversed", "Q": 2.21919739696},
        columns=("mutations", "tips_per_branch"),
    ),
)
# The paper's figure hides this class's point at age 0, and the five left in the window are too few to fit.
_GROUP_SETTINGS = {("patents", "8-15"): {"window": 6}}


def read_curves(example: Example) -> Iterator[tuple[str, xr.DataArray, dict[str, Any]]]:
    """Yield each group's label, its curve and the settings of its fit."""
    curves = read_curve(_FOLDER / example.file, *example.columns, group=example.group)
    x_name = curves.dims[-1]
    curves[x_name].attrs["long_name"], curves.attrs["long_name"] = example.axis_labels
    if "tips_per_branch" in example.columns:  # As `tree_curve` does, give the counts behind the curve.
        tips = read_curve(_FOLDER / example.file, str(x_name), "tips")
        curves = curves.assign_coords(tips=tips.variable)
    if example.group is None:
        yield "", curves, example.settings
        return
    for curve in curves:
        label = curve[example.group].item()
        if example.name == "India":  # Its groups have different positions, so gaps are not missing data.
            curve = curve.dropna(x_name)
        yield label, curve, example.settings | _GROUP_SETTINGS.get((example.name, label), {})


def read_delta_clade() -> xr.DataArray:
    """Return the number of tips in SARS-CoV-2's Delta clade, by their mutations."""
    tips = read_curve(_FOLDER / "tree_delta_clade.csv", "mutations", "tips")
    tips["mutations"].attrs["long_name"] = _MUTATIONS_LABEL
    return tips


def read_mutator() -> xr.DataArray:
    """Return the mutations of the E. coli clones, as `mutations_by_generation` would."""
    clones = pd.read_csv(_FOLDER / "mutations_e_coli.csv")
    coords = {"generation": ("tip", clones["generation"].to_numpy(), {"long_name": "generation"})}
    return xr.DataArray(
        clones["mutations"].to_numpy(), coords, ["tip"], "mutations", {"long_name": _MUTATIONS_LABEL}
    )
