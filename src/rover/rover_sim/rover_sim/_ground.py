"""The ground, and the straight course that the rover is set on it."""

import math
from dataclasses import dataclass

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import read_height_map
from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap
from rover_sim import _surface
from rover_sim.params import RoverSimParams

_CRATER_CELLS = 241
_CRATER_REACH = 1.6
"""Where the crater's outer flank meets the plain, in rim radii."""
_RIM_SHARE = 0.12
"""The rim's height above the plain, over its height above the floor."""
_CHORD = 0.65
"""How far from the crater's centre the course passes, in rim radii."""


@dataclass(frozen=True)
class Course:
    """From (x, y) along `heading` for `length`, seen from above."""

    x: float
    y: float
    heading: float
    length: float

    def place(self, x: float, y: float) -> tuple[float, float]:
        """How far a point is along the course, and to its left."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return (x - self.x) * cos + (y - self.y) * sin, (y - self.y) * cos - (x - self.x) * sin

    def point(self, along: float) -> tuple[float, float]:
        return self.x + along * math.cos(self.heading), self.y + along * math.sin(self.heading)


class Ground:
    """A plane through the origin plus a grid, whose edges run on level for ever.

    Attributes:
        layout: For the kernels: the centre of cell (0, 0), the cell's side, and the plane's gradient.
    """

    def __init__(self, grid: HeightMap, gradient: tuple[float, float] = (0.0, 0.0)) -> None:
        self.grid = grid
        xs, ys = grid.centres()
        self.layout = np.array((xs[0], ys[0], grid.cell_m, *gradient))

    def height(self, x: float, y: float) -> float:
        return _surface.height(self.grid.heights, self.layout, float(x), float(y))

    def window(self, x: float, y: float, half_m: float, cells: int = 81) -> HeightMap:
        """The heights of a square about (x, y)."""
        cell_m = 2 * half_m / cells
        offsets = (np.arange(cells) + 0.5) * cell_m - half_m
        heights: Array = np.array([[self.height(x + u, y + v) for u in offsets] for v in offsets])
        return HeightMap(heights, cell_m, (x - half_m, y - half_m))


def lay_out(params: RoverSimParams, margin_m: float, wheel_width_m: float) -> tuple[Ground, Course]:
    """`margin_m` is the room that the rover needs about its root link."""
    heading = math.radians(params.heading_deg)
    if params.terrain:
        grid = read_height_map(params.terrain, params.cell_m, params.image_range_m)
        return Ground(_slumped(grid, wheel_width_m)), _across(grid, params, heading, margin_m)
    x, y = params.start_m or (0.0, 0.0)
    course = Course(x, y, heading, params.distance_m)
    rise = math.tan(math.radians(params.slope_deg))
    if params.ground == "crater":
        return Ground(_crater(params.crater_diameter_m / 2, rise)), course
    approach = math.radians(params.approach_deg)
    return Ground(
        HeightMap(np.zeros((2, 2)), 1.0), (rise * math.sin(approach), rise * math.cos(approach))
    ), course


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
    return Course(x, y, heading, min(params.distance_m, room))
