"""The omni base's controller, description and teleoperation."""

from fieldbots_core.controller import Controller
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Teleop
from omni_control import topics
from omni_control.model import urdf_text
from omni_control.params import OmniParams


def _controller(params: OmniParams) -> Controller[OmniParams]:
    from omni_control._controller import OmniController  # Brings in Numba.

    return OmniController(params)


def _teleop(params: OmniParams) -> Teleop:
    return Teleop(
        axes=(
            Axis("vx", "forward", params.max_speed_mps, ("w", "s"), 1),
            Axis("vy", "left", params.max_speed_mps, ("q", "e"), 0),
            Axis("wz", "turn left", params.max_turn_radps, ("a", "d"), 3),
        ),
        gauges=(
            Gauge("Speed", "m/s", ("command_speed_mps", "slip_mps")),
            Gauge("Ranges", "m", ("range_front_m", "range_rear_m")),
            Gauge("Position uncertainty", "m", ("position_sd_m",)),
            Gauge("Gyro bias", "deg/s", ("gyro_bias_degps",)),
        ),
        goal_topic="goal_pose",
        view_distance_m=2.2,
        assist="Holds the heading, and brakes before walls.",
    )


ROBOT = Robot(
    name="omni",
    title="Omni-wheel base",
    params=OmniParams,
    nodes=(ControlNode("position_controller", _controller, leads=True),),
    urdf=lambda params: urdf_text(params.base()),
    teleop=_teleop,
    config=resource("config/omni"),
    ports=topics.ports,
    former_nodes=("odometry", "kinematics_controller"),
)
