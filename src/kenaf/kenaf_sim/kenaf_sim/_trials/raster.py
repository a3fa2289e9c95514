"""A small depth-buffer renderer. Matplotlib sorts whole faces, which fails for solids that interlock."""

import math

import numpy as np

from fieldbots_core.geometry import Array


class View:
    """A parallel projection on to `size` pixels (width, height), looking at `centre` from a bearing."""

    def __init__(
        self, centre: Array, azimuth_deg: float, elevation_deg: float, width_m: float, size: tuple[int, int]
    ) -> None:
        azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
        right = np.array((-math.sin(azimuth), math.cos(azimuth), 0.0))
        self.towards = np.array(
            (right[1] * math.cos(elevation), -right[0] * math.cos(elevation), math.sin(elevation))
        )
        scale = size[0] / width_m
        self._axes = np.array((right * scale, np.cross(self.towards, right) * scale, self.towards))
        self._offset = np.array((size[0] / 2, size[1] / 2, 0.0)) - self._axes @ centre
        self._size = size
        self.nearness = np.full(size[::-1], -1e3)
        self.shown = np.full(size[::-1], -1)

    def project(self, points: Array) -> Array:
        """Pixel column, pixel row from the bottom, and distance towards the viewer in m."""
        return points @ self._axes.T + self._offset

    def draw(self, triangles: Array) -> None:
        """Keep in `shown` the index of the nearest triangle that faces the viewer at each pixel."""
        corners = self.project(triangles)
        edges = np.roll(corners, -1, axis=1) - corners
        normals = np.cross(edges[:, 0], edges[:, 1])
        low = np.maximum(np.ceil(corners[..., :2].min(axis=1)), 0).astype(int)
        high = np.minimum(np.floor(corners[..., :2].max(axis=1)) + 1, self._size).astype(int)
        for index in np.flatnonzero((normals[:, 2] > 1e-6) & (low < high).all(axis=1)):
            (left, bottom), (right, top) = low[index], high[index]
            x, y = np.arange(left, right, dtype=np.float32), np.arange(bottom, top, dtype=np.float32)[:, None]
            (nx, ny, nz), (x0, y0, z0) = normals[index].tolist(), corners[index, 0].tolist()
            nearness = z0 - nx / nz * (x - x0) - ny / nz * (y - y0)
            wins = nearness > self.nearness[bottom:top, left:right]
            for (cx, cy, _), (ex, ey, _) in zip(corners[index].tolist(), edges[index].tolist(), strict=True):
                wins &= ex * (y - cy) >= ey * (x - cx) - 0.01
            np.copyto(self.nearness[bottom:top, left:right], nearness, where=wins)
            np.copyto(self.shown[bottom:top, left:right], index, where=wins)

    def surface(self) -> Array:
        """The point seen at each pixel."""
        rows, columns = np.indices(self.nearness.shape)
        return (np.dstack((columns, rows, self.nearness)) - self._offset) @ np.linalg.inv(self._axes).T

    def sees(self, points: Array, slack_m: float) -> Array:
        """1 for each point that nothing hides, else 0."""
        projected = self.project(points)
        column, row = (np.clip(np.rint(projected[..., k]), 0, self._size[k] - 1).astype(int) for k in (0, 1))
        outside = (np.abs(column - projected[..., 0]) > 1) | (np.abs(row - projected[..., 1]) > 1)
        return (outside | (projected[..., 2] > self.nearness[row, column] - slack_m)).astype(float)


def shade(view: View, sun: View, triangles: Array, colors: Array) -> Array:
    """An RGB image with shadows, its first row at the bottom."""
    view.draw(triangles)
    sun.draw(triangles)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    ambient = 0.42 + 0.14 * normals[:, 2] + 0.2 * np.maximum(normals @ view.towards, 0)
    direct = 0.42 * np.maximum(normals @ sun.towards, 0)
    lit = sun.sees(view.surface() + 0.004 * normals[view.shown], 0.004)
    light = ambient[view.shown] + direct[view.shown] * lit
    return np.clip(colors[view.shown] * light[..., None], 0, 1)
