"""ETS-VII as fieldbots sees it: a planner and an attitude controller."""

import math
from typing import Any

from ets7_control.params import Ets7Params
from fieldbots_core.controller import Controller
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Jog, Teleop

_JOG_KEYS = (("1", "2"), ("3", "4"), ("5", "6"), ("7", "8"), ("9", "0"), ("z", "x"), ("c", "v"))


def _planner(params: Ets7Params) -> Controller[Any]:
    from ets7_control._nodes.planner import ArmPlanner

    return ArmPlanner(params)


def _attitude(params: Ets7Params) -> Controller[Any]:
    from ets7_control._nodes.attitude_controller import AttitudeController

    return AttitudeController(params)


def _urdf(params: Ets7Params) -> str:
    from ets7_control.model import FreeFlyer

    return FreeFlyer.load(params.urdf, params.hand).urdf.text


def _teleop(params: Ets7Params) -> Teleop:
    from ets7_control import telemetry
    from ets7_control.model import FreeFlyer

    flyer = FreeFlyer.load(params.urdf, params.hand)
    speed, turn = params.teleop_speed_mps, params.hand_turn_radps
    return Teleop(
        axes=(
            Axis("vx", "hand forward", speed, ("w", "s"), 1),
            Axis("vy", "hand left", speed, ("a", "d"), 0),
            Axis("vz", "hand up", speed, ("r", "f"), 4),
            Axis("wx", "hand roll", turn, ("o", "u"), 6),
            Axis("wy", "hand pitch", turn, ("i", "k"), 7),
            Axis("wz", "hand yaw", turn, ("j", "l"), 3),
        ),
        jogs=tuple(
            Jog(name, (name,), min(float(limit), params.joint_speed_radps), keys)
            for name, limit, keys in zip(flyer.joints, flyer.speed, _JOG_KEYS, strict=False)
        ),
        gauges=(
            Gauge("base attitude", "deg", telemetry.ATTITUDE_COLUMNS),
            Gauge("wheel momentum", "N m s", telemetry.WHEEL_COLUMNS),
            Gauge("hand error", "mm", ("hand_error_mm",)),
        ),
        assist="Moves the arm so that the satellite turns least, and lets the hand turn instead.",
        goal_topic="hand_goal",
        goal_link=flyer.hand,
        view_distance_m=max(3.0 * math.hypot(*flyer.urdf.pose(flyer.hand)[0]), 1.0),
    )


ROBOT = Robot(
    name="ets7",
    title="ETS-VII free-flying space arm",
    params=Ets7Params,
    nodes=(ControlNode("planner", _planner, leads=True), ControlNode("attitude_controller", _attitude)),
    urdf=_urdf,
    teleop=_teleop,
    config=resource("config/ets7"),
)
