"""All the topics of the control node."""

from dataclasses import replace

from auv_control import topics
from auv_control.drivers.channels import ArmChannels, ThrusterChannels
from auv_control.params import AuvParams
from auv_control.vehicle import load_vehicle
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.plugins import controllers
from fieldbots_core.ports import Ports


def ports(params: AuvParams) -> Ports:
    """Our controller can fly without `nav`.

    A user's is stopped without it, unless it declares other ports.
    """
    vehicle, in_map = load_vehicle(params), params.fix_frame == "map"
    needs_nav = controllers.is_own(params.controller) and not params.on_stand
    arm = ArmChannels(vehicle, params)
    thrusters = ThrusterChannels(vehicle, params, runs_on=None if needs_nav else ())
    nav = replace(topics.nav_sensor(params), required=needs_nav, occasional=params.on_stand)
    goals = [goal for goal in topics.GOALS if goal is not topics.JAW]
    goals += [replace(topics.JAW, joint=vehicle.jaw.name)] if vehicle.jaw else []
    return Ports(
        topics.PERIOD_S,
        (*arm.sensors, nav, *topics.inertial_sensors(params, vehicle.urdf.root), topics.TARGET, topics.PLACE),
        thrusters.commands + arm.commands,
        (topics.ODOM, topics.HAND_REFERENCE, topics.MARKERS, *[MAP_TO_ODOM] * in_map),
        tuple(goals if in_map else (replace(goal, frames=("odom",)) for goal in goals)),
    )
