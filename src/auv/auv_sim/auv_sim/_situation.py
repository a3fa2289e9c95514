"""Where a scenario starts, what flows past it, and where it is going."""

import math

import numpy as np

from auv_control.params import AuvParams
from auv_control.postures import best_posture, given_posture, starting_posture
from auv_control.vehicle import Vehicle
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core.geometry import Array


def first_configuration(vehicle: Vehicle, scenario: str, sim: AuvSimParams) -> Array:
    if sim.start_joints_deg:
        joints = given_posture(vehicle, sim.start_joints_deg, "start_joints_deg")
    elif scenario == "swing":
        joints = vehicle.arm.posture_range.mean(axis=0)
    else:
        joints = starting_posture(vehicle)
        joints = joints if scenario == "reach" else best_posture(vehicle, joints)
    return vehicle.model.configuration(joints, yaw=math.radians(sim.heading_deg))


def current(sim: AuvSimParams) -> Array:
    bearing = math.radians(sim.heading_deg + sim.current_direction_deg)
    return sim.current_mps * np.array((math.cos(bearing), math.sin(bearing), 0.0))


def from_hand(vehicle: Vehicle, start: Array, offset_m: tuple[float, ...]) -> Array:
    """The point that is this far forward, left and, unless the vehicle is planar, up from the hand."""
    offset = np.array(offset_m) * (1, 1, not vehicle.model.planar)
    return vehicle.model.hand(start)[0] + geometry.to_matrix(start[3:7]) @ offset


def goal(vehicle: Vehicle, start: Array, sim: AuvSimParams, control: AuvParams) -> tuple[Array, float]:
    """The hand's place and the vehicle's heading at the end of `reach`."""
    turn_deg = sim.goal_turn_deg if control.use_goal_heading else 0.0
    return from_hand(vehicle, start, sim.goal_offset_m), math.radians(sim.heading_deg + turn_deg)


def handle(vehicle: Vehicle, start: Array, sim: AuvSimParams) -> tuple[Array, Array]:
    """The handle's position and orientation. It lies level, and its z axis points into the panel."""
    facing = math.radians(sim.heading_deg + sim.panel_yaw_deg)
    return from_hand(vehicle, start, sim.handle_offset_m), geometry.from_rpy(
        -math.pi / 2, 0, facing - math.pi / 2
    )
