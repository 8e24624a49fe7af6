"""The pictures of one run show what the run holds."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import sweeps
from analysis import plot_generations, plot_graph
from innovcore import InputError, Params, simulate, simulate_graph

RATES = {"G": 6, "r": 0.5, "r_d": 0.4, "r_o": 0.3, "I": 0.5}
CYCLES = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "$d^$"), ("b", "b"), ("lost", "c")])


@pytest.fixture
def ax():
    return Figure().subplots()


def points(ax, *labels):
    return np.vstack([each.get_offsets() for each in ax.collections if each.get_label()[1:] in labels])


def all_points(ax):
    return points(ax, "unopened", "obsolete", "live", "front")


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({}, {"K": 4, "gamma": 0.2}),
        ({"Q": 3}, {"graph": "tree"}),
        ({"d": 2}, {"graph": "lattice"}),
        ({}, {"graph": CYCLES, "roots": "a"}),
        ({}, {"graph": nx.barabasi_albert_graph(300, 2, seed=0)}),
    ],
    ids=["truss", "tree", "lattice", "cycles", "wide"],
)
def test_each_idea_has_a_place_of_its_own(ax, shape, options):
    run = simulate_graph(Params(**RATES, **shape), 8, keep_graph=True, seed=1, **options)
    graph = run.to_networkx()
    plot_graph(run, generations=100, ax=ax)
    ax.figure.draw_without_rendering()
    assert len(np.unique(all_points(ax), axis=0)) == len(graph)
    assert len(points(ax, "live", "front")) == run.L[-1]
    occupied = {tuple(point) for point in points(ax, "agents")}
    assert len(occupied) == sum(n > 0 for _, n in graph.nodes(data="agents"))
    assert occupied <= {tuple(point) for point in points(ax, "live", "front")}


@pytest.mark.parametrize(("d", "options", "rise"), [(1, {"K": 4}, 0), (2, {"graph": "lattice"}, 0.5)])
def test_chains_are_level_and_a_plane_lattice_is_regular(ax, d, options, rise):
    plot_graph(simulate_graph(Params(**RATES, d=d), 15, keep_graph=True, seed=1, **options), ax=ax)
    steps = abs(np.diff(ax.collections[0].get_segments(), axis=1))
    np.testing.assert_allclose(steps[:, 0], np.tile([1, rise], (len(steps), 1)))


def test_a_long_run_shows_its_last_generations(ax):
    run = simulate_graph(Params(**RATES | {"r": 0.35}), 400, keep_graph=True, seed=0)
    plot_graph(run, legend=False, ax=ax)
    assert sorted(all_points(ax)[:, 0]) == list(range(run.depth[-1] - 28, run.depth[-1] + 2))
    assert ax.get_legend() is None


def test_an_extinct_run_and_given_positions(ax):
    run = simulate_graph(Params(**RATES | {"r_o": 50}), 8, graph=CYCLES, roots="a", extinction=True, seed=0)
    places = {idea: (index, index**2) for index, idea in enumerate(CYCLES)}
    plot_graph(run, positions=places, ax=ax)
    assert {tuple(point) for point in points(ax, "obsolete", "unopened")} == set(places.values())
    with pytest.raises(InputError, match="no place for the idea"):
        plot_graph(run, positions={"a": (0, 0)}, ax=ax)


def agents_and_generations(ax):
    mesh = ax.collections[0]
    edges = mesh.get_coordinates()[:, 0, 1]
    return np.floor(mesh.get_array().filled(np.nan)), (edges[1:] + edges[:-1]) / 2


@pytest.mark.parametrize("function", [simulate, simulate_graph])
def test_the_train_on_the_line(ax, function):
    run = function(Params(**RATES), 40, snapshot_times=range(41), seed=0)
    image, generations = agents_and_generations(plot_generations(run, legend=False, ax=ax))
    assert generations[0] == 0
    assert np.isfinite(image).sum(axis=0).tolist() == run.L.tolist()
    assert np.nansum(image, axis=0).tolist() == run.N.tolist()
    assert image[-1, -1] == run.n0[-1]
    assert np.isnan(image[0, -1])


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_stored_run(ax, tmp_path, mirrored):
    settings = ["solver.t_max=40", "solver.replicates=2", f"solver.mirrored={mirrored}", "report=false"]
    rates = [f"model.{name}={value}" for name, value in RATES.items()]
    ds = sweeps.run(["solver=graph", *settings, *rates, "cluster=serial", f"store={tmp_path / 'a.zarr'}"])
    image, generations = agents_and_generations(plot_generations(ds.isel(replicate=1), ax=ax))
    run = ds.isel(replicate=1).squeeze().sel(time=ds["snapshot"])
    fronts = [np.flatnonzero(np.isfinite(column))[-1] for column in image.T]
    assert generations[fronts].tolist() == run["depth"].values.tolist()
    assert image[fronts, range(20)].tolist() == run["n0"].values.tolist()
    with pytest.raises(InputError, match="Select one run"):
        plot_generations(ds)
    with pytest.raises(InputError, match="Sweep with solver=graph"):
        plot_generations(ds.drop_vars("depth"))
    with pytest.warns(UserWarning, match="between samples"):
        plot_generations(ds.isel(replicate=0, time=slice(None, None, 5)), ax=ax)


def test_a_run_that_lacks_something_says_what():
    with pytest.raises(InputError, match="snapshot_times"):
        plot_generations(simulate(Params(**RATES), 5, seed=0))
    for function in (simulate, simulate_graph):
        with pytest.raises(InputError, match="keep_graph=True"):
            plot_graph(function(Params(**RATES), 5, seed=0))
