"""``solver=graph``: its keys, its rules and users' files."""

import re

import numpy as np
import pytest
import xarray as xr

import analysis
import sweeps
from innovcore import InputError
from tests.sweeps.support import SMALL, serial, stamps

pytestmark = pytest.mark.usefixtures("here")

GRAPH = ["solver=graph", *SMALL]
CROWDING = ["solver.rules.death='r_d * (1 + crowd*n)'", "+model.crowd=[0,0.5]"]


def test_a_rule_adds_a_parameter_and_is_part_of_what_a_store_shares():
    ds = serial("a", *GRAPH, *CROWDING, "model.G=40", "solver.mirrored=true")
    assert ds["depth"].dims == ("crowd", "replicate", "time")
    assert (ds["N"].sel(crowd=0, time=20) > 3 * ds["N"].sel(crowd=0.5, time=20)).all()
    xr.testing.assert_equal(ds["profile"].sum("x"), ds["N"].isel(time=-1, drop=True))
    same = [*GRAPH, "model.G=40", "solver.mirrored=true", "+model.crowd=[0,0.5,1]"]
    assert serial("a", *same, "solver.rules.death='r_d*(1+crowd*n)'")["N"].notnull().all()
    xr.testing.assert_equal(serial("b", "replay=a", "report=false"), analysis.open_sweep("a"))
    with pytest.raises(InputError, match=r"its solver\.rules is"):
        serial("a", *same, "solver.rules.death='r_d*(1+crowd*N)'")


@pytest.mark.parametrize(
    ("words", "shape", "ideas"),
    [
        (["model.K=3", "model.gamma=[0,1]"], {"K", "gamma"}, 9),
        (["solver.graph=tree", "model.Q=4"], {"Q"}, 13),
        (["solver.graph=lattice", "model.d=3"], {"d"}, 10),
    ],
)
def test_each_graph_has_its_own_parameters(words, shape, ideas):
    ds = serial("a", *GRAPH, *words, "solver.initial=[1,1,1]")
    assert {"K", "gamma", "Q", "d"} & set(ds.coords) == shape
    assert (ds["L"].isel(time=0) == ideas).all()


def test_a_reduced_graph_is_the_automaton_with_its_Q_or_d():
    common = [
        *SMALL,
        "solver.replicates=1",
        "model.G=1e7",
        "model.I=0",
        "model.r_o=0",
        "solver.initial=[0,0,0,0]",
    ]
    ds = serial(
        "a", "solver=graph", *common, "solver.graph=[tree,lattice]", "solver.reduced=true", "model.d=3"
    )
    for graph, word in (("tree", "model.Q=3"), ("lattice", "model.d=3")):
        line = serial(graph, *common, word)
        np.testing.assert_allclose(ds["profile"].sel(graph=graph), line["profile"], rtol=0.003)


def test_a_store_keeps_the_graph_and_refuses_another(here, capsys):
    (here / "links.csv").write_text("source,target\n007,=b\n=b,c\nc,=b\nx,y\n")
    words = [*GRAPH, "solver.graph=links.csv", "solver.roots=['007']", "model.r_o=0", "solver.t_max=100"]
    ds = serial("a", *words)
    assert (
        "has 5 ideas, 4 directed links and the root 007. No path from there reaches 2"
        in capsys.readouterr().err
    )
    assert ds["generation"].to_series().to_dict() == {"007": 0, "=b": 1, "c": 2, "x": -1, "y": -1}
    assert ("007", "=b") in zip(ds["link_parent"].values, ds["link_child"].values, strict=True)
    assert (ds["opened"].sel(idea=["007", "=b", "c"]).diff("idea") > 0).all()
    assert ds["opened"].sel(idea="x").isnull().all()

    (here / "links.csv").write_text("source,target\nx,y\nc,=b\n=b,c\n007,=b\n")
    np.testing.assert_array_equal(serial("a", *words, "solver.replicates=3")["opened"][:2], ds["opened"])
    (here / "links.csv").write_text("source,target\n007,=b\n=b,c\nc,007\nx,y\n")
    before = stamps("a")
    with pytest.raises(InputError, match="link of the graph"):
        serial("a", *words, "solver.replicates=4")
    assert stamps("a") == before


def test_a_bad_rate_fails_its_cell_alone(capsys):
    with pytest.raises(sweeps.SweepError, match="2 runs failed"):
        serial("a", *GRAPH, "solver.rules.death='r_d-k*t'", "+model.k=[0,1]")
    assert re.search(r"k=1.*The rule for death, r_d-k\*t, gives the rate -.* t=\d", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["model.Q=3"], "model.Q shapes a tree, and a truss does not use it"),
        (["solver.graph=lattice", "model.gamma=0"], "model.gamma shapes a truss"),
        (["solver.graph=tree", "model.Q=2.5"], "model.Q must be a whole number"),
        (["solver.graph=tree", "solver.rules.death=r_d/K"], "unknown name K"),
        (["model.K=2", "model.gamma=[0,2]"], "gamma is a probability"),
        (["+model.crowd=1"], "No rule uses model.crowd"),
        (["model.rd=1"], "Did you mean r_d?"),
        (["solver.rules.death=r_d*crowd"], "+model.crowd=1"),
        (["solver.rules.birth=r"], "There is no rule birth"),
        (["solver.rules.death='n^2'"], "Write a power as **"),
        (["solver.graph=tre"], "neither a file nor one of truss, tree, lattice"),
        (["solver.roots=[a]"], "for a graph from a file"),
        (["solver.engine=fixed_step"], "must be one of auto, exact, leap"),
        (["solver=automaton", "model.K=2"], "model.K is not a setting of the chosen"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(here, words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        serial("a", *GRAPH[words[0] == "solver=automaton" :], *words)
    assert not list(here.iterdir())
