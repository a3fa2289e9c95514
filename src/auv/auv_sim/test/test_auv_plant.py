"""The plant against conservation laws and closed forms."""

import math

import numpy as np
import pytest

from auv_control.params import AuvParams
from auv_control.vehicle import load_vehicle
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import World
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials.coasting import coasting_drift
from auv_sim.params import AuvSimParams
from fieldbots_core.records import Values
from fieldbots_core.resources import resource

STEP_S = AuvSimParams().physics_step_s
NO_THRUST, NO_TORQUE = np.zeros(4), np.zeros(2)


def afloat(params=None, current=(0.0, 0.0, 0.0), yaw=0.0):
    vehicle = load_vehicle(params)
    return Body(World(vehicle, vehicle.model.configuration((0, 0), yaw=yaw), np.array(current)), STEP_S)


@pytest.mark.parametrize("name", ["twin_burger", "bluerov2"])
@pytest.mark.parametrize("seed", [1, 2])
def test_energy_and_impulse_hold_for_a_minute(name, seed):
    assert max(coasting_drift(load_vehicle(AuvParams(vehicle=name)), 60.0, seed)) < 1e-8


def test_a_neutral_vehicle_holds_its_depth(tmp_path):
    text = resource("config/auv/twin_burger.yaml").read_text().replace("planar: true", "planar: false")
    text = text.replace("998", "1000").replace("0.12024", "0.12").replace("0.006012", "0.006")
    (tmp_path / "free.yaml").write_text(text)
    body = afloat(AuvParams(hydrodynamics=str(tmp_path / "free.yaml")), yaw=1.0)
    body.advance(30.0, NO_THRUST, NO_TORQUE, False)
    assert body.configuration[:3] == pytest.approx(np.zeros(3), abs=1e-9)


def test_a_current_picks_the_hull_up_as_quadratic_drag_says():
    body = afloat(current=(0.5, 0.0, 0.0))
    body.advance(10.0, NO_THRUST, NO_TORQUE, False)
    assert body.through_water[0] == pytest.approx(-0.5 / (1 + 150 * 0.5 * 10 / 456.1))


def test_thrust_lags_and_is_limited():
    vehicle = load_vehicle()
    plant = AuvPlant(vehicle, vehicle.model.configuration((0, 0)), AuvSimParams(), AuvParams(), 0)
    too_much = {"thruster_controller/commands": Values(np.array((100.0, 100.0, 0.0, 0.0)))}
    for step in range(1, 3001):
        plant.step(0.02 * step, too_much)
        if step == 10:
            assert plant.thrust[0] == pytest.approx(40 * (1 - math.exp(-1)))
    assert plant.truth.velocity[0] == pytest.approx(math.sqrt(80 / 150))


@pytest.mark.parametrize("servoed", [False, True])
def test_a_joint_keeps_to_its_torque_speed_and_travel(servoed):
    body = afloat(AuvParams(arm="built"))
    arm, fastest = body.vehicle.arm, 0.0
    body.advance(0.02, NO_THRUST, np.array((100.0, 0.0)), servoed)
    assert body.torque[0] == pytest.approx(4.71)
    for _ in range(600):
        body.advance(0.02, NO_THRUST, np.array((100.0, 0.0)), servoed)
        fastest = max(fastest, body.through_water[6])
    assert fastest == pytest.approx(arm.speed[0], rel=0.02)
    assert body.configuration[7] == pytest.approx(arm.upper[0], abs=1e-4)
