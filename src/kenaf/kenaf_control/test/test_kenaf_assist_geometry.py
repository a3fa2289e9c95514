import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from kenaf_control._control import hazards
from kenaf_control._control.reflex import RollReflex, catching_angle
from kenaf_control._estimation.patch import Patch, X, Y
from kenaf_control._planning import side_view
from kenaf_control._planning.planner import Planner
from kenaf_control._planning.resting import RestingPose
from kenaf_control._planning.shape import Shape
from kenaf_control._strategy import Plan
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


@pytest.mark.parametrize(
    ("height", "word"),
    [
        (lambda x, y: -1.0 * (x > 0.6), "drop"),
        (lambda x, y: -1.0 * ((x > 0.6) & (y > 0.05)), "drop"),
        (lambda x, y: 0.5 * (x > 0.8), "rise"),
        (lambda x, y: -0.3 * ((x > 0.6) & (y > 0.05)), "ledge"),
        (lambda x, y: 0.65 * y, ""),
        (lambda x, y: -0.42 * (x > 0.6), ""),
        (lambda x, y: -0.43 * (x > 0.6), "drop"),
        (lambda x, y: -3.0 * (np.abs(x - 0.6) < 0.08), ""),
        (lambda x, y: -0.6 * (np.abs(x - 0.6) < 0.175), ""),
        (lambda x, y: -0.6 * (np.abs(x - 0.85) < 0.25), "drop"),
        (lambda x, y: -0.2 * np.floor(np.maximum(x, 0) / 0.238), ""),
        (lambda x, y: 0.2 * np.floor(np.maximum(x, 0) / 0.238), ""),
    ],
)
def test_cliffs_and_walls_are_hazards_but_stairs_and_narrow_gaps_are_not(height, word):
    hazard = hazards.in_the_ground(Patch(patch(height), patch(height) < 9), SHAPE, KenafParams())
    assert word in hazard.what
    assert 0.25 < hazard.room_m < 0.4 if word else hazard.room_m == math.inf


@pytest.mark.parametrize("seed", range(5))
def test_a_ledge_too_deep_to_prop_is_found_on_a_noisy_map_and_a_stop_needs_a_margin_to_end(seed):
    noise = np.random.default_rng(seed).normal(0, 0.01, (len(X), 1))

    def found(depth_m, stopped):
        ground = patch(lambda x, y: (noise - depth_m) * ((x > 0.4) & (y < 0)))
        return hazards.in_the_ground(Patch(ground, ground < 9), SHAPE, KenafParams(), stopped=stopped).what

    assert "ledge" in found(0.25, False)
    assert not found(0.215, False) and "ledge" in found(0.215, True)
    assert not found(0.17, True)


def test_ground_that_no_beam_has_reached_on_one_side_is_a_hazard():
    seen = patch(lambda x, y: (x < 0.5) | (y > 0)) > 0
    hazard = hazards.in_the_ground(Patch(patch(lambda x, y: 0.0), seen), SHAPE, KenafParams())
    assert "cannot see" in hazard.what
    assert 0.2 < hazard.room_m < 0.4


def test_a_flipper_that_hangs_over_a_drop_gives_no_margin():
    def margin(depth_m):
        ground = patch(lambda x, y: -depth_m * (y < -0.1))
        return REST.support(REST(ground, 0.0, np.full(4, PAIR.flat)))[1]

    assert margin(0.0) == pytest.approx(math.hypot(0.22, SHAPE.height) - SHAPE.height, abs=0.015)
    assert margin(1.0) < 0.03


@pytest.mark.parametrize("side", [1, -1])
def test_the_reflex_props_the_lower_side_then_bars_the_way_that_rolled_the_robot(side):
    reflex, plan, limit = RollReflex(), Plan(np.zeros(4)), math.radians(40)

    def react(roll_deg, rate=0.0):
        rotation = Rotation.from_euler("x", side * roll_deg, degrees=True).as_matrix()
        return reflex.overrule(plan, rotation, side * rate, 0.3, limit)

    assert react(20) is plan
    assert 0 < react(30).forward_mps < 0.1
    lowest, _ = reflex.bounds(np.zeros(4), np.zeros(4), np.zeros(4))
    assert (lowest < -1).tolist() == [side < 0, side > 0] * 2
    stopped = react(30, rate=1.0)
    assert (stopped.forward_mps, stopped.reverse_mps > 0, "tip-over" in stopped.notice) == (0, True, True)
    assert react(33).forward_mps == 0
    assert react(10) is plan


@pytest.mark.parametrize(("dive_deg", "rate"), [(45, 0.0), (60, 0.0), (30, -2.0), (70, 1.0)])
def test_the_leading_flippers_of_a_diving_robot_point_ahead_of_the_vertical(dive_deg, rate):
    raised = catching_angle(-math.radians(dive_deg), rate)
    flipper = Rotation.from_euler("y", math.radians(dive_deg) - raised).apply((1, 0, 0))
    assert flipper[0] > 0.2 and flipper[2] < 0


@pytest.mark.parametrize("pitch_deg", [-35, 0, 50])
def test_the_flippers_are_free_on_stairs_and_level_ground(pitch_deg):
    assert catching_angle(math.radians(pitch_deg), 0.0) < -math.pi
