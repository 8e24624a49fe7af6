"""The measured boundaries and speeds, against the closed form and the reference, far from the shipped sweeps."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import innovcore
import sweeps
from analysis._dataset.flags import flag_meaning
from analysis._estimators import growth_rates
from analysis._estimators.critical.advice import remedy
from analysis._estimators.theory.front_theory import closed_form
from benchmarks.calibration import calibrate
from tests.sweeps.support import serial
from tests.variants import endless_speed, ensemble, variant

pytestmark = pytest.mark.verify

LINES = 40
QUIET = ["report=false", "solver.snapshots=1"]
SPEEDS = pd.read_csv(Path(__file__).parents[1] / "innovcore/model/front_speed.csv")


def random_line(index):
    """Return the overrides of a line across the boundary of a pulled front, its axis, and the boundary."""
    rng = np.random.default_rng([9, index])

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    r_d, Q, founder = between(0.05, 5), rng.choice([2, between(1.5, 4)]), rng.random() < 0.7
    # Odd lines cross the curved part of the boundary, which is abrupt. The others are of either kind.
    r_o = r_d * (between(1.1, 3) if index % 2 else between(0.2, 0.9))
    b = r_o * math.exp(r_d / r_o - 1) if index % 2 else r_d
    p = {
        "G": b * between(2, 30),
        "r": b * (Q - 1),
        "r_d": r_d,
        "r_o": r_o,
        "Q": Q,
        "d": rng.choice([1, 1, 1, 2]),
    }
    p |= {
        "I": between(0.03, 0.85 if founder else 3) / (Q - 1),
        "alpha": rng.choice([1, between(0.6, 1 if founder else 2)]),
    }
    along = str(rng.choice(["r", "r_d", "Q", "r_o"][: 3 + index % 2]))
    scale = p[along] - 1 if along == "Q" else p[along]
    near = rng.uniform(0.015, 0.03) * (np.arange(6) - rng.uniform(2, 3))
    # Two cells lie far on the runaway side, where empty starts have a chance too.
    values = np.sort(p[along] + scale * np.append(near, [0.18, 0.4]) * (1 if along == "r" else -1))
    overrides = [f"model.{name}={value:.17g}" for name, value in p.items() if name != along]
    overrides += [f"model.{along}={values.tolist()}", f"solver.founder={founder}", f"seed={index}"]
    overrides += [f"solver.t_max={2000 / b:.3g}", f"solver.sample_every={4 / b:.2g}", "solver.max_length=300"]
    return [*overrides, "solver.start=[empty,long]", *QUIET], along, p[along]


def result_rows(ds, along, truth):
    """Return a row for each start: with the closed form as a check, and from the runs alone."""
    abrupt = bool(closed_form(ds)["bistable"].any())
    for checked, data in ((True, ds), (False, ds.drop_vars("engine"))):
        found = analysis.critical_point(data, along)
        for start in ("empty", "long"):
            one = found.sel(start=start)
            held = bool(one["low"] <= truth <= one["high"])
            yield (
                checked,
                start,
                along,
                abrupt,
                flag_meaning(one["caveat"]),
                held,
                float(one["value"]) / truth - 1,
            )


def test_random_lines_are_right_or_say_why_not(tmp_path):
    rows = []
    for index in range(LINES):
        overrides, along, truth = random_line(index)
        rows += result_rows(serial(tmp_path / f"{index}.zarr", *overrides), along, truth)
    table = pd.DataFrame(rows, columns=["checked", "start", "along", "abrupt", "caveat", "held", "error"])
    table = table.assign(caveated=table["caveat"] != "none")
    table = table.assign(wrong=~table["held"] & ~table["caveated"], near=table["error"].abs() < 0.01)
    shares = table.groupby(["checked", "start"])[["held", "caveated", "wrong", "near"]].mean()
    print(shares, table.groupby(["checked", "start"])["error"].agg(["std", "min", "max"]), sep="\n")

    assert 0.1 < table["abrupt"].mean() < 0.9
    # The closed form catches any miss, so the rows without it are those that test the estimator.
    assert (shares["wrong"] <= 0.05).all()
    long = shares.xs("long", level="start")
    assert (long["caveated"] <= 0.1).all()
    assert (long["held"] >= 0.95).all()
    assert long["near"][True] >= 0.9


@pytest.mark.parametrize("row", [*SPEEDS.itertuples()], ids=lambda row: f"r={row.r},I={row.I},{row.founder}")
def test_speeds_match_the_reference(tmp_path, row):
    model = [f"model.{name}={getattr(row, name)}" for name in ("r", "r_d", "I", "alpha", "Q")]
    runs = [f"solver.founder={bool(row.founder)}", "solver.start=long", "solver.replicates=16"]
    found = analysis.front_speed(serial(tmp_path / "a", *model, *runs, "model.G=0.1", "model.r_o=0", *QUIET))
    error = math.hypot(row.speed_se, (found["speed_high"] - found["speed"]) / 2)
    assert abs(found["speed"] - row.speed) < 4 * error + 0.01 * row.speed


def test_a_continuous_transition_moves_with_the_death_rate(tmp_path):
    overrides = ["model.r_d=0.424", "model.r=${linspace:0.35,0.47,13}", "solver.sample_every=10"]
    found = analysis.critical_point(serial(tmp_path / "a", "+experiment=critical", *overrides, *QUIET))
    assert abs(found.value - 0.424) < 0.002
    assert found.low < 0.424 < found.high
    assert flag_meaning(found["caveat"]) == "none"


def test_the_boundary_of_a_pushed_front(tmp_path):
    row = SPEEDS.iloc[-1]
    model = [f"model.r_d={row.r_d}", f"model.I={row.I}", f"model.r_o={row.speed}", "model.G=1"]
    runs = ["solver.start=long", "solver.max_length=400", "solver.replicates=8"]
    ds = serial(tmp_path / "a", *model, "model.r=${linspace:0.43,0.59,7}", *runs, *QUIET)
    found = analysis.critical_point(ds)
    assert float(found["value"]) == pytest.approx(row.r, rel=0.03)
    assert found["low"] <= row.r <= found["high"] < analysis.runaway_boundary(ds)
    assert flag_meaning(found["caveat"]) == "none"


@pytest.mark.parametrize(
    ("change", "caveat"),
    [
        ("model.I=0.9 model.r=${linspace:0.35,0.43,9}", "cap"),
        ("model.r_o=0.6 model.r=${linspace:0.41,0.53,13} solver.t_max=40000", "metastable"),
        (
            "model.r_o=0.5 model.r=${linspace:0.42,0.6,10} solver.max_length=100 solver.t_max=500",
            "metastable",
        ),
        ("model.r=${linspace:0.2,0.3,5}", "no_transition"),
        ("model.r=${linspace:0.39,0.44,11} solver.engine=fixed_step solver.dt=0.1 model.I=0.1", "step"),
        (
            "model.r_o=0.6 model.G=20 model.I=0.9 model.r=[0.39,0.42,0.44,0.47] "
            "solver.start=long solver.max_length=100",
            "cap",
        ),
    ],
)
def test_the_remedy_removes_the_caveat(tmp_path, change, caveat):
    runs = ["solver.replicates=4", "solver.t_max=10000", "solver.sample_every=10", "solver.max_length=300"]
    overrides = ["+experiment=critical", *runs, *change.split(), *QUIET]
    ds = serial(tmp_path / "a", *overrides)
    found = analysis.critical_point(ds)
    assert flag_meaning(found["caveat"]) == caveat
    settled = analysis.critical_point(serial(tmp_path / "b", *overrides, *remedy(ds, found, "r").overrides))
    assert flag_meaning(settled["caveat"]) == "none"
    assert float(settled["value"]) == pytest.approx(float(analysis.runaway_boundary(ds)), rel=0.01)


def copies(tmp_path, count, *overrides):
    """Return `count` cells of four runs at one point. G hardly differs, but gives each its own streams."""
    return serial(tmp_path / "a", f"model.G=${{linspace:4,4.000001,{count}}}", *overrides, *QUIET)


def test_the_automatons_speed_is_covered(tmp_path):
    runs = ["solver.start=long", "solver.max_length=120", "solver.t_max=500", "solver.sample_every=4"]
    ds = copies(tmp_path, 400, "model.r=0.5", "model.r_d=0.3", "model.r_o=0.95", "model.I=0.3", *runs)
    truth = innovcore.front_speed(innovcore.Params(G=4, r=0.5, r_d=0.3, r_o=0.95, I=0.3))
    for level, least, most in ((0.95, 0.92, 0.98), (0.7, 0.62, 0.78)):
        found = analysis.front_speed(ds, confidence=level)
        share = float(((found["speed_low"] <= truth) & (truth <= found["speed_high"])).mean())
        print(level, share)
        assert least <= share <= most


def test_the_automatons_escape_time_is_covered(tmp_path):
    runs = ["solver.max_length=60", "solver.t_max=20000", "solver.sample_every=10"]
    ds = copies(tmp_path, 400, "model.r=0.55", "model.r_o=0.6", "model.I=0.05", *runs)
    assert analysis.has_flag(ds["status"], "runaway").all()
    truth = float(ds["t_end"].mean())
    for level, least, most in ((0.95, 0.92, 0.98), (0.7, 0.62, 0.78)):
        found = analysis.escape_time(ds, confidence=level)
        share = float(((found["time_low"] <= truth) & (truth <= found["time_high"])).mean())
        print(level, share)
        assert least <= share <= most


@pytest.mark.timeout(3600)
def test_the_calibrated_constants_are_the_scripts_output():
    found = {name: constant.rounded for name, constant in calibrate().items()}
    assert found == {name: getattr(growth_rates, name) for name in found}
    assert len(found) == 5


def test_few_copies_of_the_default_cell_are_undecided(tmp_path):
    balanced = analysis.has_flag(analysis.regimes(copies(tmp_path, 200)), "balanced")
    print(float(balanced.mean()))
    assert balanced.mean() > 0.95


@pytest.mark.parametrize(
    ("along", "values", "others", "rules"),
    [
        ("birth", "0.47,0.68,8", {"loss": 0.6, "entry": 4, "agents": 100}, {"crowd": 0.05}),
        ("birth", "0.378,0.483,8", {"loss": 0.8}, {"jump": 0.3}),
        ("birth", "0.325,0.43,8", {"loss": 0.15, "agents": 100}, {"jump": 0.3}),
        ("loss", "0.2,0.55,8", {"birth": 0.5, "entry": 0}, {"compete": 2e-4}),
    ],
    ids=["each site saturates", "jumps", "jumps, where agents die out", "the whole population saturates"],
)
def test_the_boundary_of_a_variant(tmp_path, along, values, others, rules):
    model = [f"model.{name}={value}" for name, value in (others | rules).items()]
    design = [*model, f"model.{along}=${{linspace:{values}}}", "solver.series=0", "report=false"]
    ds = sweeps.run([*design, f"store={tmp_path / 'a'}", "cluster=serial"], solver=variant)
    found = analysis.critical_point(ds, along)

    def growth(end):
        cell = ds.sel({along: float(found[end])})
        return endless_speed(float(cell["birth"]), 40_000, **rules) - float(cell["loss"])

    print(found.to_pandas(), growth("low"), growth("high"))
    assert flag_meaning(found["caveat"]) == "none"
    assert growth("low") * growth("high") < 0
    assert ds.sel({along: slice(found["low"], found["high"])}).sizes[along] <= 3


def test_the_interval_of_a_crowded_variant_is_covered():
    births = np.linspace(0.555, 0.595, 5)
    speeds = [endless_speed(birth, 40_000, crowd=0.05, seed=seed) for seed, birth in enumerate(births)]
    truth = np.polyval(np.polyfit(speeds, births, 1), 0.6)
    right = []
    for seed, shift in enumerate(np.linspace(2.5, 3.5, 20)):
        line = truth + 0.03 * (np.arange(7) - shift)
        ds = ensemble(line, seed=seed, crowd=0.05, loss=0.6, entry=4.0, agents=100.0, sites=100, cap=200)
        for data in (ds, ds.drop_vars("N")):
            found = analysis.critical_point(data, "birth")
            right.append(bool(found.low < truth < found.high) and flag_meaning(found["caveat"]) == "none")
    print(np.mean(right))
    assert np.mean(right) >= 0.95
