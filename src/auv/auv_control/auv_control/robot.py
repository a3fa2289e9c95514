"""The AUV, as the rest of fieldbots sees it. The model is imported only once it is needed."""

from typing import TYPE_CHECKING

from auv_control.params import AuvParams
from fieldbots_core.controller import Controller
from fieldbots_core.resources import resource
from fieldbots_core.robot import ControlNode, Robot
from fieldbots_core.teleop import Axis, Gauge, Jog, Teleop

if TYPE_CHECKING:
    from auv_control.vehicle import Vehicle

_JOG_KEYS = (("1", "2"), ("3", "4"), ("5", "6"), ("7", "8"))
_JOG_BUTTONS = ((3, 0), (2, 1), None, None)


def _vehicle(params: AuvParams) -> "Vehicle":
    from auv_control.vehicle import load_vehicle

    return load_vehicle(params)


def _controller(params: AuvParams) -> Controller[AuvParams]:
    from auv_control._controller import WholeBodyController

    return WholeBodyController(params)


def _teleop(params: AuvParams) -> Teleop:
    from auv_control._tuning import strength
    from auv_control.topics import JOG_SHARE

    vehicle = _vehicle(params)
    vehicle.check_actuators()
    arm, speed, lever_m = vehicle.arm, params.teleop_speed_mps, strength(vehicle).lever_m
    axes = [
        Axis("vx", "Hand forward", speed, ("w", "s"), 1),
        Axis("vy", "Hand left", speed, ("a", "d"), 0),
        Axis("wz", "Turn about the hand", round(speed / lever_m, 3), ("q", "e"), 3),
    ]
    if not vehicle.model.planar:
        axes.insert(2, Axis("vz", "Hand up", speed, ("r", "f"), 4))
    jogs = tuple(
        Jog(name.replace("_", " ").capitalize(), (name,), JOG_SHARE * float(top), keys, buttons)
        for name, top, keys, buttons in zip(arm.names, arm.speed, _JOG_KEYS, _JOG_BUTTONS, strict=False)
    )
    gauges = (
        Gauge("Tracking error", "mm", ("hand_error_mm", "base_error_mm")),
        Gauge("Thruster load", "%", ("thruster_load_percent",)),
        Gauge("Estimated disturbance", "N", ("disturbance_n",)),
        Gauge("Measured delay", "s", ("measured_thrust_delay_s", "measured_arm_delay_s")),
        Gauge("Manipulability", "", ("manipulability",)),
    )
    return Teleop(
        tuple(axes),
        jogs,
        gauges,
        "hand_goal",
        vehicle.hand_link,
        round(3 * lever_m, 1),
        assist="The vehicle follows the hand. With Assist off, only the arm moves it.",
    )


ROBOT = Robot(
    name="auv",
    title="AUV with a manipulator",
    params=AuvParams,
    nodes=(ControlNode("manipulator_controller", _controller, leads=True),),
    urdf=lambda params: _vehicle(params).urdf.text,
    teleop=_teleop,
    config=resource("config/auv"),
)
