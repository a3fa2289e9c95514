"""The user's own ground. Only the part around the robot is made into solids, so its size costs nothing."""

import math
from functools import lru_cache

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.terrain import HeightMap
from kenaf_sim._plant.facets import CLIFF_M, Facet, facets
from kenaf_sim._plant.ground import Block, Ground
from kenaf_sim.params import KenafSimParams

_FINEST_M = 0.01
_TILE_M = 1.28
_MOST_FACETS = 200
"""Of one tile."""
_REACH_M, _REFRESH_M = 0.85, 0.25
"""Solids are made this far around the robot, and made again when it has moved this far."""
_TREAD_M = (0.15, 0.45)
_NARROWEST_STAIR_M = 0.4
_HIGHEST_RISER_M = 0.3
_MOST_WHOLE = 3000
_MOST_DRAWN = 2000


class UserGround(Ground):
    """The middle of the map's low-x edge lies at `offset`. Around the map is a level floor at height zero."""

    def __init__(self, params: KenafSimParams, yaw: float, offset: geometry.Numbers) -> None:
        read = params.read_ground()
        if min(read.size_m) < _FINEST_M:
            raise InputError(f"{params.terrain}: the map is under 1 cm across; give --cell in metres")
        stride = max(1, int(_FINEST_M / read.cell_m + 1e-6))
        heights = np.rot90(read.heights[::stride, ::stride], -params.terrain_turn_deg // 90)
        self._cell_m = cell_m = read.cell_m * stride
        super().__init__(floor_m=min(0.0, float(heights.min())), length_m=heights.shape[1] * cell_m)
        landing = np.repeat(heights[:, -1:], math.ceil(params.terrain_landing_m / cell_m), axis=1)
        self._heights = np.ascontiguousarray(np.hstack((heights, landing)))
        self._highest_m = max(0.0, float(heights.max()))
        self._yaw, self._axes = yaw, geometry.to_matrix(geometry.from_rpy(0, 0, yaw))
        self._corner = offset - self._axes[:, 1] * len(heights) * cell_m / 2
        self._tile_cells = max(1, round(_TILE_M / cell_m))
        self._tile = lru_cache(maxsize=64)(self._cut_tile)
        self._anchor = np.full(2, np.inf)
        self._nearby: tuple[list[Facet], Ground] | None = None

    def near(self, position: Array) -> Ground:
        centre = ((position - self._corner) @ self._axes)[:2]
        if self._nearby is None or math.dist(centre, self._anchor) > _REFRESH_M:
            self._anchor = centre
            x, y = (centre / self._cell_m).tolist()
            chosen = self._within(x, y, _REACH_M / self._cell_m)
            if self._nearby is None or chosen != self._nearby[0]:
                nosings = [ends for facet in chosen for ends in self._nosings(facet)]
                self._nearby = chosen, self._solids(chosen, nosings)
        return self._nearby[1]

    def whole(self) -> Ground:
        chosen: list[Facet] = []
        for tile in np.ndindex(*(math.ceil(count / self._tile_cells) for count in self._heights.shape)):
            chosen += self._tile(*tile)
            if len(chosen) > _MOST_WHOLE:
                raise InputError(
                    f"terrain: it has more than the {_MOST_WHOLE} flat faces that Gazebo is given; "
                    "crop it, or use engine=builtin"
                )
        return self._solids(chosen, [ends for facet in chosen for ends in self._nosings(facet)])

    def cast(self, origin: Array, directions: Array, farthest_m: float) -> Array:
        start = (origin - self._corner) @ self._axes
        return _cast(self._heights, self._cell_m, self._highest_m, start, directions @ self._axes, farthest_m)

    def triangles(self) -> Array:
        rows, columns = self._heights.shape
        if max(rows, columns) <= 4 * self._tile_cells:
            whole = facets(self._heights, (0, rows), (0, columns), _MOST_DRAWN)
            if len(whole) < _MOST_DRAWN:
                return self._solids(whole, []).triangles()
        return HeightMap(self._heights, self._cell_m).triangles() @ self._axes.T + self._corner

    def _cut_tile(self, row: int, column: int) -> list[Facet]:
        size, (rows, columns) = self._tile_cells, self._heights.shape
        spans = (row * size, min((row + 1) * size, rows)), (column * size, min((column + 1) * size, columns))
        return facets(self._heights, *spans, _MOST_FACETS)

    def _within(self, x: float, y: float, reach: float) -> list[Facet]:
        size = self._tile_cells
        rows, columns = (
            range(max(0, math.floor((at - reach) / size)), math.ceil(min(at + reach, count) / size))
            for at, count in zip((y, x), self._heights.shape, strict=True)
        )
        return [
            facet
            for row in rows
            for column in columns
            for facet in self._tile(row, column)
            if math.hypot(
                max(facet.columns[0] - x, x - facet.columns[1], 0),
                max(facet.rows[0] - y, y - facet.rows[1], 0),
            )
            < reach
        ]

    def _solids(self, chosen: list[Facet], nosings: list[Array]) -> Ground:
        cell_m, bottom = self._cell_m, self.floor_m - 0.1
        blocks = [
            Block.prism(
                np.multiply(f.columns, cell_m),
                np.multiply(f.rows, cell_m),
                min(bottom, min(tops) - 0.1),
                tops,
            )
            for f in chosen
            if max(tops := f.corner_heights) > self.floor_m + 1e-4
        ]
        if self.floor_m < 0:  # The floor needs a hole for the map.
            (width, length), far = np.multiply(self._heights.shape, cell_m), 15.0
            around = (-far, width + far)
            slabs = (
                ((-far, 0), around),
                ((length, length + far), around),
                ((0, length), (-far, 0)),
                ((0, length), (width, width + far)),
            )
            blocks += [Block.prism(xs, ys, bottom, 0.0) for xs, ys in slabs]
        return Ground(blocks, nosings, self.floor_m).moved(self._yaw, self._corner)

    def _nosings(self, facet: Facet) -> list[Array]:
        """The facet's edges that are stairs: wide risers with another one a tread before or behind."""
        found = []
        tops = np.array(facet.corner_heights).reshape(2, 2)
        for axis, (grid, across, along) in enumerate(
            ((self._heights, facet.rows, facet.columns), (self._heights.T, facet.columns, facet.rows))
        ):
            middle, half = sum(across) // 2, int(_NARROWEST_STAIR_M / 2 / self._cell_m)
            lines = np.pad(grid[max(0, middle - half) : middle + half + 1], ((0, 0), (1, 1)))
            for side, sign in enumerate((1, -1)):
                rises = sign * np.diff(lines, axis=1)
                risers = (rises.min(axis=0) > CLIFF_M) & (rises.max(axis=0) < _HIGHEST_RISER_M)
                treads = np.abs(np.flatnonzero(risers) - along[side]) * self._cell_m
                if risers[along[side]] and ((treads >= _TREAD_M[0]) & (treads <= _TREAD_M[1])).any():
                    ends = (
                        np.array([(along[side], end) for end in across])[:, :: -1 if axis else 1]
                        * self._cell_m
                    )
                    found.append(np.column_stack((ends, tops[side] if axis else tops[:, side])))
        return found


@kernel
def _cast(
    heights: Array, cell_m: float, highest_m: float, start: Array, rays: Array, farthest_m: float
) -> Array:
    """Walk each ray through the grid, cell by cell."""
    ranges = np.empty(len(rays))
    rows, columns = heights.shape
    for i in range(len(rays)):
        dx, dy, dz = rays[i, 0], rays[i, 1], rays[i, 2]
        column, row = math.floor(start[0] / cell_m), math.floor(start[1] / cell_m)
        next_x = ((column + (dx > 0)) * cell_m - start[0]) / dx if dx else math.inf
        next_y = ((row + (dy > 0)) * cell_m - start[1]) / dy if dy else math.inf
        entered, ranges[i] = 0.0, math.inf
        while entered < farthest_m:
            height = heights[row, column] if 0 <= row < rows and 0 <= column < columns else 0.0
            z, leaves = start[2] + entered * dz, min(next_x, next_y)
            if (
                (column < 0 and dx <= 0)
                or (column >= columns and dx >= 0)
                or (row < 0 and dy <= 0)
                or (row >= rows and dy >= 0)
            ):
                leaves = math.inf  # Only floor lies ahead.
            if z <= height:
                ranges[i] = entered
                break
            if dz < 0 and start[2] + leaves * dz <= height:
                ranges[i] = (height - start[2]) / dz
                break
            if dz >= 0 and z > highest_m:
                break
            entered = leaves
            if next_x < next_y:
                column, next_x = column + (1 if dx > 0 else -1), next_x + cell_m / abs(dx)
            else:
                row, next_y = row + (1 if dy > 0 else -1), next_y + cell_m / abs(dy)
    return ranges
