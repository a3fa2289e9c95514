"""The cockpit and the other ways to drive, on a live graph without a browser."""

import itertools
from contextlib import closing

import numpy as np
import pytest

from fieldbots_bringup import robots
from fieldbots_cockpit._bench.harness import Pilot, driving, listening, wait
from fieldbots_core import records as r
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import RosProcess

PATIENCE_S = 90
WHEELS = "simulated/wheel_controller/commands"


def until(condition):
    wait(condition, PATIENCE_S, "the robot")


def test_a_silent_link_stops_the_robot_and_frees_the_seat(ros_domain):
    with (
        driving("omni") as url,
        listening("/omni", {WHEELS: r.Values}) as heard,
        closing(Pilot(url)) as driver,
        closing(Pilot(url)) as watcher,
    ):
        until(lambda: driver.state["condition"] == "ready" and heard[WHEELS])
        for request in ("reset", "release", "cancel"):
            watcher.ask(request)
        until(lambda: len(watcher.refusals) == 3)
        until(lambda: driver.push(0.0) or driver.push(0.3) or heard[WHEELS][-1][1].data.any())
        driver.mute = True
        until(lambda: "stalled" in watcher.state["halted"] and watcher.state["seat_open"])
        until(lambda: not heard[WHEELS][-1][1].data.any())
        watcher.ask("take")
        until(lambda: watcher.state["driving"] and not driver.state["driving"])
        assert not watcher.state["halted"]


def test_a_stop_sent_before_the_robot_is_there_is_not_lost(ros_domain):
    from fieldbots_cockpit.node import CockpitNode
    from fieldbots_ros.node import RecordNode
    from fieldbots_ros.nodes.control import ControllerNode

    robot, naming = robots.robot("omni"), RosNaming("/omni")
    params = robot.params()
    supervisor = Supervisor(robot, params)
    with RosProcess(local=True) as ros:
        cockpit = CockpitNode(RecordNode("cockpit", ros, naming), robot, params, port=0)
        with closing(Pilot(cockpit.url)) as pilot:
            pilot.ask("estop")
            assert ros.spin_until(lambda: "not confirmed" in pilot.state["reason"], PATIENCE_S)
            ControllerNode(RecordNode(robot.node_name, ros, naming), supervisor)
            assert ros.spin_until(lambda: not pilot.state["reason"], PATIENCE_S)
            assert supervisor.operator.estop
            pilot.ask("release")
            assert ros.spin_until(lambda: pilot.state["condition"] == "stopped", PATIENCE_S)
            assert not supervisor.operator.estop


def test_leaving_stops_the_robot_and_frees_the_port(ros_domain):
    from fieldbots_cockpit.node import CockpitNode
    from fieldbots_ros.node import RecordNode

    robot = robots.robot("omni")
    topics = {"teleop_vel": r.Twist, "cancel_goal": r.Signal}
    with listening("/omni", topics) as heard, RosProcess(local=True) as ros:
        cockpit = CockpitNode(RecordNode("cockpit", ros, RosNaming("/omni")), robot, robot.params(), port=0)
        until(lambda: all(map(cockpit.node.listeners, topics)))
        with closing(Pilot(cockpit.url)) as pilot:
            until(lambda: pilot.push(0.0) or ros.spin(0.1) or pilot.push(1.0) or heard["teleop_vel"])
            until(lambda: heard["teleop_vel"][-1][1].linear.any())
            cockpit._leave(True)
            until(lambda: heard["cancel_goal"] and not heard["teleop_vel"][-1][1].linear.any())
        port = int(cockpit.url.rstrip("/").rpartition(":")[2])
        again = CockpitNode(RecordNode("cockpit", ros, RosNaming("/twin")), robot, robot.params(), port=port)
        assert again.url == cockpit.url


@pytest.mark.parametrize("name", robots.NAMES)
def test_each_robot_has_a_sound_mapping_with_a_dead_man_button(name):
    robot = robots.robot(name)
    params = robot.params()
    teleop = robot.teleop(params)
    keys = [key for control in teleop.axes + teleop.jogs for key in control.keys if key]
    keys += [button.key for button in teleop.buttons if button.key]
    assert {button.topic for button in teleop.buttons} <= {
        goal.topic for goal in robot.ports_of(params).goals
    }
    assert len(set(keys)) == len(keys)
    assert all(len(key) == 1 and key == key.lower().strip() for key in keys)
    buttons = [
        *itertools.chain(*(jog.joy_buttons or () for jog in teleop.jogs)),
        params.joy_deadman_button,
        6,
    ]
    assert len(set(buttons)) == len(buttons)

    operator = Supervisor(robot, params).operator
    stick = np.array((0, 1.0, 1.0, 0, 0, 1.0, 0, 0))  # Forward, with both triggers at rest.
    operator.receive("joy", r.Joy(stick * (1, 0, 1, 1, 1, 1, 1, 1), (0,) * 11), 1.0)
    for held in (False, True, False):
        pressed = tuple(int(held and n == params.joy_deadman_button) for n in range(11))
        operator.receive("joy", r.Joy(stick, pressed), 1.0)
        assert bool(operator.absence(1.0)) != held
        assert operator.intent(1.0).twist == (held * teleop.axes[0].limit, 0, 0, 0, 0, 0)

    # What teleop_twist_keyboard sends for the key `u`, with its defaults.
    operator.receive("cmd_vel_unstamped", r.UnstampedTwist(np.array((0.5, 0, 0)), np.array((0, 0, 1.0))), 2.0)
    assert operator.intent(2.0).twist[0] == min(0.5, teleop.axes[0].limit)
