import subprocess
import sys

import numpy as np
import pytest

from analysis._data.sweep_points import read_points
from innovcore import InputError

PARAMETERS = ("r", "r_d", "G", "I")
CASES = "case,r,G\n007,0.25,10\n1.50,0.5,20\naverage,0.375,15\n"
SAVED = {
    "clean": CASES,
    "decimal commas": CASES.replace(",", ";").replace("0.", "0,"),
    "utf-16": CASES.replace(",", "\t").encode("utf-16"),
    "title and footnote": f"My cases\n\n{CASES}Source: made up\n",
    "units": CASES.replace("G\n", "G\n,(1/time),(1/time)\n"),
    "dashes for units": CASES.replace("G\n", "G\n-,–,--\n"),
    "bare units": CASES.replace("G\n", "G\nname,1/yr,firms\n"),
    "totals": CASES + "Total,1.125,45\n",
    "padded": CASES.replace(",", " , ").replace("\n", ",\n"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_parameters_are_numbers_and_labels_stay_text(write, content):
    points = read_points(write(content), PARAMETERS)
    assert [(name, values.tolist()) for name, values in points.items()] == [
        ("case", ["007", "1.50", "average"]),
        ("r", [0.25, 0.5, 0.375]),
        ("G", [10, 20, 15]),
    ]
    assert points["G"].dtype == np.float64


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("r\n0.3\n", [0.3]),
        ("r,G\n-,-\n0.3,4\n", [0.3]),
        ('"r" "G"\n"1" 0.39 9\n"2" 0.3 4\n', [0.39, 0.3]),
        ("r,r (old),R&D,mass (g),Phase I\n0.3,1,2,3,yes\n", [0.3]),
        ('"r"\n"1" 0.39\n"2" 0.3\n', [0.39, 0.3]),
        ("r (all cases)\nr,G\n0.3,4\n0.4,5\n", [0.3, 0.4]),
        ("r,R\n0.125,a\n", [0.125]),
        ("shock,r\nnone,1\npartial,2\ntotal,4\n", [1, 2, 4]),
        ("case,r\n#1,1\nNA,2\n", [1, 2]),
        ("# r G\n1e-1 2\n3e-1 4\n", [0.1, 0.3]),
    ],
)
def test_every_row_is_a_point(write, content, values):
    assert read_points(write(content), PARAMETERS)["r"].tolist() == values


def test_what_is_skipped_is_told(write):
    told = []
    read_points(write("My cases\n" + CASES), PARAMETERS, told.append)
    assert told == ["Skipped 1 line above the data: 1."]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CASES.replace("0.5", ""), "line 3: no r"),
        (CASES + "my last case,,\n", "line 5: no r"),
        ("case,r\na,low\nb,1\nc,2\nd,3\n", "line 2: r is 'low'"),
        (CASES.replace(",G", ",g"), "column g. Did you mean G"),
        (CASES.replace(",G", ",r d"), "Did you mean r_d"),
        (CASES.replace(",G", ",model.G"), "Did you mean G"),
        *(
            (CASES.replace(",G", f",{name}"), f"Did you mean {meant}")
            for meant, names in {
                "G": ["G (entry)", "g[1/t]", "entry rate (G)", "G per year", "G/1000"],
                "r_d": ["r_d [1/t]", "$r_{d}$", r"$r_\mathrm{d}$ (1/yr)", "r-d"],
            }.items()
            for name in names
        ),
        ("G (entry),r_d [1/t]\n9,0.45\n", "Did you mean G"),
        ("case,r\nbaseline,-\nb,1\nc,2\nd,3\n", "line 2: no r"),
        ("r,G\n-,4\n0.3,5\n0.4,6\n", "line 2: no r"),
        ("r,0.3,0.39\nG,4,9\n", "Transpose it"),
        ('"BehaviorSpace results"\n"[run number]","1","2"\n"r","0.3","0.4"\n', "NetLogo.*table export"),
        (CASES.replace(",G", ",r"), "several columns named r"),
        ("a,b\n1,2\n", "names at least one of r, r_d, G, I. Its columns are a, b"),
        ("1,2\n3,4\n", "needs a header"),
    ],
)
def test_bad_input_gets_a_message_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_points(write(content), PARAMETERS)


def test_numbers_that_set_no_parameter_are_told(write):
    told = []
    read_points(write("r,entry,case\n0.3,9,a\n"), PARAMETERS, told.append)
    assert told == ["Took these columns as labels, which set no parameter: entry."]


@pytest.mark.parametrize(("name", "meant"), [("α", "alpha"), ("solver.start", "start"), ("Start", "start")])
def test_greek_letters_and_misspelt_options_are_noticed(write, name, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        read_points(write(f"r,{name}\n0.3,long\n"), ["r", "alpha"], options=["start"])


def test_netlogos_table_export_is_read(write):
    top = '"BehaviorSpace results (NetLogo 6.1.0)"\n"toy.nlogo"\n"min-pxcor","max-pxcor"\n"0","9"\n'
    table = '"[run number]","r","G","[step]"\n"1","0.3","4","10"\n"2","0.39","9","10"\n'
    assert read_points(write(top + table), PARAMETERS)["G"].tolist() == [4, 9]


def test_the_reader_needs_no_kernels_and_no_trees():
    script = "import sys; import analysis._data.sweep_points; print({'numba', 'dendropy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
