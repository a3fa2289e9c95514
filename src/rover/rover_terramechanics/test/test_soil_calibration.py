"""Calibration on measured wheels, and on tests made from a known soil."""

from dataclasses import replace

import numpy as np
import pytest

from fieldbots_core.errors import InputError
from rover_terramechanics.calibration import calibrate
from rover_terramechanics.cases import WheelTests, read_tests
from rover_terramechanics.soil import Soil
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.steady import steady_state
from rover_terramechanics.wheel import Wheel

WHEEL = Wheel(0.15, 0.12, 0.01, 20)


def made_tests(soil, seed, model="full", side=1.0):
    random = np.random.default_rng(seed)
    rim, angle, load = random.uniform((0.2, -0.8, 30), (3.0, 0.8, 200), (40, 3)).T
    speeds = (rim, np.cos(angle), side * np.sin(angle))
    state = steady_state(soil, WHEEL, load, *speeds, model=model)
    names = ("drawbar_n", "side_n", "sinkage_m", "torque_nm")
    return WheelTests(*speeds, load, {name: getattr(state, name) for name in names})


@pytest.mark.parametrize("name", ["smooth", "grouser"])
def test_it_predicts_slip_angles_that_it_has_not_seen(data, name):
    result = calibrate(read_tests(data / "wheel" / f"pavlov_{name}.csv"), Wheel(0.058, 0.05))
    assert list(result.unseen_angles) == [0, 30, 60, 90]
    for rms in result.unseen_angles[30].rms, result.unseen_angles[60].rms, result.held_out.rms:
        assert max(rms["drawbar_n"], rms["side_n"]) < 4.5
        assert rms["sinkage_m"] < 0.005
    assert result.held_out.rms["side_n"] > result.fit_rms["side_n"]


@pytest.mark.parametrize(
    ("name", "model"), [("toyoura", "paper"), ("sandy_loam", "full"), ("mars_sand", "full")]
)
def test_it_recovers_a_known_soil(name, model):
    truth = load_soil(name)
    result = calibrate(made_tests(truth, 0, model), WHEEL, model)
    assert result.soil.n == pytest.approx(truth.n, rel=0.05)
    expected, found = (made_tests(soil, 1, model).measured for soil in (truth, result.soil))
    for column, values in expected.items():
        assert np.abs(found[column] - values).max() < 0.03 * np.abs(values).max()


def test_straight_runs_cannot_fix_the_side_parameters():
    tests = made_tests(load_soil("moon"), 0, side=0.0)
    result = calibrate(tests, WHEEL, prior=Soil(cohesion_pa=170), held=["cohesion_pa"])
    assert {"side_sinkage", "side_bulldozing", "side_shear_modulus_m"} <= set(result.undetermined)
    assert not {"kphi", "n", "cohesion_pa"} & set(result.undetermined)
    assert result.soil.cohesion_pa == 170
    assert not result.unseen_angles


@pytest.mark.parametrize(
    ("column", "factor", "message"),
    [
        ("sinkage_m", 1000, "in metres"),
        ("sinkage_m", -1, "not positive"),
        ("side_n", -1, "opposes"),
        ("drawbar_n", 1e4, "units"),
    ],
)
def test_wrong_units_and_signs_are_named(column, factor, message):
    tests = made_tests(load_soil("moon"), 0)
    with pytest.raises(InputError, match=message):
        calibrate(replace(tests, measured=tests.measured | {column: factor * tests.measured[column]}), WHEEL)
