import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ets7_control.params import Ets7Params
from ets7_control.planner import Planner
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.resources import resource

PAPER_START = np.radians((9.6, -2, 2, 0, -13.6, 0))
POSE_B = np.radians((31.63, 21.43, -8.80, 77.36, 0, 68.63))


def miss_deg(turn, rpy):
    return np.degrees((Rotation.from_euler("xyz", rpy).inv() * Rotation.from_matrix(turn)).magnitude())


def assert_flyable(planner, plan):
    rows, flyer = plan.positions, planner.flyer
    speeds = np.abs(np.diff(rows, axis=0)) / 0.25
    assert (rows >= flyer.lower).all() and (rows <= flyer.upper).all()
    assert (speeds <= flyer.speed).all() and speeds[[0, -1]].max() < 0.01


def least_gap_m(planner, plan):
    """From ETS-VII's joints and hand to its box, by the URDF reader's kinematics."""
    urdf = planner.flyer.urdf
    points = [
        urdf.pose(link, dict(zip(plan.joints, row, strict=True)))[0]
        for row in plan.positions[::2]
        for link in ("link_3", "link_4", "link_5", "link_6", "hand")
    ]
    return np.linalg.norm(np.maximum(np.abs(points) - (1.3, 1.15, 1.0), 0), axis=1).min()


@pytest.mark.parametrize(
    "shape",
    [
        None,
        {"joints": 7, "kind": "continuous"},
        {"arms": 2},
        {"joints": 3},
        {"base_kg": 30.0},
        {"slides": True},
        {"joints": 3, "planar": True},
    ],
    ids=str,
)
def test_a_reorientation_holds_on_another_model(shape, made_up, base_turn):
    planner = Planner(Ets7Params(urdf=made_up(2, **shape) if shape else ""))
    random = np.random.default_rng(3)
    start, goal = random.uniform(-0.4, 0.4, (2, len(planner.flyer.joints)))
    rpy = np.radians(random.uniform(-1, 1, 3)) * ((0, 0, 1) if shape and "planar" in shape else 1)
    plan = planner.reorient(start, goal, rpy)
    assert_flyable(planner, plan)
    np.testing.assert_array_equal(plan.positions[[0, -1]], (start, goal))
    assert miss_deg(base_turn(planner.flyer.urdf.text, plan.joints, plan.positions), rpy) < 2e-4


@pytest.mark.parametrize(
    ("method", "rpy_deg"),
    [("bidirectional", (0, 0, 0)), ("bidirectional", (2, -1, 3)), ("direct", (12, -8, 15))],
)
def test_the_papers_method_and_a_large_turn(method, rpy_deg, base_turn):
    planner, rpy = Planner(Ets7Params(reorientation=method)), np.radians(rpy_deg)
    plan = planner.reorient(PAPER_START, np.zeros(6), rpy)
    assert_flyable(planner, plan)
    assert miss_deg(base_turn(planner.flyer.urdf.text, plan.joints, plan.positions), rpy) < 1e-3


def test_a_planar_arm_cannot_roll_its_base(made_up):
    planner = Planner(Ets7Params(urdf=made_up(2, joints=3, planar=True)))
    with pytest.raises(InfeasibleError, match="too few joints"):
        planner.reorient(np.zeros(3), np.zeros(3), (0.01, 0, 0))


def test_a_joint_move_goes_round_the_body():
    planner = Planner()
    start, goal = np.radians(((-100, 60, 10, 0, 0, 0), (165, 60, 10, 0, 0, 0)))
    plan = planner.joint_move(start, goal)
    straight = type(plan)(plan.joints, np.linspace(start, goal, 60))
    assert least_gap_m(planner, straight) == 0 and least_gap_m(planner, plan) > 0.04
    assert_flyable(planner, plan)


@pytest.mark.parametrize("method", ["inertial", "point_to_point"])
def test_the_hand_ends_on_its_goal_despite_the_reaction(method, base_turn):
    planner = Planner()
    position, rotation = planner.flyer.hand_pose(POSE_B, np.eye(3))
    position, turned = (
        position + np.array((-0.2, 0.1, 0.3)),
        Rotation.from_rotvec((0.1, 0, 0.2)).as_matrix() @ rotation,
    )
    plan = getattr(planner, method)(POSE_B, position, Rotation.from_matrix(turned).as_quat())
    assert_flyable(planner, plan)
    turn = base_turn(planner.flyer.urdf.text, plan.joints, plan.positions)
    ends = planner.flyer.hand_pose(plan.positions[-1], turn)
    assert miss_deg(turn, np.zeros(3)) > 0.1
    np.testing.assert_allclose(ends[0], position, atol=2e-4)
    np.testing.assert_allclose(ends[1], turned, atol=2e-4)


def test_a_second_arm_keeps_a_reactionless_hand_on_its_line(base_turn):
    def planned(example):
        planner = Planner(Ets7Params(urdf=str(resource(f"urdf/ets7_example_{example}.urdf.xacro"))))
        home = np.zeros(len(planner.flyer.joints))
        position, rotation = planner.flyer.hand_pose(home, np.eye(3))
        goal = position + np.array((0.1, 0, 0.1))
        return planner.flyer, planner.reactionless(home, goal, Rotation.from_matrix(rotation).as_quat()), goal

    with pytest.raises(InfeasibleError, match="would stray"):
        planned("seven_joints")
    flyer, plan, goal = planned("two_arms")
    turn = base_turn(flyer.urdf.text, plan.joints, plan.positions)
    assert miss_deg(turn, np.zeros(3)) < 1e-3
    assert flyer.hand_pose(plan.positions[-1], turn)[0] == pytest.approx(goal, abs=1e-3)


def test_point_to_point_leaves_a_singular_posture():
    planner, stretched = Planner(), np.radians((0, 0, -90, 90, 0, 0))
    assert np.linalg.svd(planner.flyer.jacobian(stretched))[1][-1] < 1e-9
    position, rotation = planner.flyer.hand_pose(POSE_B, np.eye(3))
    plan = planner.point_to_point(stretched, position, Rotation.from_matrix(rotation).as_quat())
    assert_flyable(planner, plan)
    np.testing.assert_allclose(planner.predict(plan).hand_positions[-1], position, atol=3e-4)


@pytest.mark.parametrize("method", ["inertial", "point_to_point", "reactionless"])
def test_a_goal_out_of_reach_is_refused(method):
    with pytest.raises(InfeasibleError, match="reach"):
        getattr(Planner(), method)(POSE_B, (4, 0, 2), (0, 0, 0, 1))


def test_the_command_writes_a_plan_and_never_overwrites(fieldbots, tmp_path, base_turn):
    flags = ["--from-deg", "-9.6,-2,2,0,-13.6,0", "--to-deg", "0,0,0,0,0,0", "--attitude-deg", "-1,0.5,0"]
    found = fieldbots("ets7", "reorient", *flags, "--out", "plan.csv", "--json").json
    text = (tmp_path / "plan.csv").read_text()
    header, table = text.splitlines()[0].split(","), np.loadtxt(text.splitlines()[1:], delimiter=",")
    assert header == ["time_s", *(f"joint_{number}" for number in range(1, 7))]
    np.testing.assert_array_equal(table[:, 0], np.arange(found["rows"]) / 4)
    turn = base_turn(Planner().flyer.urdf.text, header[1:], table[:, 1:])
    assert miss_deg(turn, np.radians((-1, 0.5, 0))) < 2e-4
    assert "already exists" in fieldbots("ets7", "reorient", *flags, "--out", "plan.csv", expect=2).stderr
    assert (tmp_path / "plan.csv").read_text() == text
