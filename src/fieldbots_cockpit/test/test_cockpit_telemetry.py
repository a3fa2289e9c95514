"""What the cockpit makes of a robot's topics."""

import base64
import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_cockpit._scene import Scene
from fieldbots_cockpit.board import Board
from fieldbots_core import records as r
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.urdf import parse_urdf

ARM = """<robot name="arm"><link name="base"/><link name="upper"/><link name="hand"/>
<joint name="lift" type="continuous"><parent link="base"/><child link="upper"/><axis xyz="0 1 0"/></joint>
<joint name="wrist" type="continuous"><parent link="upper"/><child link="hand"/><origin xyz="2 0 0"/>
<axis xyz="0 1 0"/><mimic joint="lift" multiplier="-1"/></joint></robot>"""
ROBOT = Robot("bot", "", None, (ControlNode("lead", None, leads=True),), None, None)
IDLE = "no operator command: waiting for cmd_vel"


def strict(text):
    """As a browser parses it: NaN and Infinity are not JSON."""
    return json.loads(text, parse_constant=pytest.fail)


def test_odom_is_placed_so_that_the_estimate_of_the_same_moment_falls_on_the_truth():
    scene, chance = Scene(parse_urdf(ARM)), np.random.default_rng(1)
    truth, later, odom = (
        r.Odometry(chance.normal(size=3), Rotation.random(None, chance).as_quat(), stamp_s=stamp_s)
        for stamp_s in (1.0, 1.1, 1.0)
    )
    for topic, record in (("ground_truth", truth), ("ground_truth", later), ("odom", odom)):
        scene.move(topic, record)
    motion = strict(scene.pieces()["motion"])
    turn = Rotation.from_quat(motion["odom"][3:])
    assert turn.apply(odom.position) + motion["odom"][:3] == pytest.approx(truth.position, abs=1e-4)
    error = turn * Rotation.from_quat(odom.orientation) * Rotation.from_quat(truth.orientation).inv()
    assert error.magnitude() < 1e-4
    assert motion["base"][:3] == pytest.approx(later.position, abs=1e-5)


def test_a_click_keeps_the_height_and_attitude_of_the_hand():
    scene = Scene(parse_urdf(ARM))
    assert scene.goal("hand", 3.0, 4.0) is None
    heading = Rotation.from_euler("z", 1.0).as_quat()
    scene.move("odom", r.Odometry(np.array((0.0, 0.0, 5.0)), heading))
    scene.move("joint_states", r.JointState(("lift",), np.array([-math.pi / 6])))
    goal = scene.goal("hand", 3.0, 4.0)
    assert goal.position == pytest.approx((3, 4, 6))
    assert goal.orientation == pytest.approx(heading)


def test_bad_values_never_reach_the_page():
    scene, white = Scene(parse_urdf(ARM)), (1.0, 1.0, 1.0, 1.0)
    scene.move("odom", r.Odometry(np.ones(3), np.array((0.0, 0.0, 0.0, 1.0))))
    scene.move("odom", r.Odometry(np.full(3, np.nan), np.zeros(4)))
    scene.move("joint_states", r.JointState(("lift", "wrist", "other"), np.array((np.inf, 0.5, 1.0))))
    scene.move("joint_states", r.JointState(("lift",)))
    scene.draw("cloud", r.Cloud(np.array(((1.0, 2.0, 3.0), (np.nan, 0.0, 0.0)))))
    scene.draw("path", r.Path(np.empty(0), np.empty(0)))
    markers = [r.Marker("bad", "cube", (math.nan, 1, 1), white), r.Marker("good", "cube", (1, 1, 1), white)]
    scene.draw("markers", r.Markers(markers))
    pieces = {name: strict(text) for name, text in scene.pieces().items()}
    assert pieces["motion"]["base"][:3] == [1, 1, 1]
    assert pieces["motion"]["joints"] == {"wrist": 0.5}
    assert np.frombuffer(base64.b64decode(pieces["/cloud"][0]["points"]), "<f4").tolist() == [1, 2, 3]
    assert [drawing["name"] for drawing in pieces["/markers"]] == ["good"]


@pytest.mark.parametrize(
    ("lead", "expected"),
    [
        ((r.OK, "running", {}), ("driving", "")),
        ((r.WARN, "slowed: a wall", {}), ("limited", "slowed: a wall")),
        ((r.WARN, f"stopped: {IDLE}", {"stop_reason": IDLE}), ("ready", "")),
        ((r.ERROR, "stopped: imu: stale", {}), ("stopped", "imu: stale")),
        ((r.ERROR, "stopped: estop", {"estop": "true"}), ("estop", "")),
    ],
)
def test_the_condition_in_plain_words(lead, expected):
    board = Board(ROBOT, "/bot")
    board.hear([r.Status("/twin/lead", r.ERROR, "stopped: another robot's trouble", {})], 0.0)
    board.hear([r.Status("/bot/simulator", r.WARN, "drivers stopped", {"depth": "7"})], 0.0)
    assert board.figures(["depth"], 0.0) == {"depth": 7}
    assert board.condition(0.0)[0] == "waiting"
    board.hear([r.Status("/bot/lead", *lead)], 0.0)
    assert board.condition(0.1) == expected
    assert board.condition(5.0) == ("stopped", "no word from lead: is it running?")
    board.hear([r.Status("/bot/lead", r.OK, "running", {"a": "1.5", "b": "nan", "c": "text"})], 5.0)
    assert board.figures("abcd", 5.0) == {"a": 1.5}
