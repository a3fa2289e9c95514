"""Properties of the reference, over random routes."""

import math

import numpy as np
import pytest

from fieldbots_core.control.timed_path import Limits, TimedPath, ahead_of, along_legs
from fieldbots_core.control.tracking import Tracker, aim_off, holonomic, nonholonomic, offsets
from fieldbots_core.geometry import wrap


@pytest.mark.parametrize("seed", range(12))
def test_a_route_is_smooth_within_its_limits_and_passes_its_waypoints(seed):
    random = np.random.default_rng(seed)
    limits = Limits(*random.uniform((0.5, 1, 0.5, 0), (2, 3, 3, 0.1)))
    waypoints = [tuple(point) for point in random.uniform(-3, 3, (4, 3)).tolist()]
    waypoints.insert(2, waypoints[1])
    velocity = (0, 0, 0)
    route = TimedPath((0.1, 0.2, 0.3), velocity, waypoints, limits)
    times, dt = np.linspace(0, route.duration_s, 4000, retstep=True)
    velocities, poses = np.hsplit(np.array([route.at(time) for time in times.tolist()]), 2)

    assert (*velocities[0], *poses[0]) == pytest.approx((*velocity, 0.1, 0.2, 0.3), abs=1e-9)
    assert (*velocities[-1], *poses[-1, :2]) == pytest.approx((0, 0, 0, *waypoints[-1][:2]), abs=1e-9)
    assert wrap(poses[-1, 2] - waypoints[-1][2]) == pytest.approx(0, abs=1e-9)
    assert np.diff(poses, axis=0) / dt == pytest.approx((velocities[1:] + velocities[:-1]) / 2, abs=0.02)
    assert np.hypot(*velocities.T[:2]).max() <= limits.speed + 1e-9
    assert np.abs(velocities[:, 2]).max() <= limits.turn_rate + 1e-9
    assert np.hypot(*np.diff(velocities.T[:2])).max() / dt <= limits.acceleration + 1e-6
    for x, y, _ in waypoints:
        assert np.hypot(poses[:, 0] - x, poses[:, 1] - y).min() <= limits.corner_m + limits.speed * dt


LIMITS = Limits(0.8, 1.5, 1.5, 0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_dense_path_is_followed_closely_and_within_the_limits(seed):
    random = np.random.default_rng(seed)
    bearings = np.repeat(random.uniform(-3, 3, 6), 20)  # Sharp corners, and now and then nearly a cusp.
    places = np.cumsum(0.05 * np.exp(1j * bearings))
    poses = list(zip(places.real, places.imag, np.cumsum(random.normal(0, 0.1, 120)), strict=True))
    path = TimedPath((0, 0, 0), (0, 0, 0), poses, LIMITS)
    times, dt = np.linspace(0, path.duration_s, 1000, retstep=True)
    velocities, followed = np.hsplit(np.array([path.at(time) for time in times.tolist()]), 2)
    assert (*velocities[-1], *followed[-1]) == pytest.approx((0, 0, 0, *poses[-1]), abs=1e-6)
    assert np.hypot(*velocities.T[:2]).max() <= 0.8 + 1e-9 and np.abs(velocities[:, 2]).max() <= 1.5 + 1e-9
    assert np.hypot(*np.diff(velocities.T[:2])).max() / dt <= 1.5
    assert np.abs(places[:, None] - followed[:, 0] - 1j * followed[:, 1]).min(axis=1).max() < 0.05


def test_a_path_is_joined_where_it_first_passes_the_robot():
    circle = [(math.sin(a), 1 - math.cos(a), 0.0) for a in np.linspace(0, math.tau, 200).tolist()]
    whole, half = (
        TimedPath(at, (0, 0, 0), ahead_of(at, circle), LIMITS).duration_s for at in ((-0.02, 0, 0), (0, 2, 0))
    )
    assert whole - half == pytest.approx(math.pi / 0.8, abs=0.1)


@pytest.mark.parametrize(
    "poses", [[(0.0, 0.0, 0.0)], [(0.0, 0.0, 0.0)] * 3, [(0.0, 0.0, 2.0)], [(3.0, 0.0, 0.0)]]
)
def test_a_path_may_be_one_pose(poses):
    path = TimedPath((0, 0, 0), (0, 0, 0), poses, LIMITS)
    assert path.at(path.duration_s + 1) == pytest.approx((0, 0, 0, *poses[-1]), abs=1e-6)


def test_a_path_begins_at_the_speed_that_the_robot_has_along_it():
    path = TimedPath((0, 0, 0), (0.5, 0.2, 0), [(2.0, 0.0, 0.0), (2.0, 2.0, 0.0)], LIMITS)
    assert path.at(0)[:3] == pytest.approx((0.5, 0, 0), abs=1e-6)
    assert [len(path.remaining(share * path.duration_s)) for share in (0.3, 0.6, 2)] == [2, 1, 1]


@pytest.mark.parametrize("sideways", [True, False])
def test_each_kind_of_base_keeps_to_the_path_though_it_slips(sideways):
    corners, pose, worst = np.array([(0.0, 0.0), (3.0, 0.0), (5.0, 2.0), (5.0, 4.0)]), np.zeros(3), 0.0
    start, *poses = along_legs(corners)
    tracker = Tracker(path := TimedPath(start, (0, 0, 0), poses, Limits(0.2, 0.3, 0.3, 0.3)), 0.2, 0.3)
    for _ in range(round(path.duration_s / 0.05) + 100):
        vx, vy, wz = holonomic(reference := tracker.step(tuple(pose), 0.05), 1.0)
        if not sideways:
            vy, wz = 0.0, nonholonomic(reference, 0.5, aim_off(offsets(reference)[2], 0.5, drift=0.1))
        step = 0.8 * complex(vx, vy + 0.1 * vx) * np.exp(1j * pose[2])
        pose += 0.05 * np.array((step.real, step.imag, 0.8 * wz))
        worst = max(worst, abs(reference.left))
    assert tracker.ended and worst < 0.05 and math.dist(pose[:2], corners[-1]) < 0.02
