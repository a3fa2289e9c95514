"""Ground made of convex solids, which MuJoCo handles faster and more soundly than a height field."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array

_SIGNS = np.array([(x, y, z) for z in (-1, 1) for y in (-1, 1) for x in (-1, 1)], dtype=float)
_FACES = np.array(((4, 5, 7, 6), (0, 1, 5, 4), (1, 3, 7, 5), (3, 2, 6, 7), (2, 0, 4, 6), (0, 2, 3, 1)))


@dataclass(frozen=True, eq=False)
class Block:
    """Eight corners (x fastest, then y, then z) of a box, or of an upright prism with a sloping top."""

    corners: Array

    @staticmethod
    def box(centre: geometry.Numbers, size: geometry.Numbers, rpy: geometry.Numbers = (0, 0, 0)) -> "Block":
        return Block((_SIGNS * size / 2) @ geometry.to_matrix(geometry.from_rpy(*rpy)).T + centre)

    @staticmethod
    def prism(
        xs: geometry.Numbers, ys: geometry.Numbers, bottom: float, top: float | geometry.Numbers
    ) -> "Block":
        """`top` is one height, or one for each corner."""
        corners = np.array([(x, y, bottom) for _ in range(2) for y in ys for x in xs], dtype=float)
        corners[4:, 2] = top
        return Block(corners)

    @property
    def faces(self) -> Array:
        """6 x 4 x 3, anticlockwise from outside, the top first."""
        return self.corners[_FACES]

    def as_box(self) -> tuple[Array, Array, Array] | None:
        """Its centre, half sizes and rotation matrix, if it is a box."""
        edges = self.corners[[1, 2, 4]] - self.corners[0]
        centre, sides = self.corners.mean(axis=0), np.linalg.norm(edges, axis=1)
        axes = edges / sides[:, None]
        square = np.abs(axes @ axes.T - np.eye(3)).max() < 1e-6
        if square and np.abs(_SIGNS @ edges / 2 + centre - self.corners).max() < 1e-6:
            return centre, sides / 2, axes.T
        return None


@dataclass(eq=False)
class Ground:
    """Solids on an endless floor. The robot starts over the origin, where the ground's height is zero.

    Attributes:
        nosings: The edges of stairs, each as its two ends, on which grousers find more grip.
        length_m: How far the course runs on from its near edge.
        hazard: Whether a part of it may lie beyond Kenaf's stated limits, so that a stop is not needless.
    """

    blocks: list[Block] = field(default_factory=list)
    nosings: list[Array] = field(default_factory=list)
    floor_m: float = 0.0
    length_m: float = 0.0
    hazard: bool = False

    def moved(self, yaw: float, offset: geometry.Numbers) -> "Ground":
        """Turned about the origin, then shifted."""
        turn = geometry.to_matrix(geometry.from_rpy(0, 0, yaw)).T
        blocks = [Block(block.corners @ turn + offset) for block in self.blocks]
        return replace(self, blocks=blocks, nosings=[ends @ turn + offset for ends in self.nosings])

    def near(self, position: Array) -> "Ground":
        """What the robot can touch from around `position`. The same object, while that has not changed."""
        return self

    def whole(self) -> "Ground":
        """All of it as solids, for an engine that cannot change its world as the robot goes."""
        return self

    def cast(self, origin: Array, directions: Array, farthest_m: float) -> Array | None:
        """The range along each ray, or None to leave the rays to MuJoCo."""
        return None

    def triangles(self) -> Array:
        """Corners for a `triangle_list` marker."""
        faces = np.array([block.faces for block in self.blocks]).reshape(-1, 4, 3)
        return faces[:, (0, 1, 2, 0, 2, 3)].reshape(-1, 3)
