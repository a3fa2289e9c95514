"""The ground of a scenario, and the course that the rover is set on it."""

import math
from itertools import pairwise

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import read_height_map
from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap
from rover_sim._plant.ground import Ground
from rover_sim.params import RoverSimParams

_CRATER_CELLS = 241
_CRATER_REACH = 1.6
"""Where the crater's outer flank meets the plain, in rim radii."""
_RIM_SHARE = 0.12
"""The rim's height above the plain, over its height above the floor."""
_CHORD = 0.65
"""How far from the crater's centre the course passes, in rim radii."""
_WHOLE_MAP_M = 40.0
"""A larger map is drawn only about the course, where thinning would lose its shape."""


class Course:
    """Straight legs through `points` (N x 2), seen from above. `heading` is that of the first."""

    def __init__(self, points: Array) -> None:
        self.points, self.length = points, 0.0
        self._legs = []
        for (x, y), (end_x, end_y) in pairwise(points.tolist()):
            if length := math.hypot(end_x - x, end_y - y):
                self._legs.append((x, y, (end_x - x) / length, (end_y - y) / length, self.length, length))
                self.length += length
        self.heading = math.atan2(self._legs[0][3], self._legs[0][2])

    @classmethod
    def straight(cls, x: float, y: float, heading: float, length: float) -> "Course":
        return cls(np.array(((x, y), (x + length * math.cos(heading), y + length * math.sin(heading)))))

    def place(self, x: float, y: float) -> tuple[float, float]:
        """How far a point is along the course, and to the left of its nearest leg. The ends run on."""
        nearest = (math.inf, 0.0, 0.0)
        for leg_x, leg_y, cos, sin, before, length in self._legs:
            along, left = (x - leg_x) * cos + (y - leg_y) * sin, (y - leg_y) * cos - (x - leg_x) * sin
            beyond = max(-along, along - length, 0.0)
            at_an_end = not 0 <= before + along <= self.length
            distance = math.hypot(beyond, left)
            nearest = min(
                nearest, (distance, before + along, left if at_an_end else math.copysign(distance, left))
            )
        return nearest[1:]


def lay_out(params: RoverSimParams, margin_m: float, wheel_width_m: float) -> tuple[Ground, Course]:
    """`margin_m` is the room that the rover needs about its root link."""
    heading = math.radians(params.heading_deg)
    if params.terrain:
        grid = read_height_map(params.terrain, params.cell_m, params.image_range_m)
        return Ground(_slumped(grid, wheel_width_m)), _across(grid, params, heading, margin_m)
    x, y = params.start_m or (0.0, 0.0)
    course = Course.straight(x, y, heading, params.distance_m)
    rise = math.tan(math.radians(params.slope_deg))
    if params.ground == "crater":
        return Ground(_crater(params.crater_diameter_m / 2, rise)), course
    approach = math.radians(params.approach_deg)
    gradient = rise * math.sin(approach), rise * math.cos(approach)
    return Ground(HeightMap(np.zeros((2, 2)), 1.0), gradient), course


def view(params: RoverSimParams, ground: Ground, course: Course) -> HeightMap:
    """The part of the ground to draw."""
    if params.terrain and max(ground.grid.size_m) < _WHOLE_MAP_M:
        return ground.grid
    low, high = course.points.min(axis=0), course.points.max(axis=0)
    crater_m = 1.3 * params.crater_diameter_m if params.ground == "crater" else 0.0
    return ground.window(*(low + high) / 2, max(math.dist(low, high), crater_m) + 1.0)


def _slumped(grid: HeightMap, width_m: float) -> HeightMap:
    """Averaged over a wheel's width. Loose soil holds no sharper edge, and a wheel would chatter on one."""
    cells = min(2 * int(width_m / grid.cell_m / 2) + 1, max(grid.heights.shape) | 1)
    if cells == 1:
        return grid
    from scipy.ndimage import uniform_filter

    return HeightMap(uniform_filter(grid.heights, cells, mode="nearest"), grid.cell_m, grid.origin_m)


def _crater(radius: float, rise: float) -> HeightMap:
    """A cosine bowl whose wall rises by `rise` at half its radius. The x axis runs along that wall."""
    half = _CRATER_REACH * radius
    cell = 2 * half / (_CRATER_CELLS - 1)
    offsets = np.linspace(-half, half, _CRATER_CELLS)
    span = np.hypot(*np.meshgrid(offsets, offsets)) / radius
    relief = 2 * rise * radius / math.pi
    bowl = _RIM_SHARE - (1 + np.cos(math.pi * span)) / 2
    flank = _RIM_SHARE * (1 + np.cos(math.pi * np.minimum((span - 1) / (_CRATER_REACH - 1), 1))) / 2
    origin = (1.25 * radius - half - cell / 2, -_CHORD * radius - half - cell / 2)
    return HeightMap(relief * np.where(span < 1, bowl, flank), cell, origin)


def _across(grid: HeightMap, params: RoverSimParams, heading: float, margin_m: float) -> Course:
    size = grid.size_m
    x, y = params.start_m or (min(margin_m, size[0] / 2), size[1] / 2)
    if not (0 <= x <= size[0] and 0 <= y <= size[1]):
        raise InputError(
            f"start_m = {x:g},{y:g} is off {params.terrain}, which spans 0,0 to {size[0]:g},{size[1]:g}"
        )
    to_edge, at_edge = min(
        ((extent - at if step > 0 else at) / abs(step), abs(step))
        for at, extent, step in ((x, size[0], math.cos(heading)), (y, size[1], math.sin(heading)))
        if abs(step) > 1e-9
    )
    # On a map hardly larger than the rover, it has to overhang the edge to get anywhere.
    room = max(to_edge - margin_m / at_edge, margin_m)
    return Course.straight(x, y, heading, min(params.distance_m, room))
