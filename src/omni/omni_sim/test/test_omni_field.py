"""An ordinary mecanum robot under field conditions: drift, faulty drivers and wiring, and calibration."""

import math
from pathlib import Path

import numpy as np
import pytest

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_ros.bag_writer import BagWriter, RecordLogger
from fieldbots_ros.naming import RosNaming
from omni_control._plane import spatial
from omni_control.base import Base
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams
from omni_sim import _studies as studies
from omni_sim._plant.plant import OmniPlant
from omni_sim._studies import MECANUM, trial
from omni_sim._trials.practice import lesson, squares
from omni_sim.params import OmniSimParams


def test_forty_metres_end_within_the_wheels_slip():
    robot = str(Path(__file__).with_name("handwritten_mecanum.yaml"))
    run = trial("course", 0, robot_file=robot, field="none", waypoints=(40, 0, 0), lidar_hz=0)
    assert run.summary["goal_status"] == "reached" and 38.8 < run.summary["final_x_m"] < 39.6
    assert studies.sigmas_off(run) < 3


@pytest.mark.parametrize("seed", range(2))
def test_wheels_and_gyro_drift_little_and_know_it(seed):
    run = trial("course", seed, **MECANUM, waypoints=studies.ROUTES_OF_25_M["three sides, turning"])
    assert run.summary["goal_status"] == "reached" and run.summary["final_error_m"] < 0.04 * 25
    assert studies.sigmas_off(run) < 3


def test_a_fix_keeps_it_on_a_path():
    summary = trial("path", 0, conditions="field").summary
    assert summary["success"] and summary["distance_m"] > 19.5 and summary["max_path_error_m"] < 0.05


@pytest.mark.parametrize(
    "driver",
    [
        {"encoder_wrap": "pi"},
        {"encoder_wrap": "two_pi", "encoder_output": "position"},
        {"encoder_output": "velocity"},
        {"encoder_overflow_rad": 33.5},
        {"joint_refresh_hz": 8},
    ],
    ids=str,
)
def test_drivers_are_taken_as_they_come(driver):
    summary = trial("course", 2, **MECANUM, **driver, waypoints=(3, 1, 90)).summary
    assert summary["goal_status"] == "reached" and summary["final_error_m"] < 0.04 * summary["distance_m"]


FRONT, LEFT = "front_left_wheel,front_right_wheel", "front_left_wheel,rear_left_wheel"


@pytest.mark.parametrize(
    ("fault", "goal", "words"),
    [
        ({"dead_encoder": "rear_left_wheel"}, (3, 0, 0), "encoder of rear_left_wheel is dead"),
        (
            {"dead_encoder": "rear_left_wheel", "dead_encoder_after_s": 1.5},
            (0, 3, 0),
            "rear_left_wheel is dead",
        ),
        (
            {"dead_encoder": "x_measuring_wheel", "robot_file": "okuhara"},
            (3, 0, 0),
            "x_measuring_wheel is dead",
        ),
        ({"dead_encoder": "rear_wheel", "robot_file": "optiodom3"}, (1, 3, 0), "rear_wheel is dead"),
        ({"mirrored_rollers": True}, (0, 3, 0), "rollers are mirrored"),
        ({"mirrored_rollers": True}, (2, 0, 90), "rollers are mirrored"),
        ({"swapped_wheels": FRONT}, (2, 1, 90), "front_left_wheel and front_right_wheel are swapped"),
        ({"swapped_wheels": LEFT}, (0, 3, 0), "front_left_wheel and rear_left_wheel are swapped"),
        ({"swapped_wheels": LEFT, "swapped_wires": "encoders"}, (3, 0, 0), "and rear_left_wheel are swapped"),
        (
            {"swapped_wheels": FRONT, "swapped_wires": "motors"},
            (0, 3, 0),
            "and front_right_wheel are swapped",
        ),
    ],
    ids=str,
)
def test_wrong_wiring_stops_it_within_a_metre_and_is_named(fault, goal, words):
    summary = trial("course", 3, **MECANUM | fault, waypoints=goal).summary
    assert words in summary["goal_status"] and summary["distance_m"] < 1


def test_a_fault_of_no_such_wheel_is_refused():
    with pytest.raises(InputError, match=r"dead_encoder.*rear_left_wheel"):
        trial("course", 0, **MECANUM, dead_encoder="rear_left")


def test_adding_a_sensor_does_not_raise_the_median_error():
    errors = [
        studies.subset_errors(seed, waypoints=(1.5, 0, 0, 1.5, -1, -90), start_sd_m=0, start_yaw_sd_deg=0)
        for seed in range(5)
    ]
    additions = list(studies.additions(errors))
    # A sensor with nothing to add moves the median of a few seeds either way, by less than this.
    assert len(additions) == 52
    assert [each for each in additions if each[3] > 1.1 * each[2] + 0.002] == []


def test_noisy_poses_calibrate_nearly_as_well_as_exact_ones():
    built, exact, noisy = np.mean([studies.calibration_drifts(seed) for seed in range(3)], axis=0)
    assert noisy < 1.3 * exact and noisy < built


def test_the_command_calibrates_from_a_bag_and_writes_ros2_controllers_parameters(tmp_path, fieldbots):
    (stamps, angles, _), truth = lesson("mecanum", 1, squares()[4:28])
    names, random = tuple(wheel.name for wheel in Base.read("mecanum").wheels), np.random.default_rng(0)
    entries = [
        (stamp, "joint_states", r.JointState(names[::-1], angle[::-1] % math.tau, stamp_s=stamp))
        for stamp, angle in zip(stamps[::2], angles[::2], strict=True)
    ]
    for time_s, *pose in random.normal(truth[::10], (0, 0.02, 0.02, 0.02)):
        entries.append((time_s + 0.4, "pose", r.PoseEstimate(*spatial(pose), np.eye(6), stamp_s=time_s)))
    bag = BagWriter(tmp_path / "run")
    logger = RecordLogger(bag, RosNaming("/slam"))
    for time_s, topic, record in sorted(entries, key=lambda entry: entry[0]):
        logger.log({topic: record}, time_s)
    bag.close()
    command = ("omni", "calibrate", "run", "--robot", "mecanum")
    assert "one of: /slam/pose" in fieldbots(*command, expect=2).stderr
    fieldbots(*command, "--pose-topic", "pose", "--out", "robot.yaml", "--ros2-controllers", "drive.yaml")
    machine = OmniPlant(OmniSimParams(conditions="field"), OmniParams(robot_file="mecanum"), 1).machine
    true = machine.twist_scales[:, None] * Kinematics(machine.wheels).to_body * machine.grips
    fitted, drive = (
        Kinematics(Base.read(tmp_path / f).wheels).to_wheels for f in ("robot.yaml", "drive.yaml")
    )
    assert (true @ fitted).diagonal() == pytest.approx([1, 1, 1], abs=0.012)
    assert (true @ drive).diagonal()[::2] == pytest.approx([1, 1], abs=0.012)


def test_the_lidar_sees_a_nav2_map_from_its_mount():
    control = OmniParams(robot_file="mecanum", field="room", start_x_m=2, start_yaw_deg=90)
    scan = OmniPlant(OmniSimParams(lidar_noise_m=0), control, 0).step(0.1, {})["scan"]
    assert scan.frame == "laser_link" and np.isfinite(scan.ranges).all()
    assert scan.ranges[::90] == pytest.approx([4.02, 5, 0.58, 3], abs=1e-5)


def test_every_beam_of_the_lidar_ends_on_the_first_wall_in_its_way():
    control = OmniParams(
        robot_file="mecanum", field="room", start_x_m=2.7, start_y_m=-1.3, start_yaw_deg=-161.3
    )
    plant = OmniPlant(OmniSimParams(lidar_noise_m=0), control, 0)
    scan, yaw = plant.step(0.1, {})["scan"], plant.pose[2]
    origin = np.array(plant.pose[:2]) + 0.02 * np.array((math.cos(yaw), math.sin(yaw)))
    for index, reading in list(enumerate(scan.ranges))[::7]:
        bearing = yaw + scan.angle_min + index * scan.angle_increment
        crossings = [
            (
                *np.linalg.solve(
                    [(math.cos(bearing), -w.along_x), (math.sin(bearing), -w.along_y)], w[:2] - origin
                ),
                w.length,
            )
            for w in plant.walls
        ]
        assert reading == pytest.approx(
            min(d for d, at, length in crossings if d > 0 and 0 <= at <= length), abs=1e-3
        )
