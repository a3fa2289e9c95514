"""The AUV, as the rest of fieldbots sees it. The model is imported only once it is needed."""

import math
from itertools import chain, repeat
from typing import TYPE_CHECKING

from auv_control import topics
from auv_control.params import AuvParams
from fieldbots_core.controller import Controller
from fieldbots_core.ports import Ports
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Button, Gauge, Indicator, Jog, Teleop

if TYPE_CHECKING:
    from auv_control.vehicle import Vehicle

_JOG_KEYS = (("1", "2"), ("3", "4"), ("5", "6"), ("7", "8"), ("9", "0"), ("u", "j"), ("i", "k"))
_JOG_BUTTONS = ((3, 0), (2, 1))
_TURN_RADPS = 0.6


def _vehicle(params: AuvParams) -> "Vehicle":
    from auv_control.vehicle import load_vehicle

    return load_vehicle(params)


def _controller(params: AuvParams) -> Controller[AuvParams]:
    from auv_control._controller import WholeBodyController

    return WholeBodyController(params)


def _ports(params: AuvParams) -> Ports:
    from auv_control.drivers.ports import ports

    return ports(params)


def _teleop(params: AuvParams) -> Teleop:
    from auv_control._tuning import strength

    vehicle = _vehicle(params)
    vehicle.check_actuators()
    arm, jaw, strong = vehicle.arm, vehicle.jaw, strength(vehicle)
    speed = min(params.teleop_speed_mps, round(strong.stick_mps2 * params.stopping_time_s, 3))
    axes = [
        Axis("vx", "Forward", speed, ("w", "s"), 1),
        Axis("vy", "Left", speed, ("a", "d"), 0),
        Axis("wz", "Turn", _TURN_RADPS, ("q", "e"), 3),
    ]
    if not vehicle.model.planar:
        axes.insert(2, Axis("vz", "Up", speed, ("r", "f"), 4))
    keys, buttons = chain(_JOG_KEYS, repeat(("", ""))), chain(_JOG_BUTTONS, repeat(None))
    jogs = [
        Jog(name.replace("_", " ").capitalize(), (name,), topics.JOG_SHARE * float(top), pair, pad)
        for name, top, pair, pad in zip(arm.names, arm.speed, keys, buttons, strict=False)
    ]
    actions = [
        Button("Fly", topics.MODE.topic, "fly", "v", 0),
        Button("Move the hand", topics.MODE.topic, "hand", "b", 1),
    ]
    if jaw:
        jogs.append(Jog("Jaw", (jaw.name,), topics.jaw_speed(jaw), ("o", "c")))
        actions += [
            Button("Open the jaw", topics.JAW.topic, jaw.upper, joy_button=2),
            Button("Close the jaw", topics.JAW.topic, jaw.lower, joy_button=3),
            Button("Grasp the target", topics.GRASP.topic, True),
        ]
    if jaw and vehicle.wrist is not None:
        actions += [
            Button("Valve: a quarter turn clockwise", topics.VALVE.topic, math.pi / 2),
            Button("Valve: a quarter turn anticlockwise", topics.VALVE.topic, -math.pi / 2),
        ]
    gauges = (
        Gauge("Tracking error", "mm", ("hand_error_mm", "base_error_mm")),
        Gauge("Thruster load", "%", ("thruster_load_percent",)),
        Gauge("Estimated force", "N", ("disturbance_n", "hand_force_n")),
        Gauge("Measured delay", "s", ("measured_thrust_delay_s", "measured_arm_delay_s")),
        Gauge("Manipulability", "", ("manipulability",)),
    )
    return Teleop(
        tuple(axes),
        tuple(jogs),
        gauges,
        "hand_goal",
        vehicle.hand_link,
        round(3 * strong.lever_m, 1),
        assist="When the sticks move the hand, the vehicle follows it. With Assist off, only the arm "
        "moves it.",
        buttons=tuple(actions),
        indicators=(
            Indicator("hand_mode", ("The sticks fly the vehicle", "The sticks move the hand")),
            *[Indicator("holding", ("Nothing is held", "The jaw holds something"))] * bool(jaw),
        ),
        other_goal_topics=(topics.CARRY.topic,) if jaw and not vehicle.model.planar else (),
    )


ROBOT = Robot(
    name="auv",
    title="AUV with a manipulator",
    params=AuvParams,
    nodes=(ControlNode("manipulator_controller", _controller, leads=True),),
    urdf=lambda params: _vehicle(params).urdf.text,
    teleop=_teleop,
    ports=_ports,
    config=resource("config/auv"),
)
