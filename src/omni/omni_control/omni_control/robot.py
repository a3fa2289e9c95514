"""The omni base's nodes, description and teleoperation."""

from fieldbots_core.controller import Controller
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Teleop
from omni_control._description import generated_urdf
from omni_control._nodes.kinematics_controller import KinematicsNode
from omni_control._nodes.position_controller import PositionNode
from omni_control.params import OmniParams


def _odometry(params: OmniParams) -> Controller[OmniParams]:
    from omni_control._nodes.odometry import OdometryNode  # Brings in Numba.

    return OdometryNode(params)


def _urdf(params: OmniParams) -> str:
    base = params.base()
    return base.description.tree.text if base.description else generated_urdf(base)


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
    nodes=(
        ControlNode("odometry", _odometry),
        ControlNode("position_controller", PositionNode, leads=True),
        ControlNode("kinematics_controller", KinematicsNode),
    ),
    urdf=_urdf,
    teleop=_teleop,
    config=resource("config/omni"),
)
