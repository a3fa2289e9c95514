"""Kenaf, as the command line and the ROS nodes find it."""

from fieldbots_core.controller import Controller
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Jog, Teleop
from kenaf_control.dimensions import FLIPPERS, dimensions
from kenaf_control.params import KenafParams


def _controller(params: KenafParams) -> Controller[KenafParams]:
    from kenaf_control._controller import KenafController  # Numba is slow to import.

    return KenafController(params)


def _teleop(params: KenafParams) -> Teleop:
    speed = dimensions().flipper_speed_radps
    return Teleop(
        axes=(
            Axis("vx", "Drive", params.max_speed_mps, ("w", "s"), joy_axis=1),
            Axis("wz", "Turn", params.max_turn_radps, ("a", "d"), joy_axis=0),
        ),
        jogs=(
            Jog("Front flippers", FLIPPERS[:2], speed, ("r", "f"), joy_buttons=(3, 0)),
            Jog("Rear flippers", FLIPPERS[2:], speed, ("t", "g"), joy_buttons=(2, 1)),
        ),
        gauges=(
            Gauge("Stability margin", "m", ("stability_margin_m",)),
            Gauge("Flippers", "deg", tuple(name.replace("_joint", "_deg") for name in FLIPPERS)),
            Gauge("Track speed", "m/s", ("track_speed_mps",)),
        ),
        view_distance_m=1.8,
    )


ROBOT = Robot(
    name="kenaf",
    title="Kenaf tracked rescue robot",
    params=KenafParams,
    nodes=(ControlNode("control", _controller, leads=True),),
    urdf=lambda _: dimensions().urdf.text,
    teleop=_teleop,
)
