"""What every public plot promises, in a journal's two-column figure."""

import inspect

import matplotlib as mpl
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import analysis
import innovcore
from analysis._plots.parts.labels import user_label

PLOTS = [name for name in analysis.__all__ if name.startswith("plot_")]
RUNS = "model.G=4 model.r_d=0.4 model.I=0.3 solver.t_max=400 solver.replicates=3 solver.max_length=60"
PLANE = f"{RUNS} model.r=[0.3,0.34,0.38,0.5,0.7] model.r_o=[0.2,0.4,2]"
RATES = innovcore.Params(G=4, r=0.5, r_d=0.4, r_o=0.3, I=0.5)


@pytest.fixture(scope="module")
def arguments(sweep):
    """Return a function from a plot's name to its data and options. A new plot fails until it is added here."""
    plane = sweep(PLANE).compute()
    line = plane.sel(r_o=0.2)

    def fitted():
        return analysis.fit(xr.DataArray([1, 2, 3, 4, 4.5, 4, 2], {"cost": range(7)}), orientation="forward")

    def inferred():
        mu, nu = np.random.default_rng(0).uniform(1, 3, (2, 200))
        runs = xr.Dataset({"a": ("point", mu + nu / 9), "b": ("point", nu)})
        runs = runs.assign_coords(mu=("point", mu), nu=("point", nu))
        return analysis.infer(runs, {"a": [2.0, 30.0], "b": [2.0, 2.0]}, ["mu", "nu"])

    network = nx.path_graph(["the very first idea", "b", "c", "the very last idea"], nx.DiGraph)
    makers = {
        "plot_distances": fitted,
        "plot_escape_time": lambda: analysis.escape_time(line),
        "plot_fit": fitted,
        "plot_generations": lambda: innovcore.simulate(RATES, 30, snapshot_times=range(31), seed=0),
        "plot_graph": lambda: innovcore.simulate_graph(RATES, 6, graph=network, seed=0),
        "plot_growth_rate": lambda: line,
        "plot_inference": inferred,
        "plot_mean_length": lambda: analysis.order_parameter(line, variable="L"),
        "plot_order_parameter": lambda: analysis.order_parameter(line),
        "plot_phase_plane": fitted,
        "plot_profile": lambda: analysis.mean_profile(line.sel(r=0.3)),
        "plot_regimes": lambda: analysis.regimes(plane),
        "plot_survival": lambda: analysis.survival(line.head(r=3)),
    }
    made = {}

    def get(name):
        if makers[name] not in made:
            made[makers[name]] = makers[name]()
        return made[makers[name]], {"x": "r", "y": "r_o"} if name == "plot_regimes" else {}

    return get


def two_columns(layout=None):
    figure = Figure(figsize=(7, 2.6), layout=layout)
    FigureCanvasAgg(figure)
    return figure, *figure.subplots(1, 2, gridspec_kw={} if layout else {"wspace": 0.45, "bottom": 0.2})


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_within(ax):
    for artist in [ax.get_legend(), *ax.texts, *ax.child_axes]:
        box = artist.get_tightbbox()
        assert ax.bbox.padded(1).count_contains(box.corners()) == 4, artist


def pixels_of(colour, ax):
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3] / 255
    return (abs(image - mpl.colors.to_rgb(colour)).max(axis=-1) < 0.3).sum()


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_takes_the_same_keywords(name):
    parameters = inspect.signature(getattr(analysis, name)).parameters
    assert [parameters[key].default for key in ("ax", "label", "color", "legend")] == [None, None, None, True]


@pytest.mark.slow
@pytest.mark.parametrize("name", PLOTS)
def test_two_calls_share_one_column_and_one_legend(arguments, name):
    data, options = arguments(name)
    plot = getattr(analysis, name)
    with mpl.rc_context({"font.size": 8}):
        settings = dict(mpl.rcParams)
        figure, left, right = two_columns()
        places = [ax.get_position().bounds for ax in figure.axes]
        assert plot(data, ax=right, label="hidden", color="magenta", legend=False, **options) is right
        assert right.get_legend() is None
        assert not right.child_axes
        assert pixels_of("magenta", right) > 0
        plot(data, ax=left, label="first", color="red", **options)
        plot(data, ax=left, label=r"$\beta$ second", color="lime", **options)
        assert pixels_of("lime", left) > 0
        assert dict(mpl.rcParams) == settings
    texts = legend_texts(left)
    assert len(set(texts)) == len(texts)
    for label in ("first", r"$\beta$ second"):
        assert any(text.startswith(label) for text in texts)
    assert_within(left)
    assert not left.get_tightbbox().overlaps(right.get_tightbbox())
    assert [ax.get_position().bounds for ax in figure.axes] == places
    assert (figure.legends, figure.texts, figure.get_layout_engine()) == ([], [], None)
    assert figure.get_size_inches().tolist() == [7, 2.6]


@pytest.mark.slow
@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_keeps_within_axes_of_the_default_size(arguments, name):
    data, options = arguments(name)
    ax = Figure(layout="constrained").subplots()
    getattr(analysis, name)(data, ax=ax, label="a long label, " * 12, **options)
    ax.figure.get_layout_engine().execute(ax.figure)
    assert_within(ax)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "estimate", "name"),
    [
        (analysis.plot_mean_length, lambda ds: analysis.order_parameter(ds, variable="L"), "average"),
        (analysis.plot_growth_rate, analysis.front_speed, "growth"),
        (analysis.plot_escape_time, analysis.escape_time, "time"),
    ],
)
def test_a_sweep_and_its_estimate_show_the_estimate(sweep, plot, estimate, name):
    ds = sweep(PLANE).compute()
    found = estimate(ds)
    at = found["r"].broadcast_like(found[name]).transpose(*found[name].dims).values.ravel()
    expected = {pair for pair in zip(at, found[name].values.ravel(), strict=True) if np.isfinite(pair[1])}
    intervals = set(
        zip(found[f"{name}_low"].values.ravel(), found[f"{name}_high"].values.ravel(), strict=True)
    )
    for data in (ds, found):
        ax = plot(data, ax=Figure().subplots())
        assert expected <= {tuple(point) for line in ax.lines for point in line.get_xydata()}
        bars = {tuple(bar[:, 1]) for each in ax.collections for bar in each.get_segments() if len(bar) == 2}
        assert bars
        assert bars <= intervals
        assert {"$r_o$ = 0.2", "$r_o$ = 0.4", "$r_o$ = 2"} <= set(legend_texts(ax))


@pytest.mark.slow
def test_mean_length_against_a_free_axis_or_a_tied_one(sweep):
    ds = sweep(f"{RUNS} model.r_o=0.3 +axes.eps=[-0.3,0.05,0.1,0.2] model.r=0.4-eps")
    ax = Figure().add_subplot(xscale="log", yscale="log")
    analysis.plot_mean_length(ds.sel(eps=slice(0, 1)), ax=ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "eps")
    ax = analysis.plot_mean_length(ds, x="r", ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [0.2, 0.3, 0.35, 0.7])
    assert np.isnan(ax.lines[0].get_ydata()[-1])  # It ran away, so it is an open marker off the line.
    assert legend_texts(ax) == ["runaway or undecided"]
    theory = analysis.plot_growth_rate(ds, x="r", ax=Figure().subplots()).lines[2]
    r, growth = theory.get_xydata()[0]
    speed = innovcore.front_speed(innovcore.Params(G=4, r=r, r_d=0.4, r_o=0.3, I=0.3))
    assert (r, growth) == pytest.approx((0.7, speed - 0.3))
    for data, options, words in (
        (analysis.order_parameter(ds), {}, "variable='L'"),
        (ds, {"x": "esp"}, "eps"),
        (ds.isel(eps=0), {}, "needs a numeric axis"),
        (ds, {"color": "nonsense"}, "color must be"),
    ):
        with pytest.raises(innovcore.InputError, match=words):
            analysis.plot_mean_length(data, ax=Figure().subplots(), **options)


def test_the_mean_field_has_a_length_too(sweep):
    ds = sweep("solver=meanfield model.G=[10,20,40] model.r=0.3 model.r_d=0.4 model.r_o=0.3")
    ax = analysis.plot_mean_length(ds, ax=Figure().subplots(), label="theory")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), ds["L"].squeeze())
    assert (ax.get_ylabel(), legend_texts(ax)) == ("steady-state length $L$", ["theory"])


def test_a_label_may_hold_a_formula_but_prices_stay_text():
    for label in (r"$\alpha$ = 1", "plain", r"\$5"):
        assert user_label(label) == label
    for label in ("$5 to $10", r"$\bad{$", "US$"):
        assert user_label(label) == label.replace("$", r"\$")
