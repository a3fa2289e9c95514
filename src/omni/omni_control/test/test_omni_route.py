"""Properties of the reference, over random routes."""

import numpy as np
import pytest

from fieldbots_core.geometry import wrap
from omni_control._control.route import Limits, Route


@pytest.mark.parametrize("seed", range(12))
def test_a_route_is_smooth_within_its_limits_and_passes_its_waypoints(seed):
    random = np.random.default_rng(seed)
    limits = Limits(*random.uniform((0.5, 1, 0.5, 0), (2, 3, 3, 0.1)))
    waypoints = [tuple(point) for point in random.uniform(-3, 3, (4, 3)).tolist()]
    waypoints.insert(2, waypoints[1])
    velocity = tuple(random.uniform(-0.3, 0.3, 3))
    route = Route((0.1, 0.2, 0.3), velocity, waypoints, limits)
    times, dt = np.linspace(0, route.duration_s, 4000, retstep=True)
    velocities, poses = np.hsplit(np.array([route.at(time) for time in times.tolist()]), 2)

    assert (*velocities[0], *poses[0]) == pytest.approx((*velocity, 0.1, 0.2, 0.3))
    assert (*velocities[-1], *poses[-1, :2]) == pytest.approx((0, 0, 0, *waypoints[-1][:2]), abs=1e-9)
    assert wrap(poses[-1, 2] - waypoints[-1][2]) == pytest.approx(0, abs=1e-9)
    assert np.diff(poses, axis=0) / dt == pytest.approx((velocities[1:] + velocities[:-1]) / 2, abs=0.02)
    assert np.hypot(*velocities.T[:2]).max() <= limits.speed + 1e-9
    assert np.abs(velocities[:, 2]).max() <= limits.turn_rate + 1e-9
    assert np.hypot(*np.diff(velocities.T[:2])).max() / dt <= limits.acceleration + 1e-6
    for x, y, _ in waypoints:
        assert np.hypot(poses[:, 0] - x, poses[:, 1] - y).min() <= limits.corner_m + limits.speed * dt
