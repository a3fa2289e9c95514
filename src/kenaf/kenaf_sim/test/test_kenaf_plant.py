import math

import numpy as np
import pytest

from fieldbots_core.records import Values
from kenaf_control._estimation.odometry import Posture
from kenaf_control._estimation.sweeps import SweepPlacer
from kenaf_control.description import robot_of
from kenaf_control.model import LASERS
from kenaf_control.params import KenafParams
from kenaf_control.topics import FLIPPER_COMMANDS, TRACK_COMMANDS
from kenaf_sim._plant.ground import Block, Ground
from kenaf_sim._plant.plant import KenafPlant
from kenaf_sim.params import KenafSimParams

ROBOT = robot_of(KenafParams())
FLIPPER = ROBOT.flippers[0]


def plant_on(ground=None, **params):
    return KenafPlant(ground or Ground(), KenafSimParams(**params), KenafParams(), np.random.default_rng(0))


def drive(plant, seconds, tracks_mps=(0.0, 0.0), flippers=None):
    """Returns the newest reading on each topic."""
    commands = {TRACK_COMMANDS: Values(np.array(tracks_mps) / ROBOT.tracks.radius)}
    if flippers is not None:
        commands[FLIPPER_COMMANDS] = Values(np.full(4, flippers))
    readings = {}
    for n in range(round(seconds / plant.period_s)):
        readings |= plant.step((n + 1) * plant.period_s, commands)
    return readings


@pytest.mark.parametrize("flippers", [0.8, FLIPPER.flat_angle, -1.2])
def test_it_drives_and_turns_as_its_belts_say_on_tracks_or_on_flipper_tips(flippers):
    plant = plant_on()
    drive(plant, 2.5, flippers=flippers)
    truth = drive(plant, 1.0, (0.1, 0.3))["ground_truth"]
    assert truth.linear[:2] == pytest.approx((0.2, 0.0), abs=0.01)
    assert truth.angular[2] == pytest.approx(0.5 * 0.2 / (2 * ROBOT.tracks.y), rel=0.05)


@pytest.mark.parametrize(("slope_deg", "holds"), [(28, True), (34, False)])
def test_the_belts_hold_up_to_the_friction_angle(slope_deg, holds):
    plant, slope = plant_on(friction=0.6), math.radians(slope_deg)
    plant.engine.model.opt.gravity = (-9.81 * math.sin(slope), 0, -9.81 * math.cos(slope))
    drive(plant, 1.0)
    sliding = 9.81 * (math.sin(slope) - 0.6 * math.cos(slope)) / 2
    assert -plant.position[0] == pytest.approx(0.0 if holds else sliding, rel=0.15, abs=0.003)


def test_standing_on_its_flippers_takes_the_torque_of_statics():
    plant = plant_on(friction=0.05)
    readings = drive(plant, 3.0, flippers=-0.5)
    arm = math.cos(0.5) * 9.81 * (20 / 4 * FLIPPER.spacing - FLIPPER.mass.kg * FLIPPER.mass.centre[0])
    assert -readings["joint_states"].effort[2:].mean() == pytest.approx(arm, rel=0.1)
    assert plant.position[2] == pytest.approx(FLIPPER.spacing * math.sin(0.5) + FLIPPER.tip_radius, abs=0.002)
    assert readings["imu"].linear_acceleration == pytest.approx((0, 0, 9.81), abs=0.25)


def test_a_blocked_flipper_stalls_at_its_torque_limit():
    overhang = Block.prism((0.3, 1.0), (-1, 1), 0.26, 0.5), Block.prism((-1.0, -0.3), (-1, 1), 0.26, 0.5)
    plant = plant_on(Ground(list(overhang)))
    joints = drive(plant, 2.5, flippers=1.5)["joint_states"]
    assert joints.effort[2:] == pytest.approx(FLIPPER.torque_nm)


def test_the_tracks_stop_and_the_flippers_hold_when_commands_time_out():
    plant = plant_on()
    drive(plant, 0.5, (0.3, 0.3), flippers=1.5)
    angles = plant.angles
    for n in range(25):
        truth = plant.step(1 + n * 0.02, {})["ground_truth"]
    assert np.abs(truth.linear).max() < 1e-3
    assert plant.angles == pytest.approx(angles, abs=0.04)


@pytest.mark.parametrize("flippers", [1.5, 0.8, 0.25, -0.6])
def test_scans_hold_the_floor_and_none_of_the_robot(flippers):
    plant = plant_on()
    readings = drive(plant, 2.0, flippers=flippers)
    posture = Posture(plant.position, plant.engine.truth.orientation, plant.angles)
    for laser in LASERS:
        scan = readings[f"scan_{laser}"]
        points = (
            SweepPlacer(plant.robot).place(laser, scan, plant.robot.mounts[laser], posture, posture).points
        )
        assert len(points) > 250
        assert np.abs(points[:, 2]).max() < 0.04


@pytest.mark.parametrize(("share", "speed_mps"), [(0.8, 0.2), (1.2, 0.0)])
def test_the_tracks_stall_on_a_slope_that_takes_more_than_their_torque(tmp_path, share, speed_mps):
    (tmp_path / "weak.urdf").write_text(ROBOT.urdf.text.replace('effort="30"', 'effort="1.5"'))
    control, slope = (
        KenafParams(urdf=str(tmp_path / "weak.urdf")),
        math.asin(share * 3.0 / 0.055 / (20 * 9.81)),
    )
    plant = KenafPlant(Ground(), KenafSimParams(), control, np.random.default_rng(0))
    plant.engine.model.opt.gravity = (-9.81 * math.sin(slope), 0, -9.81 * math.cos(slope))
    readings = drive(plant, 1.5, (0.2, 0.2))
    assert readings["ground_truth"].linear[0] == pytest.approx(speed_mps, abs=0.02)
    assert readings["joint_states"].velocity[0] * 0.055 == pytest.approx(speed_mps, abs=0.02)
