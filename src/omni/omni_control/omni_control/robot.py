"""The omni base's nodes, description and teleoperation."""

import tempfile
from pathlib import Path

from fieldbots_core.controller import Controller
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Teleop
from fieldbots_core.urdf import read_urdf
from omni_control._nodes.position_controller import PositionNode
from omni_control.base import Base
from omni_control.params import OmniParams


# These two nodes bring in Numba, which describing the robot does not need.
def _odometry(params: OmniParams) -> Controller[OmniParams]:
    from omni_control._nodes.odometry import OdometryNode

    return OdometryNode(params)


def _kinematics(params: OmniParams) -> Controller[OmniParams]:
    from omni_control._nodes.kinematics_controller import KinematicsNode

    return KinematicsNode(params)


def _urdf(params: OmniParams) -> str:
    # xacro reads only clean YAML, and a user's file need not be.
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder) / "robot.yaml"
        clean.write_text(yaml_text(Base.read(params.robot_file).document()))
        return read_urdf(resource("urdf/omni.urdf.xacro"), {"robot_file": clean}).text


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
    )


ROBOT = Robot(
    name="omni",
    title="Omni-wheel base",
    params=OmniParams,
    nodes=(
        ControlNode("odometry", _odometry),
        ControlNode("position_controller", PositionNode, leads=True),
        ControlNode("kinematics_controller", _kinematics),
    ),
    urdf=_urdf,
    teleop=_teleop,
)
