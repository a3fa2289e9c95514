import math

import numpy as np
import pytest
from scipy.optimize import brentq

from kenaf_control._estimation.patch import X, Y
from kenaf_control._planning import side_view
from kenaf_control._planning.planner import Planner
from kenaf_control._planning.resting import RestingPose
from kenaf_control._planning.shape import Shape
from kenaf_control.description import robot_of
from kenaf_control.params import KenafParams

SHAPE = Shape.of(robot_of(KenafParams()))
PAIR = SHAPE.pairs[0]
REST = RestingPose(SHAPE)
NOBODY = np.full(4, math.nan)


def patch(height):
    x, y = np.meshgrid(X, Y, indexing="ij")
    return np.ascontiguousarray(height(x, y) + 0.0 * x)


def plan(ground):
    planner = Planner(SHAPE)
    return planner.detail(planner.search(planner.survey(ground), 0.0, np.full(4, 0.6)), NOBODY)


def test_the_robot_rests_along_a_plane():
    for along, across in np.random.default_rng(0).uniform(-0.5, 0.5, (20, 2)):
        rest = REST(patch(lambda x, y, a=along, b=across: a * x + b * y), 0.0, np.full(4, PAIR.flat))
        assert rest.pitch == pytest.approx(math.atan(along), abs=0.025)
        assert rest.roll == pytest.approx(math.atan2(across, math.hypot(1, along)), abs=0.04)
        clear_m = SHAPE.height * math.hypot(1, along, across)
        assert rest.height == pytest.approx(clear_m, abs=0.01)


@pytest.mark.parametrize("angle", [-0.3, -0.8, -1.3])
def test_leading_flippers_that_press_down_lift_the_nose(angle):
    def tip_height(pitch):
        axles = (PAIR.pivot_x + PAIR.pivot_x) * math.sin(pitch) + PAIR.spacing * math.sin(angle + pitch)
        return PAIR.pivot_radius + axles - PAIR.tip_radius

    rest = REST(patch(lambda x, y: 0.0), 0.0, np.array((angle, angle, 1.2, 1.2)))
    assert (rest.pitch, rest.roll) == pytest.approx((brentq(tip_height, 0, 1), 0), abs=0.01)


def test_the_side_view_agrees_with_the_three_dimensional_rest():
    rng, view, misses = np.random.default_rng(1), side_view.SideView(SHAPE), []
    for _ in range(10):
        profile = np.repeat(rng.uniform(0, 0.15, 8), 12)
        poses = view.rests(view.dilate(profile, profile), np.array([0.2]))
        for a, b in rng.integers(3, 12, (10, 2)):
            height, pitch = poses.height[0, a, b], poses.pitch[0, a, b]
            rest = REST(patch(lambda x, y, z=profile: z[:, None]), 0.2, view.angles[[a, a, b, b]])
            misses.append((abs(rest.height - height), abs(rest.pitch - pitch)))
    assert (np.percentile(misses, 80, axis=0) < (0.01, 0.04)).all()


def test_the_grip_needed_balances_the_robots_weight():
    rng = np.random.default_rng(2)
    for _ in range(50):
        xs, zs, slopes = (
            rng.uniform(0.15, 0.4, 2) * (1, -1),
            rng.uniform(-0.15, 0, 2),
            rng.uniform(-0.5, 0.7, 2),
        )
        grip = side_view.grip(xs[0], zs[0], slopes[0], xs[1], zs[1], slopes[1])
        forces = np.array((grip - slopes, 1 + grip * slopes))
        sizes = np.linalg.solve(forces, (0.0, 1.0))
        assert sizes @ (xs * forces[1] - zs * forces[0]) == pytest.approx(0, abs=1e-9)


def test_the_plan_lifts_the_nose_for_a_block_between_the_flippers():
    assert plan(patch(lambda x, y: -0.055)).angles[:, :2].min() > PAIR.flat
    block = patch(lambda x, y: 0.12 * ((x > 0.4) & (np.abs(y) < 0.1)) - 0.055)
    assert plan(block).angles[:, :2].min() < 0


def test_the_flipper_over_lower_ground_goes_lower():
    left, right = plan(patch(lambda x, y: 0.15 * (y > 0.1) - 0.2)).angles[3].reshape(2, 2).T
    assert (right < left - 0.2).all()


def test_a_flipper_that_hangs_over_a_drop_gives_no_margin():
    def margin(depth_m):
        ground = patch(lambda x, y: -depth_m * (y < -0.1))
        return REST.support(REST(ground, 0.0, np.full(4, PAIR.flat)))[1]

    assert margin(0.0) == pytest.approx(math.hypot(0.22, SHAPE.height) - SHAPE.height, abs=0.015)
    assert margin(1.0) < 0.03
