"""Plans and teleoperation, judged by MuJoCo's contacts."""

import numpy as np
import pytest

from ets7_control.params import Ets7Params
from ets7_control.planner import Planner
from ets7_sim._plant.contacts import Contacts
from ets7_sim._trials.random_plans import first_touch, random_plans, with_mesh_links
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.loop import Direct
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.runner import TrialRunner

SEVEN, TWO = (resource(f"urdf/ets7_example_{name}.urdf.xacro") for name in ("seven_joints", "two_arms"))
FOLDED = np.radians((-77, -23, -68, -69, 6, -54))


def test_reorientations_stay_out_of_the_body_and_the_arm(tmp_path):
    for urdf, posture, rpy in (
        (with_mesh_links(SEVEN, tmp_path), np.zeros(7), (10, 0, 0)),
        ("", FOLDED, (-3, 3, -2)),
    ):
        planner = Planner(Ets7Params(urdf=str(urdf)))
        plan = planner.reorient(posture, posture, np.radians(rpy))
        assert first_touch(Contacts(planner.flyer), plan.positions) == "" and planner.least_gap_m(plan) > 0.04


def test_random_plans_for_two_mesh_arms_touch_nothing(tmp_path):
    attempts = list(random_plans(with_mesh_links(TWO, tmp_path), 6, seed=1))
    assert sum(attempt.blocked for attempt in attempts) >= 2
    assert [(attempt.refusal, attempt.touch) for attempt in attempts] == [("", "")] * 6


@pytest.mark.parametrize(
    ("values", "message", "words"),
    [
        (
            {"urdf": TWO, "hand": "left_hand", "start_deg": (0,) * 7 + (35,)},
            {"cmd_vel": r.Twist(np.array((0, -0.2, 0)))},
            "right_",
        ),
        (
            {"target_camera": True, "start_deg": (0, -30, 20, 10), "target_speed_mps": 0},
            {"cmd_vel": r.Twist(np.array((0.2, 0, 0)))},
            "the target",
        ),
    ],
    ids=["other arm", "target"],
)
def test_the_operator_is_held_short_of(values, message, words):
    values = values | {"control_period_s": 0.2, "assist": False, "teleop_speed_mps": 0.2}
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "free", values, duration_s=20.0))
    while not wiring.rig.done:
        wiring.bus.deliver(message, wiring.rig.now_s)
        wiring.step()
    assert words in wiring.supervisor.controller.notice and wiring.rig.trial.summary()["success"]


def test_the_judge_fails_a_touch():
    rig = TrialRunner(SIMULATOR, resolve(SIMULATOR, "free", {"control_period_s": 0.25}, duration_s=12.0))
    down = np.radians([[0, 55, -10, 90, 0, 0]])
    rig.receive(
        "arm_controller/joint_trajectory",
        r.Trajectory(rig.trial.plant.arm.flyer.joints, np.array([10.0]), down),
        0.0,
    )
    while not rig.done:
        rig.step()
    summary = rig.trial.summary()
    assert not summary["success"] and "link_6" in summary["contact"] and "base_link" in summary["contact"]
