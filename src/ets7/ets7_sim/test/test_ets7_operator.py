"""The planner node as an operator meets it, judged on the plant."""

import numpy as np
import pytest

from ets7_sim.simulator import SIMULATOR
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve


class Desk:
    def __init__(self, **overrides):
        self.wiring = Direct(SIMULATOR, resolve(SIMULATOR, "free", {"control_period_s": 0.1} | overrides))
        self.plant, self.planner = self.wiring.rig.trial.plant, self.wiring.supervisor
        self.place, self.turn = self.plant.hand
        self.run(0.5)

    def run(self, duration_s, **messages):
        for _ in range(round(duration_s * 10)):
            self.wiring.bus.deliver(messages, self.wiring.rig.now_s)
            self.wiring.step()

    def order(self, topic, goal):
        self.run(0.1, **{topic: goal})
        while self.planner.operator.goal_status == "active" and self.wiring.rig.now_s < 400:
            self.run(0.1)
        return self.planner.operator.goal_status

    def base_deg(self):
        return np.degrees(np.linalg.norm(geometry.to_rotvec(self.plant.base[1])))


@pytest.mark.parametrize("direction", np.eye(3).tolist(), ids=str)
def test_the_assist_takes_the_reaction_out_of_the_same_move(direction):
    turns = []
    for assist in (True, False):
        desk = Desk(assist=assist, orbit=False, attitude_mode="free_drift")
        desk.run(5.0, cmd_vel=r.Twist(0.02 * np.array(direction)))
        desk.run(1.5, cmd_vel=r.Twist())
        assert desk.plant.hand[0] - desk.place == pytest.approx(0.1 * np.array(direction), abs=0.004)
        turns.append(desk.base_deg())
    assert turns[0] < min(0.01, turns[1] / 5)


def test_the_operator_cannot_drive_the_hand_into_the_body():
    desk = Desk(assist=False)
    desk.run(25.0, cmd_vel=r.Twist(np.array((0, 0, -0.05))))
    assert "too near" in desk.planner.controller.notice
    assert 1.04 < desk.plant.arm.flyer.hand_pose(desk.plant.truth.joints)[0][2] < 1.2


def test_a_hand_goal_is_held_while_the_wheels_settle_the_base():
    desk = Desk(mass_error_percent=10)
    goal = desk.place + np.array((0.1, 0.05, 0.1))
    assert desk.order("hand_goal", r.Pose(goal, desk.turn)) == "reached"
    assert desk.plant.hand[0] == pytest.approx(goal, abs=0.002) and desk.base_deg() < 0.04


@pytest.mark.parametrize(
    ("shift", "why"), [((5, 0, 0), "out of reach"), ((0, 0, -1), "inside the satellite")]
)
def test_an_impossible_goal_is_refused_before_anything_moves(shift, why):
    desk = Desk()
    joints = desk.plant.truth.joints
    status = desk.order("hand_goal", r.Pose(desk.place + shift, desk.turn))
    assert status.startswith("refused") and why in status
    assert desk.plant.truth.joints == pytest.approx(joints, abs=1e-4)


def test_a_plan_from_elsewhere_is_checked():
    desk = Desk()
    hasty = r.Trajectory(("joint_1",), np.array((0.0, 1.0)), np.array([[0.0], [1.0]]))
    assert "too fast" in desk.order("plan_goal", hasty)
    assert abs(desk.plant.truth.joints[0]) < 1e-4


def test_an_emergency_stop_holds_the_arm_and_lets_the_wheels_coast():
    desk = Desk()
    desk.run(0.1, joint_goal=r.JointState(("joint_2",), np.array([0.6])))
    desk.run(3.0)
    desk.run(2.0, estop=r.Flag(True))
    joints, wheels = desk.plant.truth.joints, desk.plant.wheels
    desk.run(20.0)
    assert 0.05 < joints[1] < 0.4 and desk.plant.truth.joints == pytest.approx(joints, abs=1e-4)
    assert np.abs(wheels).max() > 0.05 and desk.plant.wheels == pytest.approx(wheels, abs=1e-4)
