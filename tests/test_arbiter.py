"""Who has the robot, which goals count, and what a gamepad means."""

from dataclasses import replace

import numpy as np
import pytest

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Goal
from fieldbots_core.safety.arbiter import Arbiter
from fieldbots_core.teleop import BUTTONS, Axis, Button, Jog, Teleop
from operators import PADS, pad

TELEOP = Teleop(
    (
        Axis("vx", "forward", 0.5, ("w", "s"), 1),
        Axis("vz", "up", 0.5, ("r", "f"), 4),
        Axis("wz", "turn", 1.0, ("a", "d"), 3),
        Axis("wy", "pitch", 1.0, ("i", "k"), 7),
    ),
    (Jog("arm", ("arm",), 0.7, ("1", "2"), (3, 0)),),
)
NOW_S = 1.8e9


def arbiter(**params):
    return Arbiter(TELEOP, (Goal("goal_pose", r.Pose, ""),), ControlParams(**params))


def joy(held):
    return r.Joy(np.zeros(8), tuple(int(name in held) for name in BUTTONS))


def forward(speed_mps, kind=r.Twist):
    return kind(np.array([speed_mps, 0.0, 0.0]))


def test_a_robots_button_needs_start_and_acts_once():
    teleop = replace(TELEOP, buttons=(Button("Close", "jaw", 0.01, joy_button=0),))
    operator = Arbiter(teleop, (Goal("jaw", r.Scalar, ""),), ControlParams())
    for held in (("start", "a"), (), ("a",), ("a", "start"), ("start",)):
        operator.receive("joy", joy(held), 1.0)
        assert operator.order is None
    operator.receive("joy", joy(("start", "a")), 1.0)
    order = operator.order
    operator.receive("joy", joy(("start", "a")), 1.1)
    assert operator.order is order and (order.topic, order.record.data) == ("jaw", 0.01)


def test_a_person_who_pulls_back_beats_a_stream_in_any_order():
    operator, random = arbiter(), np.random.default_rng(0)
    operator.receive("joy", pad("xbox", "lb"), 0.0)
    for now_s in np.arange(0.02, 3.0, 0.02):
        sent = [
            ("cmd_vel", forward(0.3)),
            ("joy", pad("xbox", "lb", forward=-0.4)),
            ("teleop_vel", forward(0.1)),
        ]
        for index in random.permutation(3):
            operator.receive(*sent[index], now_s)
        assert operator.intent(now_s).twist[0] == -0.2 and operator.source(now_s) == "gamepad"


def test_two_spellings_of_cmd_vel_are_not_blended():
    operator = arbiter()
    for now_s in np.arange(0.0, 1.0, 0.1):
        operator.receive("cmd_vel", forward(0.3), now_s)
        operator.receive("cmd_vel_unstamped", forward(-0.1, r.UnstampedTwist), now_s)
        assert operator.intent(now_s).twist[0] == 0.3


@pytest.mark.parametrize("pause_s", [0.1, 0.6])
def test_after_cancel_a_stream_counts_again_once_it_has_paused(pause_s):
    operator = arbiter()
    operator.receive("cmd_vel", forward(0.3), 0.0)
    operator.receive("cancel_goal", r.Signal(), 0.0)
    operator.receive("cmd_vel", forward(0.3), pause_s)
    assert operator.intent(pause_s).twist[0] == (0.3 if pause_s > 0.5 else 0.0)


@pytest.mark.parametrize(
    ("stamp_s", "obeyed"),
    [(0.0, True), (NOW_S - 3, True), (NOW_S - 60, False), (NOW_S - 3600, False), (7.0, False)],
)
def test_goals_expire(stamp_s, obeyed):
    operator = arbiter()
    order = operator.take_goal("goal_pose", r.Pose(np.ones(3), stamp_s=stamp_s), NOW_S)
    assert (operator.source(NOW_S) == "goal") == obeyed
    assert obeyed or (order.outcome.startswith("refused") and "clock" in order.outcome)


def test_each_goal_has_its_own_end():
    operator = arbiter()
    first, second = (operator.take_goal("goal_pose", r.Pose(np.ones(3)), 1.0) for _ in range(2))
    operator.receive("joy", pad("xbox", "lb"), 1.0)
    assert (first.outcome, second.outcome) == (
        "cancelled: a new goal replaced it",
        "cancelled: the operator took over",
    )


@pytest.mark.parametrize("stop", ["rb", "back"])
@pytest.mark.parametrize("name", PADS)
def test_every_pad_has_the_same_controls(name, stop):
    operator = arbiter()
    operator.receive("joy", pad(name), 0.0)
    operator.receive("joy", pad(name, forward=1.0), 0.1)
    assert operator.absence(0.1)
    operator.receive("joy", pad(name, "lb"), 0.2)
    assert not operator.absence(0.2) and not any(operator.intent(0.2).twist)
    operator.receive("joy", pad(name, "lb", "y", forward=0.5), 0.3)
    assert operator.intent(0.3).twist == (0.25, 0, 0, 0, 0, 0)
    assert operator.intent(0.3).jog_velocity == {"arm": 0.7} and not operator.estop
    operator.receive("joy", pad(name, stop), 0.4)
    assert operator.estop


def test_an_axis_counts_only_once_it_has_been_seen_at_rest():
    operator = arbiter(joy_layout="xbox")
    operator.receive("joy", r.Joy(np.array([0, 1.0, 0, 0, 1.0, 1, 0, 0]), (0, 0, 0, 0, 1)), 0.0)
    assert not any(operator.intent(0.0).twist) and "at rest" in operator.recent_complaint(0.0)
    for forward_share in (0.0, 1.0):
        operator.receive("joy", r.Joy(np.array([0, forward_share, 0, 0, 1.0, 1, 0, 0]), (0, 0, 0, 0, 1)), 0.1)
    assert operator.intent(0.1).twist == (0.5, 0, 0, 0, 0, 0)


def test_a_layout_of_ones_own():
    operator = arbiter(joy_layout="left_y:2, lb:0 up:1")
    for axes, buttons in (((0, 0, 0), (1, 0)), ((1, 1, -1), (1, 1))):
        operator.receive("joy", r.Joy(np.array(axes, dtype=float), buttons), 0.0)
    assert operator.intent(0.0).twist == (-0.5, 0, 0, 0, 1.0, 0)
    with pytest.raises(InputError, match="CONTROL:INDEX"):
        ControlParams.parse({"joy_layout": "stick=1"})
