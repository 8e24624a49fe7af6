"""The measured speed of the front."""

import numpy as np
import pytest

import analysis
from innovcore import InputError
from tests.analysis.estimators.walks import copies, walks
from tests.analysis.handmade import coverage

FAST = "model.r=0.5 model.r_d=0.3 solver.max_length=240 solver.t_max=600 solver.snapshots=1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speed", "options"), [(0.45, {}), (0.9, {"start": 1, "wait": 200, "every": 20})], ids=str
)
def test_the_interval_covers_as_often_as_it_says(speed, options):
    ds = walks(copies(speed, 600), **options)
    assert 0.92 < coverage(analysis.front_speed(ds), "speed", speed) < 0.98
    assert 0.64 < coverage(analysis.front_speed(ds, confidence=0.7), "growth", speed - 0.5) < 0.76


def test_the_lag_of_a_pulled_front_is_corrected(sweep):
    ds = sweep(f"{FAST} model.I=0.3 model.r_o=0 solver.start=[empty,long] solver.replicates=8")
    found, plain = analysis.front_speed(ds), analysis.front_speed(ds.drop_vars("engine"))
    assert (abs(found["speed"] - 1.0098) < (1.0098 - plain["speed"]) * 0.6).all()
    assert coverage(found, "speed", 1.0098) == 1
    assert coverage(plain, "speed", 1.0098) == 0


def test_a_pushed_front_outruns_the_closed_form(sweep):
    ds = sweep(f"{FAST} model.I=3 model.G=0.2 model.r_o=1.3 solver.start=long solver.replicates=8")
    found = analysis.front_speed(ds, confidence=0.999)
    assert 1.1 < found["speed_low"] < 1.3962 < found["speed_high"]


def test_a_short_lattice_keeps_pace_with_obsolescence_while_it_can(sweep):
    found = analysis.front_speed(sweep("model.r_o=[0.5,2] model.I=[0,0.9] solver.t_max=2000"))
    np.testing.assert_allclose(found["growth"], 0, atol=0.03)
    assert (found["speed"].sel(I=0) == 0).all()
    assert float(found["speed"].sel(I=0.9, r_o=0.5)) == pytest.approx(0.5, abs=0.03)
    assert 0.5 < found["speed"].sel(I=0.9, r_o=2) < 1.8


def test_only_finished_runs_are_timed():
    ds = walks(copies(0.55, 3))
    ds["status"][:] = [[1, 1, 0, 2], [1, 0, 0, 0], [0, 0, 0, 0]]
    found = analysis.front_speed(ds)
    assert found["runs"].values.tolist() == [2, 1, 0]
    assert found["speed"].notnull().values.tolist() == [True, True, False]
    assert found["speed_low"].notnull().values.tolist() == [True, False, False]


def test_other_data_are_refused(sweep):
    with pytest.raises(InputError, match="runs over the dimension time"):
        analysis.front_speed(sweep("solver=meanfield"))
    with pytest.raises(InputError, match="confidence"):
        analysis.front_speed(walks(copies(0.55, 1)), confidence=95)
