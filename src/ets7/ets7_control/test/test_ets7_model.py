import re

import numpy as np
import pinocchio as pin
import pytest

from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.planner import Planner
from fieldbots_core.errors import InputError
from fieldbots_core.resources import resource

ETS7 = resource("urdf/ets7.urdf").read_text()
WORLD = (
    '<link name="world"/><joint name="pin" type="{}"><parent link="world"/><child link="base_link"/>'
    '<origin xyz="1 0 0" rpy="0 0 1"/></joint></robot>'
)
NO_INERTIAL = r'(<link name="{}">)\s*<inertial>.*?</inertial>'


def edited(tmp_path, pattern, replacement):
    text, count = re.subn(pattern, replacement, ETS7, flags=re.DOTALL)
    assert count
    (tmp_path / "odd.urdf").write_text(text)
    return Ets7Params(urdf=str(tmp_path / "odd.urdf"))


def test_pose_a_is_the_papers():
    flyer = FreeFlyer.load()
    position, rotation = flyer.hand_pose(np.zeros(6))
    assert position - flyer.urdf.joints["joint_1"].position == pytest.approx((1.162, -0.267, 1.497))
    np.testing.assert_allclose(rotation, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("shape", [{}, {"arms": 2}, {"slides": True}], ids=str)
def test_the_generalized_jacobian_and_reaction_match_a_small_move(shape, made_up, base_turn):
    flyer, random = FreeFlyer.load(made_up(1, **shape)), np.random.default_rng(0)
    joints, rates = random.uniform(-0.4, 0.4, (2, len(flyer.joints)))
    turn = base_turn(flyer.urdf.text, flyer.joints, np.array((joints, joints + 1e-6 * rates)))
    before, after = flyer.hand_pose(joints, np.eye(3)), flyer.hand_pose(joints + 1e-6 * rates, turn)
    twist = np.concatenate((after[0] - before[0], pin.log3(after[1] @ before[1].T))) / 1e-6
    np.testing.assert_allclose(flyer.generalized_jacobian(joints) @ rates, twist, atol=1e-5)
    np.testing.assert_allclose(flyer.reaction(joints) @ rates, pin.log3(turn) / 1e-6, atol=1e-5)


def test_the_reaction_null_space_turns_nothing(base_turn):
    flyer, joints = FreeFlyer.load(), np.full(6, 0.3)
    projector = flyer.reaction_null_space(joints)
    assert np.linalg.matrix_rank(projector, 1e-6) == 3
    move = 1e-4 * projector @ np.arange(6)
    turn = base_turn(ETS7, flyer.joints, np.array((joints - move, joints + move)))
    assert np.linalg.norm(pin.log3(turn)) < 1e-10 < 1e-4 < np.linalg.norm(move)


def test_momentum_carries_the_hand_as_a_rigid_body():
    flyer, joints = FreeFlyer.load(), np.full(6, 0.3)
    velocity, spin = np.array((0.1, 0.0, -0.2)), np.array((0.01, -0.02, 0.03))
    momentum = np.concatenate((flyer.mass * velocity, flyer.momentum_matrices(joints).base @ spin))
    lever = flyer.hand_pose(joints)[0] - flyer.centre_of_mass(joints)
    assert flyer.hand_drift(joints, momentum) == pytest.approx((*(velocity + np.cross(spin, lever)), *spin))


@pytest.mark.parametrize(
    ("pattern", "replacement", "note"),
    [
        ('"revolute"', '"continuous"', ""),
        ("<limit[^>]*>", "", "No position limits for joint_1"),
        ("<(box|cylinder)[^>]*>", '<mesh filename="package://gone/part.stl"/>', "add a <collision>"),
        ('ixx="0.9" iyy="0.9"', 'ixx="0.25" iyy="0.25"', "'link_1' has an impossible inertia"),
        ("</robot>", WORLD.format("floating"), ""),
        (
            '(<link name="link_2">)',
            r'\1<collision><geometry><box size="0.25 0.2 1.17"/></geometry></collision>',
            "'link_2' overlap the body",
        ),
    ],
)
def test_odd_urdfs_plan_for_the_same_satellite(pattern, replacement, note, tmp_path, base_turn):
    planner = Planner(edited(tmp_path, pattern, replacement))
    assert note in " ".join(planner.notes)
    plan = planner.reorient(np.zeros(6), np.zeros(6), np.radians((0.1, 0, 0)))
    turn = pin.log3(base_turn(ETS7, plan.joints, plan.positions))
    assert np.degrees(turn) == pytest.approx((0.1, 0, 0), abs=1e-3)


def test_a_massless_tip_takes_no_part(tmp_path):
    flyer = Planner(edited(tmp_path, NO_INERTIAL.format("link_6"), r"\1")).flyer
    assert flyer.mass == pytest.approx(FreeFlyer.load().mass - 18.5)
    assert not flyer.reaction(np.full(6, 0.2))[:, 5].any()


@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        ('ixx="0.9"', 'ixx="-0.9"', "link 'link_1'.*negative.*add"),
        ('lower="-1.75" upper="1.75"', 'lower="0" upper="0"', "link 'link_2'.*give it a range"),
        (NO_INERTIAL.format("base_link"), r"\1", "link 'base_link'.*<inertial>"),
        ('(<child link="link_6"/>)', r'\1<mimic joint="joint_5"/>', "link 'link_6'.*make it fixed"),
    ],
)
def test_a_refusal_names_the_link_and_the_repair(pattern, replacement, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Planner(edited(tmp_path, pattern, replacement))
