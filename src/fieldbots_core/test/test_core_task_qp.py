"""The task QP against SciPy, closed forms and an arm that is driven at its own hull."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.control.limits import Bounds, ClearanceLimit, Constraint, JointLimits
from fieldbots_core.control.task_qp import bounded_minimum, solve
from fieldbots_core.control.tasks import Task, closing, joint_task
from fieldbots_core.urdf import parse_urdf

FREE = Bounds(np.empty(0), np.empty(0))
SLIDE = """<robot name="slide">
  <link name="hull"><collision><geometry><box size="1 1 1"/></geometry></collision></link>
  <link name="cart"/>
  <link name="ball"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
  <joint name="x" type="prismatic"><parent link="hull"/><child link="cart"/><origin xyz="1 0 0"/>
    <limit lower="-1" upper="1" effort="1" velocity="1"/></joint>
  <joint name="y" type="prismatic"><parent link="cart"/><child link="ball"/><axis xyz="0 1 0"/>
    <limit lower="-0.3" upper="0.3" effort="1" velocity="1"/></joint>
</robot>"""


def test_tasks_within_bounds_agree_with_scipy():
    random = np.random.default_rng(0)
    for joints in (1, 2, 7) * 10:
        size = 3 + joints
        hand = Task(random.normal(size=(6, size)), 3 * random.normal(size=6), random.uniform(1, 3, 6))
        posture, (lower, upper) = random.normal(size=joints), np.sort(random.normal(size=(2, joints)), axis=0)
        matrix = np.vstack((hand.weight[:, None] * hand.jacobian, 0.3 * np.eye(size)[3:]))
        target = np.r_[hand.weight * hand.rate, 0.3 * posture]
        limits = np.r_[[-1e9] * 3, lower], np.r_[[1e9] * 3, upper]
        theirs = lsq_linear(matrix, target, limits, "bvls").x
        assert solve([hand, joint_task(posture, 0.3)], Bounds(lower, upper)) == pytest.approx(
            theirs, abs=1e-6
        )
        assert bounded_minimum(matrix.T @ matrix, matrix.T @ target, *limits) == pytest.approx(
            theirs, abs=1e-6
        )


def test_a_soft_constraint_gives_way_and_a_hard_one_does_not():
    rest, rows, least = [joint_task(np.zeros(1), 1.0)], np.ones((1, 1)), np.array([2.0])
    assert solve(rest, FREE, [Constraint(rows, least)]) == pytest.approx([2])
    assert solve(rest, FREE, [Constraint(rows, least, 0.25)]) == pytest.approx([2 / 1.25])
    assert solve(rest, Bounds(-np.ones(1), np.ones(1)), [Constraint(rows, least)]) is None


def test_an_arm_slides_along_its_hull_stops_within_its_travel_and_can_come_back():
    limits = JointLimits(np.array((-1, -0.3)), np.array((1, 0.3)), np.full(2, 0.5), braking=1.0)
    gaps, joints = ClearanceLimit(Clearance(parse_urdf(SLIDE), ("x", "y"), 0.05)), np.zeros(2)
    for goal, end in (((-1, 1), (-0.35, 0.3)), ((0.2, 0), (0.2, 0))):
        for _ in range(400):
            task = joint_task(closing(goal - joints, 3.0, 1.0), 1.0)
            velocity = solve([task], limits.bounds(joints), [gaps.constraint(joints)])
            joints += 0.02 * velocity
            assert abs(velocity).max() <= 0.5 + 1e-9 and joints[0] > -0.3501 and joints[1] < 0.3001
        assert joints == pytest.approx(end, abs=1e-3)


def test_a_joint_outside_its_travel_may_stay_or_come_back():
    limits = JointLimits(np.array((0, -np.inf)), np.array((1, np.inf)), np.ones(2))
    assert np.ravel(limits.bounds(np.array((1.5, 9)))) == pytest.approx((-1, -1, 0, 1), abs=1e-9)


def test_the_shortfall_is_the_share_that_is_missed():
    assert joint_task(np.array((3.0, 4.0)), 2.0).shortfall(np.array((9.0, 3.0, 0.0))) == pytest.approx(0.8)
