"""The way of least time or energy across a map, for one rover on one soil."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.terrain import HeightMap
from rover_control._planning.mobility import COURSES, SLOPE_STEP, SLOPES, Mobility
from rover_control._planning.search import BEARINGS, MOVES, cheapest_moves
from rover_control._planning.slope_map import SlopeMap
from rover_control._steering import Steering
from rover_control.vehicle import Vehicle

Objective = Literal["time", "energy"]

_SLIDE_REACHES = 5.0
"""The detour that a turn of one radian is worth, times the tangent of the slope: turning slides downhill."""
_CORNERS_SKIPPED = 24


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of driving straight legs through `points` (N x 2, in m), without the turns between them."""

    points: Array
    length_m: float
    time_s: float
    energy_j: float
    most_slip: float
    most_tilt: float
    allowed: bool


class Planner:
    def __init__(self, terrain: HeightMap, vehicle: Vehicle, tables: Mobility, objective: Objective) -> None:
        self.tables, self._reach_m = tables, Steering(vehicle).reach
        if not tables.allowed[0].all():
            raise InfeasibleError(
                "this rover cannot drive on this soil within its limits, even on level ground; give it "
                "larger wheels, grousers or stronger motors, or less mass"
            )
        steepest = SLOPE_STEP * np.flatnonzero(tables.allowed.any(axis=1)).max()
        self.map = SlopeMap(terrain, self._reach_m, vehicle.wheels[0].radius, steepest)
        self._costs = np.where(
            tables.allowed, tables.time_s if objective == "time" else tables.energy_j, np.inf
        )

    def plan(self, start: Numbers, goal: Numbers) -> Forecast:
        """Raises:
        InfeasibleError: No way stays within the limits.
        """
        if math.dist(start, goal) < 0.01:
            raise InputError("the goal is where the route starts; give two different places")
        first, last = (self._cell(name, place) for name, place in (("start", start), ("goal", goal)))
        turns = np.abs((BEARINGS[:, None] - BEARINGS + math.pi) % math.tau - math.pi)
        turn_costs = self._turn_cost(np.arange(SLOPES)[:, None, None], turns).astype(np.float32)
        costs = (self._costs * self.map.cell_m).astype(np.float32)
        moves = cheapest_moves(self.map.cells, costs, turn_costs, first, last)
        if moves is None:
            raise InfeasibleError(
                "no route stays within the slip and tilt limits and clear of holes; this rover climbs "
                f"{self.steepest_climb_deg():.0f} deg of this soil straight, and "
                f"{self.steepest_climb_deg(70):.0f} deg on a slant"
            )
        corners = np.cumsum([first, *MOVES[moves]], axis=0)[1:-1][np.diff(moves) != 0]
        return self.forecast(self._straightened(np.vstack((start, self.map.centres(corners), goal))))

    def forecast(self, points: Array) -> Forecast:
        samples = [self._crossed(a, b) for a, b in pairwise(points)]
        cells, courses, lengths = (np.concatenate(each) for each in zip(*samples, strict=True))
        slip, tilt, time_s, energy_j, allowed = (table[cells["slope"], courses] for table in self.tables)
        totals = float(lengths.sum()), float(time_s @ lengths), float(energy_j @ lengths)
        return Forecast(points, *totals, float(slip.max()), float(tilt.max()), bool(allowed.all()))

    def steepest_climb_deg(self, course_deg: float = 0.0) -> float:
        """Of the slopes that the rover may take at this angle from straight uphill."""
        allowed = self.tables.allowed[:, round(course_deg / 360 * COURSES)]
        return math.degrees(SLOPE_STEP * (int(allowed.argmin()) - 1))

    def _cell(self, name: str, place: Numbers) -> tuple[int, int]:
        row, column = map(int, self.map.index(place))
        slope = self.map.cells["slope"][row, column]
        if not self.tables.allowed[slope].any():
            where = "in or beside a hole or a bank" if slope == SLOPES - 1 else "on too steep a slope"
            raise InfeasibleError(f"the {name} is {where} for this rover on this soil; move it")
        return row, column

    def _turn_cost(self, slope_row: Any, turn: Any) -> Any:
        detour_m = self._reach_m * turn * (0.5 + _SLIDE_REACHES * np.tan(SLOPE_STEP * slope_row))
        return detour_m * self._costs[0, 0]

    def _crossed(self, start: Array, end: Array) -> tuple[NDArray[Any], NDArray[Any], Array]:
        """Along one leg: the cells, the column of the course in each, and the length that each stands for."""
        length = math.dist(start, end)
        count = max(round(np.abs(end - start).max() / self.map.cell_m), 1) + 1  # As the search samples it.
        cells = self.map.cells[self.map.index(start + np.outer(np.linspace(0, 1, count), end - start))]
        course = round(math.atan2(end[1] - start[1], end[0] - start[0]) / math.tau * COURSES)
        return cells, (course - cells["uphill"].astype(int)) % COURSES, np.full(count, length / count)

    def _leg_cost(self, start: Array, end: Array) -> float:
        cells, courses, lengths = self._crossed(start, end)
        return float((cells["toll"] * self._costs[cells["slope"], courses]) @ lengths)

    def _straightened(self, points: Array) -> Array:
        """Without the corners that are there only because the grid has few directions."""
        bearings = np.arctan2(*np.diff(points, axis=0).T[::-1])
        turns = np.abs((np.diff(bearings, append=bearings[-1]) + math.pi) % math.tau - math.pi)
        turn_costs = self._turn_cost(self.map.cells["slope"][self.map.index(points[1:])], turns)
        leg_costs = np.array([self._leg_cost(a, b) for a, b in pairwise(points)])
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            for there in range(min(here + _CORNERS_SKIPPED, len(points) - 1), here, -1):
                before = leg_costs[here:there].sum() + turn_costs[here : there - 1].sum() / 2
                direct = (
                    self._leg_cost(points[here], points[there])
                    if (points[here] != points[there]).any()
                    else 0.0
                )
                if direct <= before and direct < math.inf:
                    break
            kept.append(there)
        return points[kept]
