"""The gap between the arms, as strings of balls, and the satellite's body, as rounded boxes."""

from typing import Any

import numpy as np

from ets7_control import _rotations as rotations
from ets7_control.model import FreeFlyer
from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid

_BALLS_ALONG_ARM = 30
_AT_THE_MOUNT_M = 0.04


def _half_sides(solid: Solid) -> Array:
    if solid.kind == "box":
        return np.abs(solid.size) / 2
    radius = abs(solid.size[0])
    return np.array((radius, radius, radius if solid.kind == "sphere" else abs(solid.size[1]) / 2))


def _solids(flyer: FreeFlyer, carrier: int) -> list[tuple[Solid, Any]]:
    """The primitive shapes that move with a joint: each link's collision shapes, or else its visuals."""
    found = []
    for name, (index, placement) in flyer._carriers.items():
        link = flyer.urdf.links[name]
        if index == carrier:
            shapes = [s for s in link.collisions if s.kind != "mesh"] or link.visuals
            found += [(solid, placement) for solid in shapes if solid.kind != "mesh"]
    return found


class Clearance:
    """Attributes:
    notes: What had to be guessed.
    guessed: The URDF gives the body no shape that can be read.
    margins: The gap that each ball keeps; less for one so near the mount that it could hardly move.
    levers: A bound on how far each ball moves for a unit of each joint's travel; balls x joints.
    length_m: A bound on the length of any arm.
    """

    def __init__(self, flyer: FreeFlyer, margin_m: float) -> None:
        self._flyer = flyer
        self._margin_m = margin_m
        self.notes: list[str] = []
        self._find_body()
        self._find_balls()

    def gaps(self, postures: Array) -> Array:
        """Each ball's distance from the body, negative inside it; postures x balls."""
        return self._distances(self._centres(self._flyer._placements(postures))) - self._radii

    def floor(self, *postures: Array) -> Array:
        """The gap that each ball must keep on a path between `postures`: the margin, or what they have."""
        return np.minimum(self.gaps(np.array(postures)).min(axis=0), self.margins)

    def tightest(self, postures: Array, floor: Array) -> tuple[Array, Array]:
        """At each posture, the least gap above `floor` and its gradient in the joints."""
        flyer, rows = self._flyer, np.arange(len(postures))
        placements = flyer._placements(postures)
        centres = self._centres(placements)
        spare = self._distances(centres) - self._radii - floor
        ball = spare.argmin(axis=1)
        centre = centres[rows, ball]
        probes = centre[:, None] + 1e-6 * np.eye(3)
        normal = (self._distances(probes) - self._distances(centre)[:, None]) / 1e-6
        axes = rotations.apply(placements[..., :3, :3], flyer._axes)
        swing = np.cross(axes, centre[:, None] - placements[..., :3, 3])
        motion = np.where(flyer._slides[:, None], axes, swing)
        return spare[rows, ball], rotations.apply(motion, normal) * flyer._moves[self._owners[ball]]

    def link(self, ball: int) -> str:
        flyer = self._flyer
        return flyer.urdf.joints[flyer.joints[self._owners[ball]]].child

    def _centres(self, placements: Array) -> Array:
        return rotations.apply(placements[:, self._owners, :3], self._points)

    def _distances(self, points: Array) -> Array:
        nearest = np.full(points.shape[:-1], np.inf)
        for centre, axes, half_sides, rounding in self._boxes:
            beyond = np.abs((points - centre) @ axes) - half_sides
            outside = np.sqrt((np.maximum(beyond, 0.0) ** 2).sum(axis=-1))
            nearest = np.minimum(nearest, outside + np.minimum(beyond.max(axis=-1), 0.0) - rounding)
        return nearest

    def _find_body(self) -> None:
        flyer = self._flyer
        self._boxes: list[tuple[Array, Array, Array, float]] = []
        for solid, placement in _solids(flyer, 1):
            rounding = abs(float(solid.size[0])) if solid.kind == "sphere" else 0.0
            axes = placement.rotation @ geometry.to_matrix(solid.orientation)
            self._boxes.append((placement.act(solid.position), axes, _half_sides(solid) - rounding, rounding))
        root = flyer.urdf.links[flyer.urdf.root]
        self.guessed = not self._boxes or {solid.kind for solid in root.collisions} == {"mesh"}
        if not self.guessed:
            return
        _, centres, inertias = flyer._bodies()
        moments = np.diag(inertias[0])
        shape = np.sqrt(np.maximum(moments.sum() - 2 * moments, moments.max() / 10))
        model = flyer._model
        mounts = [model.jointPlacements[i].translation for i in flyer._ids if model.parents[i] == 1]
        half_sides = shape * min((np.abs(mount - centres[0]) / shape).max() for mount in mounts)
        self._boxes.append((centres[0], np.eye(3), half_sides, 0.0))
        size = " x ".join(f"{2 * half:.2f}" for half in half_sides)
        self.notes.append(
            f"Link {root.name!r} has no box, cylinder or sphere to collide with (meshes are not read), so "
            f"the body is taken as a {size} m box that reaches the arm's mount; add a <collision> to be "
            "exact."
        )

    def _find_balls(self) -> None:
        """Along each link's own shapes, and from each joint to whatever it carries."""
        flyer, model = self._flyer, self._flyer._model
        bones: list[tuple[int, Array, Array, float]] = []
        for owner, index in enumerate(flyer._ids):
            ends = [model.jointPlacements[i].translation for i in flyer._ids if model.parents[i] == index]
            ends += [place.translation for carrier, place in flyer._carriers.values() if carrier == index]
            ends.append(model.inertias[index].lever)
            bones += [(owner, np.zeros(3), np.array(end), 0.0) for end in ends]
            for solid, placement in _solids(flyer, index):
                half = _half_sides(solid)
                along = geometry.to_matrix(solid.orientation)[:, half.argmax()] * half.max()
                along *= solid.kind != "sphere"
                across = np.sort(half)[:2]
                radius = float(np.hypot(*across) if solid.kind == "box" else across[1])
                ends = [placement.act(solid.position + side * along) for side in (-1, 1)]
                bones.append((owner, ends[0], ends[1], radius))
        spans = np.zeros(len(flyer.joints))
        for owner, start, end, _ in bones:
            spans[owner] = max(spans[owner], np.linalg.norm(start), np.linalg.norm(end))
        strokes = np.where(flyer._slides, np.minimum(np.maximum(-flyer.lower, flyer.upper), 10.0), 0.0)
        self.length_m = float((flyer._moves @ (spans + strokes)).max())
        spacing = max((flyer._moves @ spans).max() / _BALLS_ALONG_ARM, 1e-3)
        balls = np.unique(
            [
                (owner, *point, radius)
                for owner, start, end, radius in bones
                for point in np.linspace(start, end, 2 + int(np.linalg.norm(end - start) / spacing))
            ],
            axis=0,
        )
        self._keep(self._telling(balls))
        lengths = flyer._moves[self._owners] * (spans + strokes)
        own = np.linalg.norm(self._points[:, :3], axis=1) + strokes[self._owners]
        lengths[np.arange(len(own)), self._owners] = own
        self.levers = np.where(flyer._slides, flyer._moves[self._owners], lengths @ flyer._moves)

    def _telling(self, balls: Array) -> Array:
        """The balls whose gap says something about a posture, with the most that each can have."""
        flyer = self._flyer
        home = np.clip(0.0, flyer.lower, flyer.upper)
        span = np.maximum(flyer.lower, home - np.pi), np.minimum(flyer.upper, home + np.pi)
        self._keep(np.column_stack((balls, np.zeros(len(balls)))))
        gaps = self.gaps(np.vstack((home, np.random.default_rng(0).uniform(*span, (24, len(home))))))
        widest = gaps.max(axis=0)
        useful = (widest > _AT_THE_MOUNT_M) & (np.ptp(gaps, axis=0) > 1e-6)
        # A shape drawn into the body around a joint that is outside it is an error of the drawing.
        bare = self._radii == 0
        sunk = (
            useful
            & ~bare
            & (gaps[0] < 0)
            & ~np.isin(self._owners, self._owners[useful & bare & (gaps[0] < 0)])
        )
        if sunk.any():
            links = ", ".join(dict.fromkeys(repr(self.link(int(ball))) for ball in np.flatnonzero(sunk)))
            self.notes.append(
                f"The shapes of {links} overlap the body with the joints at zero, so those parts are not "
                "kept clear of it; check their <origin>."
            )
        useful &= ~sunk
        useful[widest.argmax()] = True
        return np.column_stack((balls, widest))[useful]

    def _keep(self, balls: Array) -> None:
        self._owners, self._radii = balls[:, 0].astype(int), balls[:, 4]
        self.margins = np.clip(balls[:, 5] / 4, 0.0, self._margin_m)
        self._points = np.column_stack((balls[:, 1:4], np.ones(len(balls))))
