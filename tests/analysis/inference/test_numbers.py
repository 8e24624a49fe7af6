"""`infer` on single numbers, where the answer is known, and what it says of the sweep."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import analysis
import sweeps
from innovcore import InputError
from tests.analysis.inference.trials import (
    EXACT_WIDTH,
    by_hand,
    coverage_by_third,
    covered,
    normal_numbers,
    share_of_prior,
)

SERIAL = ["cluster=serial", "report=false"]


def means(points=200, seed=0):
    rng = np.random.default_rng(seed)
    mu = rng.uniform(-3, 3, points)
    return by_hand({"mean": ("point", rng.normal(mu, 0.2))}, mu=mu).assign_coords(pinned=2.0)


def notes(found):
    return " ".join(found.notes)


def test_the_mean_of_25_normal_numbers(tmp_path):
    prior = ["points.sobol=1024", "model.mu=${uniform:-4,4}", "solver.replicates=1"]
    ds = sweeps.run([*prior, *SERIAL, f"store={tmp_path}/a.zarr"], solver=normal_numbers)
    rng = np.random.default_rng(1)
    mu = rng.uniform(-4, 4, 2000)
    found = analysis.infer(ds, {"numbers": rng.normal(mu[:, None], 1, (2000, 25))}, ["mu"]).sel(target="mu")
    assert 0.92 < covered(found, mu).mean() < 0.98
    assert 0.92 < found.coverage < 0.98
    assert float((found.high - found.low).median()) == pytest.approx(EXACT_WIDTH, rel=0.2)
    assert (float(found.prior_low), float(found.prior_high)) == pytest.approx((-3.8, 3.8), abs=0.02)
    assert 0.02 < (found.typicality <= 0.05).mean() < 0.08
    assert (found.runs, found.left_out) == (1024, 0)


@pytest.mark.slow
def test_intervals_adapt_to_the_observation_at_any_level():
    def draw(count):
        mu, sd = rng.uniform(-3, 3, count), np.exp(rng.uniform(-4, 0, count))
        return mu, {"mean": ("point", rng.normal(mu, sd)), "sd": ("point", sd)}

    rng = np.random.default_rng(0)
    (mu, outputs), (truth, data) = draw(800), draw(2000)
    found = analysis.infer(by_hand(outputs, mu=mu), xr.Dataset(data), "mu", level=0.8).squeeze("target")
    assert min(coverage_by_third(found, truth)) > 0.72
    assert covered(found, truth).mean() == pytest.approx(0.8, abs=0.05)
    width, sd = (found.high - found.low).values, data["sd"][1]
    assert np.median(width[sd > 0.5]) > 3 * np.median(width[sd < 0.05])


@pytest.mark.slow
def test_replicates_of_a_point_are_held_out_together():
    """The output names its point, and says nothing else. Only a regression that has seen the point can use it."""
    rng = np.random.default_rng(0)
    name = np.repeat(rng.random((150, 1)), 12, axis=1)
    ds = by_hand({"name": (("point", "replicate"), name)}, mu=rng.uniform(0, 1, 150))
    found = analysis.infer(ds, {"name": rng.random(1000)}, "mu").squeeze("target")
    assert covered(found, rng.uniform(0, 1, 1000)).mean() > 0.88
    assert 0.9 < share_of_prior(found) < 1.1


def noisy_count(rng, n: int = 1, mu=0.0):
    return {"y": rng.normal(n + mu, 0.7)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "spread"),
    [
        (
            [
                "points.sobol=1024",
                "solver.replicates=1",
                "model.n=${integers:1,10}",
                "model.mu=${uniform:-1,1}",
            ],
            1,
        ),
        (["points.sobol=32", "solver.replicates=100", "+axes.u=${uniform:1,11}", "model.n='floor(u)'"], 0),
    ],
)
def test_a_prior_of_whole_numbers(prior, spread, tmp_path):
    ds = sweeps.run([*prior, *SERIAL, f"store={tmp_path}/a.zarr"], solver=noisy_count)
    rng = np.random.default_rng(1)
    n = rng.integers(1, 11, 2000)
    y = rng.normal(n + spread * rng.uniform(-1, 1, 2000), 0.7)
    found = analysis.infer(ds, {"y": y}, "n").squeeze("target")
    assert 0.92 < covered(found, n).mean() < 0.99
    assert (found.high - found.low).median() < 4.5
    assert "grid" not in notes(found)


def test_points_that_a_formula_makes_alike_count_once(tmp_path):
    """They are ten runs. Held-out copies of them would all be predicted exactly."""
    prior = ["points.sobol=256", "solver.replicates=1", "+axes.u=${uniform:1,11}", "model.n='floor(u)'"]
    ds = sweeps.run([*prior, *SERIAL, f"store={tmp_path}/a.zarr"], solver=noisy_count)
    with pytest.raises(InputError, match="they come from 10 points"):
        analysis.infer(ds, {"y": 3.0}, "n")


@pytest.mark.slow
def test_data_beyond_the_runs_at_the_edge_and_missing_are_named():
    observed = xr.DataArray([0.0, 3.1, 40.0, np.nan], {"target": list("abcd")})
    found = analysis.infer(means(), {"mean": observed}, {"mu": "mu", "steep": "exp(5 * mu)"})
    assert found.value.dims == ("observed_target", "target")
    assert found.at_edge.values.T.tolist() == [[False, True, True, False]] * 2
    assert found.typicality[2] < 0.02 < found.typicality[0]
    assert found.value[3].isnull().all()
    assert found.low[0, 1] < 1 < found.high[0, 1] < 100
    for words in ("1 of the 4 observations look like none", "edge of the prior of mu", "results are NaN"):
        assert words in notes(found)
    figure = analysis.plot_inference(found)
    assert [ax.get_xscale() for ax in figure.axes] == ["linear", "linear", "log", "log"]
    assert "none of the runs" in figure.axes[0].get_legend().get_texts()[1].get_text()


def test_data_that_break_a_relation_are_atypical_though_each_number_is_usual():
    ds = means().assign(again=means()["mean"] + np.random.default_rng(1).normal(0, 0.05, 200), always=1.0)
    found = analysis.infer(ds, {"mean": [1, 1, 1], "again": [1, 0, 1], "always": [1, 1, 1.001]}, "mu")
    assert (found.typicality < 0.02).values.tolist() == [False, True, True]


@pytest.mark.slow
def test_a_missing_number_is_not_used():
    ds = means(seed=1).assign(rough=lambda ds: ds["mean"] + np.random.default_rng(2).normal(0, 1, 200))
    found = analysis.infer(ds, {"mean": [0, np.nan], "rough": [0, 0]}, "mu").squeeze("target")
    precise, rough = found.high - found.low
    assert precise < 1.5 < 3 < rough


@pytest.mark.slow
def test_it_is_seeded():
    first, again, other = (analysis.infer(means(100), {"mean": 1}, "mu", seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert first.value != other.value


def fragile(rng, mu=0.0, gain=1.0):
    if mu < -2.5:
        raise ValueError("too low")
    return {
        "mean": rng.normal(mu, 0.2),
        "pair": rng.normal(mu, 1, 2),
        "status": "extinct" if mu > 1 else "done",
    }


@pytest.mark.slow
def test_runs_that_are_left_out_change_the_prior_and_are_counted(tmp_path):
    prior = ["points.sobol=256", "model.mu=${uniform:-3,3}", "model.gain=[1,2]", "solver.replicates=2"]
    with pytest.raises(sweeps.SweepError):
        sweeps.run([*prior, "solver.series=1", *SERIAL, f"store={tmp_path}/a.zarr"], solver=fragile)
    ds = analysis.open_sweep(tmp_path / "a.zarr")
    failed, extinct = 4 * int((ds.mu < -2.5).sum()), 4 * int((ds.mu > 1).sum())

    found = analysis.infer(ds, {"mean": 0}, "mu")
    assert f"{failed} failed, {extinct} extinct" in notes(found)
    assert (found.runs, found.left_out) == (1024 - failed - extinct, failed + extinct)
    assert -2.5 < found.prior_low < found.prior_high < 1
    assert "A grid is not a prior: the runs have just 2 values of gain" in notes(found)

    found = analysis.infer(ds.sel(gain=1), {"pair": [2, 2]}, "mu", statuses=["done", "extinct"])
    assert found.prior_high > 2.8
    assert found.runs == 256 - failed // 4
    assert f"{found.runs} without series" in notes(found)
    assert "grid" not in notes(found)


@pytest.mark.slow
def test_runs_without_a_value_are_left_out_and_a_table_on_a_grid_is_named():
    ds = means(300).assign_coords(step=("point", np.arange(300) % 3))
    found = analysis.infer(ds.assign(mean=ds["mean"].where(ds.mu < 2)), {"mean": 0}, "mu")
    assert f"{int((ds.mu >= 2).sum())} without values" in notes(found)
    assert found.prior_high < 2
    assert "3 values of step" in notes(found)
    assert "no replicates" in notes(found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ds": means(99)}, "Too few runs: they come from 99 points"),
        ({"ds": xr.concat([means(50)] * 4, "point")}, "from 50 points"),
        ({"ds": means().assign(status=("point", ["runaway"] * 199 + ["done"]))}, "199 runaway"),
        ({"ds": means().assign(status=("point", ["pending"] * 200))}, "0 points .*200 pending"),
        ({"ds": "a.zarr"}, "no store at a.zarr"),
        ({"level": 0.99}, "the level 0.99 takes 500"),
        ({"level": 95}, "between 0 and 1"),
        ({"targets": ["nu"]}, "unknown name nu"),
        ({"targets": ["pinned"]}, "is 2 in every run"),
        ({"targets": {"third": "mu / (3 * mu)"}}, "third is 0.333333 in every run"),
        ({"targets": ["log(mu)"]}, "not finite in"),
        ({"targets": []}, "Give the targets"),
        ({"observed": {"means": 1}}, "no output means. Did you mean mean"),
        ({"observed": {"mean": "high"}}, "must be numbers"),
        ({"observed": {"mean": np.inf}}, "infinite"),
        ({"observed": {"mean": np.nan}}, "no finite number"),
        ({"observed": {"mean": np.ones((2, 2))}}, "is one number"),
        ({"observed": {}}, "no output"),
        ({"observed": [1.0]}, "Dataset or dict"),
        ({"observed": xr.DataArray(np.ones(9), {"s": range(9)})}, "has no profile"),
        ({"averaged": True}, "averaged is for a curve"),
    ],
)
def test_bad_input_gets_one_line(change, message):
    with pytest.raises(InputError, match=message) as error:
        analysis.infer(**{"ds": means(), "observed": {"mean": 1}, "targets": ["mu"]} | change)
    assert "\n" not in str(error.value)


def test_the_mean_field_is_refused(sweep):
    with pytest.raises(InputError, match="no noise"):
        analysis.infer(sweep("solver=meanfield model.r=[0.3,0.35]"), {"L": 10}, "r")


@pytest.mark.slow
def test_scikit_learn_loads_only_when_infer_runs():
    script = "import sys, analysis._cli.fit_command; analysis.infer; assert 'sklearn' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
