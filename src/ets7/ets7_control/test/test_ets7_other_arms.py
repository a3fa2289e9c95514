"""Arms unlike ETS-VII's: few joints, air tables, massless links, wheels in the URDF."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.planner import Planner
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError, InputError

CASES = Path(__file__).parent / "cases"
THREE = (CASES / "three_joints.urdf").read_text()
BENT = np.radians((0, 30, 60))


def planner_of(text, tmp_path, **values):
    (tmp_path / "arm.urdf").write_text(text)
    return Planner(Ets7Params(urdf=str(tmp_path / "arm.urdf"), **values))


def joint(name, kind, parent, child, axis="0 0 1"):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<axis xyz="{axis}"/></joint>'
    )


@pytest.mark.parametrize("start", [BENT, np.zeros(3)], ids=["bent", "stretched"])
def test_three_joints_move_the_hands_position_alone(start, tmp_path):
    planner = planner_of(THREE, tmp_path)
    position, rotation = planner.flyer.hand_pose(start, np.eye(3))
    request = start, position - (0, 0, 0.05), geometry.from_matrix(rotation)
    travel = planner.predict(planner.inertial(*request)).hand_positions - position
    assert travel[-1] == pytest.approx((0, 0, -0.05), abs=3e-4) and np.abs(travel[:, :2]).max() < 0.003
    with pytest.raises(InfeasibleError):
        planner_of(THREE, tmp_path, hand_goal_keeps="pose").inertial(*request)


@pytest.mark.parametrize("joints", [4, 5])
def test_a_short_arm_reaches_a_position(joints, made_up, base_turn):
    planner, start = Planner(Ets7Params(urdf=made_up(4, joints=joints))), np.zeros(joints)
    goal = planner.flyer.hand_pose(start, np.eye(3))[0] + (0.3, 0.2, -0.3)
    plan = planner.point_to_point(start, goal)
    turn = base_turn(planner.flyer.urdf.text, plan.joints, plan.positions)
    assert planner.flyer.hand_pose(plan.positions[-1], turn)[0] == pytest.approx(goal, abs=3e-4)


def test_a_massless_links_inertia_counts():
    planner = Planner(Ets7Params(urdf=str(CASES / "zero_mass.urdf")))
    turn = planner.predict(planner.joint_move(BENT, np.radians((90, 30, 60)))).attitudes[-1]
    assert np.degrees(pin.rpy.matrixToRpy(turn)[0]) == pytest.approx(6.38, abs=0.01)


SLIDES = (
    '<link name="table"/><link name="x"/><link name="y"/>'
    + joint("x", "prismatic", "table", "x", "1 0 0")
    + joint("y", "prismatic", "x", "y", "0 1 0")
    + joint("yaw", "continuous", "y", "bus")
)


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "planar_inertia.urdf").read_text(),
        THREE.replace(
            "</robot>", '<link name="table"/>' + joint("air", "planar", "table", "bus") + "</robot>"
        ),
        THREE.replace("</robot>", SLIDES + "</robot>"),
    ],
    ids=["no moments", "planar joint", "slides"],
)
def test_on_an_air_table_the_base_only_yaws(text, tmp_path):
    """The arm turns as one about the base's own axis, so the ratio of inertias gives the yaw."""
    planner = planner_of(text, tmp_path)
    assert "air table" in " ".join(planner.notes)
    turn = planner.predict(planner.joint_move(BENT, BENT + np.radians((10, 0, 0)))).attitudes[-1]
    masses, radii = np.array((4, 4)), np.array((0.15, 0.6))
    arm = 0.02 + (0.12 * 0.25 + 0.01 * 0.75) + 0.12 + masses @ radii**2 - (masses @ radii) ** 2 / 91
    assert np.degrees(pin.log3(turn)) == pytest.approx((0, 0, -10 * arm / (8 + arm)), abs=2e-3)


def test_one_missing_moment_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'bus'.*no iyy"):
        planner_of(THREE.replace('iyy="8"', 'iyy="0"'), tmp_path)


def test_wheels_in_the_urdf_are_not_arm_joints(tmp_path):
    wheel = '<link name="wheel"/>' + joint("wheel_z", "continuous", "bus", "wheel")
    (tmp_path / "arm.urdf").write_text(THREE.replace("</robot>", wheel + "</robot>"))
    assert FreeFlyer.load(tmp_path / "arm.urdf").joints == ("a", "b", "c")
