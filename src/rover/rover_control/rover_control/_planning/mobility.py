"""What it costs a rover to cross each slope on each course, from its steady balance of forces."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from rover_control.params import RoverParams
from rover_control.vehicle import NO_LIMIT, Vehicle
from rover_terramechanics.accuracy import NINETY_PERCENT
from rover_terramechanics.balance import Rover, balance
from rover_terramechanics.climb_fit import SLIP_SCATTER
from rover_terramechanics.soil_files import SoilFile
from rover_terramechanics.steady import standing_sinkage

SLOPE_STEP, SLOPES, COURSES = math.radians(0.25), 181, 256
"""The rows of a table are slopes from level, and its columns courses in a full turn left from uphill."""
_SOLVED_SLOPES, _SOLVED_COURSES = 19, 13
_SLIP_SHARE, _TILT_MARGIN, _TORQUE_SHARE = 0.8, math.radians(3), 0.9
"""A plan stays this far inside the limits at which the rover stops, which leaves room to steer."""
_SLOPE_MARGIN = math.radians(4)
"""Wheels that sink unevenly make the ground seem steeper than the map."""
_MOST_SKID, _MOST_SINKAGE_RADII = 0.4, 0.85
_MOST_SIDE_SLIP, _MOST_UNSTEERED_SIDE_SLIP = math.radians(30), math.radians(14)
"""A rover with no steering turns too slowly to hold its line against much side slip."""
_LEAST_RESISTANCE = 0.02
"""Of the weight. A rover that brakes downhill wins no energy back."""


class Mobility(NamedTuple):
    """Tables by slope and course. Costs are for a metre as seen from above.

    Attributes:
        low_slip, high_slip: The ends of the 90 % range.
        energy_j: From the battery.
        spare_sd: How many standard deviations of the forecast lie between this slope and a limit.
    """

    slip: Array
    low_slip: Array
    high_slip: Array
    tilt: Array
    time_s: Array
    low_time_s: Array
    high_time_s: Array
    energy_j: Array
    low_energy_j: Array
    high_energy_j: Array
    spare_sd: Array

    @property
    def allowed(self) -> NDArray[Any]:
        """Within every limit, at the cautious end of the range."""
        return self.spare_sd >= NINETY_PERCENT


def mobility(vehicle: Vehicle, rover: Rover, file: SoilFile, params: RoverParams) -> Mobility:
    from scipy.ndimage import map_coordinates

    soil = file.soil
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
    within = (
        (table(np.ones(len(holds)), 0.0) > 0.5)
        & (slip <= _SLIP_SHARE * params.slip_limit)
        & (table(steady.slip, -1.0) >= -_MOST_SKID)
        & (np.abs(side_slip) <= (_MOST_SIDE_SLIP if vehicle.steering else _MOST_UNSTEERED_SIDE_SLIP))
        & (table(steady.most_sinkage, 1.0) <= _MOST_SINKAGE_RADII)
        & (table(steady.most_torque_nm, 0.0) <= _TORQUE_SHARE * weakest_nm)
    )
    within[-1] = False  # The last row stands for all that is steeper.
    rows, sd = np.arange(SLOPES)[:, None], np.radians(file.error_deg(rover, np.degrees(slope[:, 0])))[:, None]
    spare_sd = (within.argmin(axis=0) - 1 - rows) * SLOPE_STEP / sd
    spare_sd[tilt > math.radians(params.tilt_limit_deg) - _TILT_MARGIN] = -math.inf
    spare_sd[slope > math.radians(params.slope_limit_deg) - _SLOPE_MARGIN] = -math.inf
    rim_m = np.hypot(1.0, np.tan(slope) * np.cos(course)) * np.cos(side_slip)
    rim_m *= (1 + np.minimum(slip, 0)) / np.maximum(1 - np.maximum(slip, 0), 0.03)
    speed = min(
        params.goal_speed_mps, params.max_speed_mps, *(w.drive.speed * w.radius for w in vehicle.wheels)
    )
    work_j = rim_m * np.maximum(table(steady.torque_n, weight), _LEAST_RESISTANCE * weight)
    energy_j = work_j / params.drive_efficiency + params.idle_power_w * rim_m / speed

    def ranged(values: Array, scatter: Any) -> tuple[Array, Array, Array]:
        """With its range, from a gentler and a steeper slope. Below level, the course is reversed."""
        shift, courses = np.rint(NINETY_PERCENT * sd / SLOPE_STEP).astype(int), np.arange(COURSES)
        steeper = values[np.minimum(rows + shift, SLOPES - 1), courses]
        gentler = values[np.abs(rows - shift), (courses + (rows < shift) * COURSES // 2) % COURSES]
        ends = np.sort((gentler, values, steeper), axis=0)
        return values, ends[0] - scatter, ends[-1] + scatter

    times, energies = (ranged(values, SLIP_SCATTER * values) for values in (rim_m / speed, energy_j))
    slip, low, high = np.minimum(ranged(slip, SLIP_SCATTER), 1.0)
    return Mobility(slip, low, high, tilt, *times, *energies, spare_sd)
