"""What it costs a rover to cross each slope on each course, from its steady balance of forces."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from rover_control._description.masses import centre_of_mass, weighed
from rover_control._description.parts import NO_LIMIT
from rover_control._site import SiteParams
from rover_control._steering import Steering
from rover_control.params import RoverParams
from rover_control.vehicle import Vehicle
from rover_terramechanics._balance import Rover, balance
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil import Soil
from rover_terramechanics.steady import standing_sinkage
from rover_terramechanics.wheel import Wheel

SLOPE_STEP, SLOPES, COURSES = math.radians(0.25), 181, 256
"""The rows of a table are slopes from level, and its columns courses in a full turn left from uphill."""
_SOLVED_SLOPES, _SOLVED_COURSES = 19, 13
_SLIP_SHARE, _TILT_MARGIN, _TORQUE_SHARE = 0.65, math.radians(3), 0.9
"""A plan stays this far inside the limits at which the rover stops, as no soil is quite as described."""
_MOST_SKID, _MOST_SINKAGE_RADII = 0.4, 0.85
_MOST_SIDE_SLIP, _MOST_UNSTEERED_SIDE_SLIP = math.radians(30), math.radians(10)
"""A rover with no steering turns too slowly to hold its line against much side slip."""
_LEAST_RESISTANCE = 0.02
"""Of the weight. A rover that brakes downhill wins no energy back."""


class Mobility(NamedTuple):
    """Tables by slope and course. Costs are for a metre as seen from above.

    Attributes:
        energy_j: The work of the wheels' motors, without their losses.
        allowed: Within every limit.
    """

    slip: Array
    tilt: Array
    time_s: Array
    energy_j: Array
    allowed: NDArray[Any]


def climbing_rover(vehicle: Vehicle, site: SiteParams, lean_ratio: float = 0.0) -> Rover:
    """What the soil model needs to know of a vehicle."""
    vehicle = weighed(vehicle, site.mass_kg)
    centre, wheels = centre_of_mass(vehicle), vehicle.wheels
    return Rover(
        tuple(Wheel(w.radius, w.width, site.grouser_height_m, site.grouser_count) for w in wheels),
        np.array([wheel.position[:2] for wheel in wheels]) - centre[:2],
        float(centre[2] - np.mean([wheel.position[2] - wheel.radius for wheel in wheels])),
        vehicle.mass_kg,
        gravity_mps2(site.gravity),
        site.model,
        site.ruts,
        vehicle.max_posture,
        lean_ratio,
        Steering(vehicle).crabs,
    )


def mobility(vehicle: Vehicle, soil: Soil, site: SiteParams, params: RoverParams) -> Mobility:
    from scipy.ndimage import map_coordinates

    rover = climbing_rover(vehicle, site, params.lean_ratio if params.assist else 0.0)
    weight = rover.mass_kg * rover.gravity
    standing_sinkage(soil, rover.wheels[0], weight / len(rover.wheels), rover.gravity)  # It may refuse.
    steepest = (SLOPES - 1) * SLOPE_STEP
    solved = np.meshgrid(
        np.linspace(0, steepest, _SOLVED_SLOPES), np.linspace(0, math.pi, _SOLVED_COURSES), indexing="ij"
    )
    steady = balance(soil, rover, solved[0].ravel(), solved[1].ravel())
    holds = np.hypot(*steady.spare) < 0.005

    slope, course = np.meshgrid(
        SLOPE_STEP * np.arange(SLOPES), math.tau / COURSES * np.arange(COURSES), indexing="ij"
    )
    # A course to the right mirrors that to the left, and is measured in the slope's own plane.
    in_plane = np.arctan2(np.abs(np.sin(course)) * np.cos(slope), np.cos(course))
    places = (slope / steepest * (_SOLVED_SLOPES - 1), in_plane / math.pi * (_SOLVED_COURSES - 1))

    def table(values: Array, if_lost: float) -> Array:
        known = np.where(holds, values, if_lost).reshape(solved[0].shape)
        return map_coordinates(known, places, order=1, mode="nearest")

    slip, side_slip = table(steady.slip, 1.0), table(steady.side_slip, 0.0)
    tilt = table(steady.tilt, steepest)
    efforts = [vehicle.urdf.joints[wheel.drive.joint].effort for wheel in vehicle.wheels]
    weakest_nm = min(effort if effort > 0 else NO_LIMIT for effort in efforts)
    allowed = (
        (table(np.ones(len(holds)), 0.0) > 0.5)
        & (slip <= _SLIP_SHARE * params.slip_limit)
        & (table(steady.slip, -1.0) >= -_MOST_SKID)
        & (np.abs(side_slip) <= (_MOST_SIDE_SLIP if vehicle.steering else _MOST_UNSTEERED_SIDE_SLIP))
        & (tilt <= math.radians(params.tilt_limit_deg) - _TILT_MARGIN)
        & (table(steady.most_sinkage, 1.0) <= _MOST_SINKAGE_RADII)
        & (table(steady.most_torque_nm, 0.0) <= _TORQUE_SHARE * weakest_nm)
    )
    allowed[-1] = False  # The last row stands for all that is steeper.
    rim_m = np.hypot(1.0, np.tan(slope) * np.cos(course)) * np.cos(side_slip)
    rim_m *= (1 + np.minimum(slip, 0)) / np.maximum(1 - np.maximum(slip, 0), 0.03)
    speed = min(
        params.goal_speed_mps, params.max_speed_mps, *(w.drive.speed * w.radius for w in vehicle.wheels)
    )
    energy_j = rim_m * np.maximum(table(steady.torque_n, weight), _LEAST_RESISTANCE * weight)
    return Mobility(slip, tilt, rim_m / speed, energy_j, allowed)
