import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_core.records import Imu, JointState, Scan
from kenaf_control._estimation.odometry import GyroOdometry, Joints, Posture
from kenaf_control._estimation.sweeps import Sweep, SweepPlacer, cloud_points
from kenaf_control.description import robot_of
from kenaf_control.model import LASERS
from kenaf_control.paper import TerrainCloud
from kenaf_control.params import KenafParams

ROBOT = robot_of(KenafParams())
STEP = math.tau / 1024
ANGLES = (np.arange(682) - 340.5) * STEP
UP = np.array((0.0, 0.0, 9.81))


def posture(x=0.0, pitch=0.0):
    turn = Rotation.from_euler("y", pitch).as_quat()
    return Posture(np.array((x, 0.0, 0.3)), turn, np.full(4, -1.5))


def driven(speed_mps):
    joints = Joints(ROBOT)
    joints.speed_mps, joints.still, joints.angles = speed_mps, not speed_mps, np.full(4, -1.5)
    return joints


def place_scan(laser, scan, first, last):
    return SweepPlacer(ROBOT).place(laser, scan, ROBOT.mounts[laser], first, last)


def floor_ranges(laser, postures):
    """One posture for each beam."""
    _, mount, axes = ROBOT.mounts[laser]
    turns = Rotation.from_quat([p.orientation for p in postures])
    rays = turns.apply(np.column_stack((np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES)) @ axes.T)
    heights = (turns.apply(mount) + np.array([p.position for p in postures]))[:, 2]
    return np.where(rays[:, 2] < -0.2, -heights / rays[:, 2], np.inf)


def test_odometry_follows_a_circle_on_a_slope():
    slope, speed, rate = Rotation.from_euler("y", -0.4), 0.3, 0.5
    odometry = GyroOdometry()
    for n in range(315):
        odometry.advance(speed * 0.02 * (n > 0))
        attitude = slope * Rotation.from_euler("z", rate * n * 0.02)
        force = attitude.inv().apply(UP) + np.array((0, speed * rate * (n > 0), 0))
        odometry.turn(
            Imu(None, np.array((0, 0, rate)), force, stamp_s=1 + n * 0.02), np.eye(3), driven(speed)
        )
    assert odometry.position == pytest.approx(slope.apply((0, 2 * speed / rate, 0)), abs=0.01)


def test_a_gyros_bias_is_learnt_at_rest():
    odometry, bias = GyroOdometry(), np.array((0.004, -0.003, 0.005))
    for n in range(2000):
        moving = n >= 1000
        odometry.turn(Imu(None, bias, UP, stamp_s=1 + n * 0.02), np.eye(3), driven(0.1 * moving))
    assert Rotation.from_quat(odometry.orientation).magnitude() < 0.005  # Unlearnt, it would be 0.1.


def test_each_beam_is_placed_by_the_posture_at_its_own_time():
    history = GyroOdometry(0.3)
    for n in range(20):
        force = Rotation.from_euler("y", -n * 0.01).apply(UP)
        history.turn(Imu(None, np.array((0, 0.5, 0)), force, stamp_s=n * 0.02), np.eye(3), driven(0.0))
    times = 0.113 + 1e-4 * np.arange(682)
    ranges = floor_ranges("left", [posture(pitch=t / 2) for t in times])
    scan = Scan(ranges, ANGLES[0], STEP, 0.02, 5.6, 1e-4, stamp_s=times[0])
    placed = place_scan("left", scan, history.at(times[0]), history.at(times[-1]))
    assert len(placed.points) > 400
    assert np.abs(placed.points[:, 2]).max() < 0.001


def test_bad_beams_and_spikes_leave_no_points():
    still = posture()
    ranges = floor_ranges("right", [still] * 682)
    ranges[150:550:7] = np.resize((np.nan, np.inf, -np.inf, 0.0, 0.007, 0.019, 0.1, -1.0, 1e30), 58)
    points = place_scan("right", Scan(ranges, ANGLES[0], STEP, 0.0, 5.6), still, still).points
    assert len(points) > 350
    assert np.abs(points[:, 2]).max() < 0.01


def test_a_real_hokuyo_log_gives_no_nan_and_nothing_at_zero_range(data):
    lines = (data / "laser" / "urg04lx_mines.dat").read_text().splitlines()
    log = np.array([line.split()[24:706] for line in lines], dtype=float) / 1000
    cloud, kept = TerrainCloud(), 0
    for n, ranges in enumerate(log):
        laser, then = LASERS[n % 3], posture(x=n * 0.01)
        placed = place_scan(laser, Scan(ranges, ANGLES[0], STEP, 0.0, 5.6), then, then)
        distances = np.linalg.norm(placed.points - placed.origin, axis=1)
        assert (distances >= ranges[ranges >= 0.02].min() - 1e-6).all()
        kept += len(distances)
        cloud.add(placed)
    assert kept > 0.8 * (log >= 0.02).sum()
    assert np.isfinite(cloud.points()).all()


def test_the_cloud_keeps_one_metre_and_does_not_grow_at_rest_or_in_a_pivot_turn():
    line = np.column_stack((np.zeros(5000), np.linspace(-1, 1, 5000), np.zeros(5000)))
    cloud = TerrainCloud(1.0)

    def add(x, y=0.0):
        origin = np.array((x, y, 0.3))
        cloud.add(Sweep("front", origin, line + origin * (1, 1, 0)))

    for x in np.linspace(0, 3, 301):
        add(x)
    assert cloud.points()[:, 0].min() == pytest.approx(2.0, abs=0.03)
    size = len(cloud.points())
    for _ in range(500):
        add(3.0)
    assert size <= len(cloud.points()) <= size + 256
    for angle in np.arange(0, 60, 0.061):
        add(2.75 + 0.25 * math.cos(angle), 0.25 * math.sin(angle))
    assert len(cloud.points()) < 1.5 * size


def test_dust_and_mixed_pixels_leave_no_points():
    still = posture()
    ranges = floor_ranges("left", [still] * 682)
    for first in range(200, 480, 20):
        ranges[first : first + 3] *= 0.6
        ranges[first + 10] *= 0.8
    points = place_scan("left", Scan(ranges, ANGLES[0], STEP, 0.02, 5.6), still, still).points
    assert len(points) > 350
    assert np.abs(points[:, 2]).max() < 0.01


@pytest.mark.parametrize("count", [2000, 30_000])
def test_a_cloud_loses_its_dust_and_keeps_its_floor(count):
    rng = np.random.default_rng(0)
    rays = rng.normal(size=(count, 3)) * (0.6, 0.6, 0) + (0, 0, -1)
    points = 0.5 * rays * np.where(rng.random((count, 1)) < 0.005, rng.uniform(0.1, 0.7, (count, 1)), 1.0)
    points[::97] = np.nan
    kept = cloud_points(points)
    assert kept[:, 2] == pytest.approx(-0.5)
    assert len(kept) > 0.85 * min(count, 6000)
    assert len(cloud_points(points[:0])) == len(cloud_points(np.full((9, 3), np.inf))) == 0


def test_repeated_joint_readings_are_carried_on_at_their_speed():
    encoders, runs = Joints(ROBOT), []
    for n in range(12):
        position = np.full(6, 4.0 * 0.06 * (n // 3))
        joints = JointState(ROBOT.joints, position, np.full(6, 4.0), np.zeros(6), stamp_s=1 + 0.02 * n)
        runs.append(encoders.read(joints, stale=False))
    assert runs[1:] == pytest.approx([4.0 * 0.02 * 0.055] * 11)
