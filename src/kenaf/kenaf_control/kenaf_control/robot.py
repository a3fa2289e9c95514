"""Kenaf, as the command line and the ROS nodes find it."""

from fieldbots_core.controller import Controller
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Jog, Teleop
from kenaf_control.description import robot_of
from kenaf_control.model import CORNERS
from kenaf_control.params import KenafParams
from kenaf_control.topics import ports


def _controller(params: KenafParams) -> Controller[KenafParams]:
    from kenaf_control._controller import KenafController  # Numba is slow to import.

    return KenafController(params)


def _teleop(params: KenafParams) -> Teleop:
    robot = robot_of(params)
    speed = min(robot.flippers[0].speed_radps, params.max_flipper_speed_radps)
    front, rear = (tuple({f.leader[0]: 0 for f in robot.flippers if f.end == end}) for end in (1, -1))
    jogs = (
        Jog("Front flippers", front, speed, ("r", "f"), joy_buttons=(3, 0)),
        Jog("Rear flippers", rear, speed, ("t", "g"), joy_buttons=(2, 1)),
    )
    return Teleop(
        axes=(
            Axis("vx", "Drive", params.max_speed_mps, ("w", "s"), joy_axis=1),
            Axis("wz", "Turn", params.max_turn_radps, ("a", "d"), joy_axis=0),
        ),
        jogs=tuple(jog for jog in jogs if jog.joints),
        gauges=(
            Gauge("Stability margin", "m", ("stability_margin_m",)),
            Gauge("Flippers", "deg", tuple(f"{CORNERS[corner]}_flipper_deg" for corner in robot.present)),
            Gauge("Track speed", "m/s", ("track_speed_mps",)),
        ),
        assist="Assist moves the flippers, slows on rough ground, and stops before a drop or a tip-over.",
        view_distance_m=1.8 * robot.scale,
    )


ROBOT = Robot(
    name="kenaf",
    title="Kenaf tracked rescue robot",
    params=KenafParams,
    ports=ports,
    nodes=(ControlNode("control", _controller, leads=True),),
    urdf=lambda params: robot_of(params).urdf.text,
    teleop=_teleop,
    config=resource("config/kenaf"),
)
