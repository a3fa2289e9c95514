"""The driver's seat on a clock of the test's own, heard by the same `Arbiter` that a robot has."""

import numpy as np
import pytest

from fieldbots_cockpit._driving.latency import GRACE_S, Latency
from fieldbots_cockpit._driving.seat import Seat
from fieldbots_core import records as r
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Goal
from fieldbots_core.safety.arbiter import Arbiter
from fieldbots_core.safety.gate import BRAKE_S
from fieldbots_core.teleop import Axis, Jog, Teleop

TELEOP = Teleop(
    (Axis("vx", "forward", 0.5, ("w", "s")), Axis("wz", "turn", 2.0, ("a", "d"))),
    (Jog("front", ("left", "right"), 0.7, ("r", "f")),),
    goal_topic="goal_pose",
)
DRIVER, WATCHER = 1, 2
STEP_S = 0.02


class Bench:
    def __init__(self):
        self.now_s = 100.0
        self.sent = 0
        self.link = Latency()
        self.operator = Arbiter(TELEOP, (Goal("goal_pose", r.Pose, ""),), ControlParams())
        self.seat = Seat(TELEOP, self._send)
        self.seat.take(DRIVER, self.now_s)
        self.hold(0.1)

    def _send(self, messages):
        self.sent += 1
        for topic, record in messages.items():
            self.operator.receive(topic, record, self.now_s)

    def hold(self, duration_s, axes=(0, 0), jog=0, client=DRIVER, delay_s=0.0):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            self.answer(axes, delay_s, jog, client)
            self.seat.watch(self.now_s, self.operator.goal_status == "active")

    def answer(self, axes, delay_s, jog=0, client=DRIVER):
        self.link.answer(self.now_s - delay_s, self.now_s)
        self.seat.command(client, axes, [jog], self.now_s - delay_s, self.now_s, self.link.usual_s)

    def cut(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            self.seat.watch(self.now_s, self.operator.goal_status == "active")

    @property
    def intent(self):
        return self.operator.intent(self.now_s)

    @property
    def is_safe(self):
        return bool(self.operator.absence(self.now_s))


@pytest.fixture
def bench():
    return Bench()


def test_deflections_are_shares_of_the_limits(bench):
    bench.hold(0.1, (1, -0.5), jog=-1)
    assert bench.intent.twist == (0.5, 0, 0, 0, 0, -1.0)
    assert bench.intent.jog_velocity == {"left": -0.7, "right": -0.7}


def test_a_released_joint_stops_at_once_and_goes_back_to_the_assist(bench):
    bench.hold(0.1, (1, 0), jog=1)
    bench.hold(STEP_S, (1, 0))
    assert bench.intent.jog_velocity == {"left": 0, "right": 0}
    bench.hold(0.6, (1, 0))
    assert not bench.intent.jog_velocity


def test_an_idle_page_does_not_fight_another_source(bench):
    assert bench.sent == 0
    bench.hold(0.1, (1, 0))
    bench.hold(1.1)
    sent = bench.sent
    bench.hold(1.0)
    bench.seat.leave(DRIVER, bench.now_s)
    assert bench.sent == sent


@pytest.mark.parametrize("going", ["leave", "look_away"])
@pytest.mark.parametrize("by_goal", [False, True])
def test_a_driver_who_goes_leaves_the_robot_in_its_safe_state(bench, going, by_goal):
    if by_goal:
        assert bench.seat.set_goal(DRIVER, "goal_pose", r.Pose(np.ones(3)), bench.now_s)
    bench.hold(3.0, (0, 0) if by_goal else (1, 0))
    assert not bench.is_safe
    getattr(bench.seat, going)(WATCHER, bench.now_s)
    assert not bench.is_safe
    getattr(bench.seat, going)(DRIVER, bench.now_s)
    assert bench.is_safe


@pytest.mark.parametrize("delay_s", [GRACE_S + 0.01, 5.0, -1.0])
def test_without_fresh_commands_the_robot_has_braked_within_half_a_second(bench, delay_s):
    bench.hold(1.0, (1, 0))
    bench.hold(0.5 - BRAKE_S - STEP_S, (1, 0), delay_s=delay_s)
    assert bench.is_safe
    assert "stalled" in bench.seat.halted
    bench.hold(STEP_S, (1, 0), delay_s=0.1)
    assert bench.intent.twist[0] == 0.5


@pytest.mark.parametrize("round_trip_s", [0.0, 0.5])
@pytest.mark.parametrize("cut_s", [0.6, 1.5, 3.5, 9.0])
@pytest.mark.parametrize("pressed_during_it", [False, True])
def test_a_key_held_through_a_cut_moves_nothing_until_it_is_pressed_anew(
    bench, round_trip_s, cut_s, pressed_during_it
):
    bench.hold(3.0, delay_s=round_trip_s)
    bench.hold(1.0, (not pressed_during_it, 0), delay_s=round_trip_s)
    bench.cut(0.5 - BRAKE_S - STEP_S)
    assert bench.is_safe
    bench.cut(cut_s - 0.24)
    for queued_s in np.arange(cut_s, 0.0, -0.04):
        bench.answer((queued_s < cut_s / 2 or not pressed_during_it, 0), round_trip_s + queued_s)
        assert bench.is_safe
    bench.hold(1.0, (1, 0), delay_s=round_trip_s)
    assert bench.is_safe
    bench.hold(STEP_S, delay_s=round_trip_s)
    bench.hold(STEP_S, (1, 0), delay_s=round_trip_s)
    assert bench.intent.twist[0] > 0


@pytest.mark.parametrize(("round_trip_s", "share"), [(0.1, 1), (0.3, 2 / 3), (0.6, 0.4), (0.7, 0), (6, 0)])
def test_the_top_speed_falls_as_the_delay_grows(bench, round_trip_s, share):
    bench.hold(3.0, delay_s=round_trip_s)
    bench.hold(1.0, (1, 0), delay_s=round_trip_s)
    assert bench.intent.twist[0] == pytest.approx(0.5 * share)


def test_a_goal_sent_without_zeros_runs_through_a_cut_and_a_closed_page(bench):
    bench.hold(0.1, (1, 0))
    bench.hold(0.1)
    bench.seat.fall_silent()
    bench.operator.receive("goal_pose", r.Pose(np.ones(3)), bench.now_s)
    bench.hold(3.0, delay_s=6.0)
    bench.cut(5.0)
    bench.seat.leave(DRIVER, bench.now_s)
    assert not bench.is_safe


def test_the_loss_is_the_share_of_ticks_that_go_unanswered():
    link, ticks_s = Latency(), (100 + 0.04 * np.arange(400)).tolist()
    for number, now_s in enumerate(ticks_s):
        link.tick(now_s)
        if number >= 10 and number % 4:
            link.answer(ticks_s[number - 10], now_s)
    assert (link.usual_s, link.loss(now_s)) == pytest.approx((0.4, 0.25), abs=0.01)


def test_a_goal_is_dropped_by_the_robot_if_the_cockpit_dies(bench):
    bench.seat.set_goal(DRIVER, "goal_pose", r.Pose(np.ones(3)), bench.now_s)
    bench.hold(2.0)
    bench.now_s += 0.51
    assert bench.is_safe
    assert bench.operator.goal_status == "cancelled: the operator went silent"


def test_after_a_halt_a_held_key_counts_only_once_it_has_been_let_go(bench):
    bench.hold(0.1, (1, 0))
    bench.seat.halt("", bench.now_s)
    bench.hold(1.0, (1, 0))
    assert bench.is_safe
    bench.hold(STEP_S)
    bench.hold(STEP_S, (1, 0))
    assert not bench.is_safe


def test_a_watcher_drives_only_after_taking_an_open_seat(bench):
    assert not bench.seat.take(WATCHER, bench.now_s)
    assert not bench.seat.set_goal(WATCHER, "goal_pose", r.Pose(np.ones(3)), bench.now_s)
    bench.hold(0.1, (1, 0), client=WATCHER)
    assert bench.sent == 0
    bench.seat.look_away(DRIVER, bench.now_s)
    assert bench.seat.take(WATCHER, bench.now_s)
    bench.hold(0.1, (1, 0), client=WATCHER)
    assert bench.sent == 0
    bench.hold(STEP_S, client=WATCHER)
    bench.hold(STEP_S, (-1, 0), client=WATCHER)
    bench.hold(STEP_S, (1, 0), client=DRIVER)
    assert bench.intent.twist[0] == -0.5
