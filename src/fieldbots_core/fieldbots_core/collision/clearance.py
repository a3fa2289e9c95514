"""The gaps between a robot's links, and between them and one outside body, in the root link's frame."""

import copy
import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Self

import coal
import numpy as np
import pinocchio as pin

from fieldbots_core.collision.kinematics import add_links
from fieldbots_core.collision.shapes import Shape, link_shapes, rods
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf

_SAMPLES = 48
_HINGE_M = 0.02
"""Shapes on the two sides of a joint that are this close at zero are the joint's own housing."""
_LOOK_AHEAD_M = 0.1
_LONGEST_STROKE_M = 10.0


class Near(NamedTuple):
    """Pairs, the gap of each, and its gradient in the joints (pairs x joints)."""

    pairs: Any
    gaps: Array
    gradients: Array


class Clearance:
    """Signed distances between pairs of shapes: negative inside. Not safe to share between threads.

    A posture has a value for each of `joints`; the URDF's other joints stay at zero. A pair is measured
    again only once something has moved far enough to have brought it near.

    Attributes:
        notes: What had to be guessed or left out.
        margins: The gap that each pair should keep: `margin_m`, or less for one that is never far apart.
        outside: Which pairs are with the body of `with_body`.
        guessed: Which pairs have a shape that is only a stand-in.
    """

    def __init__(self, urdf: Urdf, joints: Sequence[str], margin_m: float) -> None:
        self.notes: list[str] = []
        self._urdf, self._margin_m = urdf, margin_m
        self._joints = [urdf.joints[name] for name in joints]
        self._model = model = pin.Model()
        self._mounts = add_links(model, urdf, joints, 0)
        self._ids = [self._mounts[joint.child].joint for joint in self._joints]
        self._slots = np.array(self._ids, dtype=int) - 1
        self._shapes = link_shapes(urdf, self.notes)
        self._drawn, self._body = len(self._shapes), ""
        self._own_levers: list[Array] = []
        self._placed: dict[int, Any] = {}
        self._body_pose, self._body_radius_m = pin.SE3.Identity(), 0.0
        self._choose_pairs()

    def with_body(
        self, shapes: Sequence[Shape], name: str, touching: Collection[str] = (), flies: bool = False
    ) -> Self:
        """A copy that also keeps clear of a body, whose `shapes` ride on a link. See `place`.

        Links in `touching` may touch it, as may those fixed to its own link, unless it `flies` apart.
        """
        other = copy.copy(self)
        other.add_body(shapes, name, touching, flies)
        return other

    def add_body(
        self, shapes: Sequence[Shape], name: str, touching: Collection[str] = (), flies: bool = False
    ) -> None:
        """As `with_body`, in place. There can be only one."""
        first, own = len(self._shapes), len(self._pairs)
        self._shapes, self._body = [*self._shapes, *shapes], name
        added = [
            (a, b)
            for b in range(first, len(self._shapes))
            for a, shape in enumerate(self._shapes[: self._drawn])
            if (flies or self._carrier(a) != self._carrier(b)) and shape.link not in touching
        ]
        self._build([*self._pairs, *added])
        self.margins: Array = np.append(self.margins, np.full(len(added), self._margin_m))
        self.outside = np.arange(len(self.margins)) >= own
        self._placed = {index: self._placement(index) for index in range(first, len(self._shapes))}
        self._body_radius_m = max(math.hypot(*corner) for shape in shapes for corner in shape.corners())

    def place(self, position: Array, rotation: Array) -> None:
        """Put the outside body's frame at this pose in the root link, on which its shapes must ride."""
        pose = pin.SE3(rotation, position)
        for index, placement in self._placed.items():
            self._geometry.geometryObjects[index].placement = pose * placement
        # No point of the body has moved further than this, so no gap has shrunk by more.
        step, self._body_pose = self._body_pose.actInv(pose), pose
        turn_rad = math.hypot(*pin.log3(step.rotation).tolist())
        self._known[self.outside] -= math.hypot(*step.translation.tolist()) + self._body_radius_m * turn_rad

    def names(self, pair: int) -> tuple[str, str]:
        """The links of a pair, or the outside body's name. The one nearer the root comes second."""
        first, second = (self._shapes[index].link for index in self._pairs[pair])
        return (first, self._body) if self.outside[pair] else (second, first)

    def gaps(self, posture: Array, within: Array | float = np.inf) -> Array:
        """Each pair's gap. One of more than `within` may be understated, but not to below `within`."""
        return self._measure(posture, within)[0]

    def floor(self, *postures: Array) -> Array:
        """The gap that each pair must keep on a path between `postures`: its margin, or what they have."""
        return np.min([self.margins, *(self.gaps(posture, self.margins) for posture in postures)], axis=0)

    def near(self, posture: Array, within: Array | float) -> Near:
        """The pairs whose gap is less than `within`, for use as constraints."""
        gaps, measured = self._measure(posture, within)
        pairs = measured[(gaps < within)[measured]]
        if not len(pairs):
            return Near(pairs, gaps[pairs], np.zeros((0, len(self._ids))))
        results = [self._results[pair] for pair in pairs.tolist()]
        wrenches = [(r.normal, pin.skew(r.getNearestPoint1()) @ r.normal) for r in results]
        twists = pin.computeJointJacobians(self._model, self._data).reshape(6, -1)[:, self._slots]
        return Near(pairs, gaps[pairs], np.reshape(wrenches, (-1, 6)) @ twists * self._sides[pairs])

    def travel(self, move: Array) -> Array:
        """The most that each gap can shrink over a straight move of the joints."""
        return self._levers @ np.abs(move)

    def opening(self, pairs: Any, twist: Array) -> Array:
        """How fast the outside body's `twist`, about the root's origin, opens pairs just found by `near`."""
        results = [self._results[pair] for pair in pairs.tolist()]
        spin = pin.skew(twist[3:])
        return self.outside[pairs] * [r.normal @ (twist[:3] + spin @ r.getNearestPoint2()) for r in results]

    def blocked(self, rows: Array, floor: Array) -> int | None:
        """The first pair to come nearer than `floor` on straight lines through `rows`, if one does.

        No stretch is skipped: each step is shorter than could take a pair below four fifths of its floor.
        """
        slack = np.maximum(floor / 5, 2e-4)
        for start, move in zip(rows, np.diff(rows, axis=0, append=rows[-1:]), strict=True):
            travel, done = self.travel(move) + 1e-12, 0.0
            while done < 1 and len(floor):
                spare = self.gaps(start + done * move, floor + _LOOK_AHEAD_M) - floor
                if (spare < -slack / 10).any():
                    return int((spare / slack).argmin())
                done += float(((spare + slack) / travel).min())
        return None

    def _measure(self, posture: Array, within: Array | float) -> tuple[Array, Any]:
        gaps = self._known - np.einsum("pj,pj->p", self._levers, np.abs(posture - self._known_at))
        due = (gaps < within).nonzero()[0]
        if len(due):
            geometry, placed = self._geometry, self._geometry_data
            self._configuration[self._slots] = posture
            pin.updateGeometryPlacements(self._model, self._data, geometry, placed, self._configuration)
            found = [pin.computeDistance(geometry, placed, pair).min_distance for pair in due.tolist()]
            gaps[due] = self._known[due] = found
            self._known_at[due] = posture
        return gaps, due

    def _carrier(self, shape: int) -> int:
        return self._mounts[self._shapes[shape].link].joint

    def _placement(self, index: int) -> Any:
        shape = self._shapes[index]
        return self._mounts[shape.link].placement * pin.SE3(shape.rotation, shape.position)

    def _choose_pairs(self) -> None:
        """Leave out the pairs that say nothing about a posture, as sampling the joints' ranges shows."""
        urdf, drawn = self._urdf, self._drawn
        moving = [link for name, link in urdf.links.items() if self._mounts[name].joint]
        shapes = self._shapes + [rod for link in moving for rod in rods(urdf, link)]
        self._shapes = shapes
        order = sorted(range(drawn), key=self._carrier)
        pairs = [(a, b) for a, b in itertools.combinations(order, 2) if self._carrier(a) != self._carrier(b)]
        kept, margins, sunk = self._survey(pairs)
        if sunk:
            # Such a link still has its rod, so that it cannot swing right through the other.
            links = dict.fromkeys((shapes[b].link, shapes[a].link) for a, b in sunk)
            named = "; ".join(
                f"{b!r} overlap {repr(a) if self._mounts[a].joint else 'the body'}" for b, a in links
            )
            self.notes.append(
                f"With the joints at zero, and in many other postures, the shapes of {named}. Only the line "
                "from joint to joint is kept clear there; check their <origin>."
            )
            rod_pairs = {
                (a, r) for a, b in sunk for r in range(drawn, len(shapes)) if shapes[r].link == shapes[b].link
            }
            more, their_margins, _ = self._survey(sorted(rod_pairs))
            kept, margins = kept + more, np.append(margins, their_margins)
        self._build(kept)
        self.margins, self.outside = margins, np.zeros(len(kept), dtype=bool)

    def _survey(
        self, pairs: list[tuple[int, int]]
    ) -> tuple[list[tuple[int, int]], Array, list[tuple[int, int]]]:
        """The pairs to keep, their margins, and those that the drawing wrongly sinks into each other."""
        self._build(pairs)
        lower, upper = np.array([(joint.lower, joint.upper) for joint in self._joints]).reshape(-1, 2).T
        home = np.clip(0.0, lower, upper)
        span = np.maximum(lower, home - np.pi), np.minimum(upper, home + np.pi)
        postures = np.random.default_rng(0).uniform(*span, (_SAMPLES, len(home)))
        at_home, gaps = self.gaps(home), np.array([self.gaps(posture) for posture in postures])
        parents = self._model.parents
        hinged = np.array([parents[self._carrier(b)] == self._carrier(a) for a, b in pairs], dtype=bool)
        often = (gaps <= 0).mean(axis=0) > 1 / 3
        sunk = ~hinged & often & (at_home <= 0)
        keep = (np.ptp(gaps, axis=0) > 1e-5) & ~sunk & ~(hinged & (often | (at_home < _HINGE_M)))
        margins = np.minimum(np.maximum(np.percentile(gaps, 75, axis=0) / 2, 1e-3), self._margin_m)
        return list(itertools.compress(pairs, keep)), margins[keep], list(itertools.compress(pairs, sunk))

    def _build(self, pairs: list[tuple[int, int]]) -> None:
        self._pairs, self._geometry = pairs, pin.GeometryModel()
        for index, shape in enumerate(self._shapes):
            solid = pin.GeometryObject(
                str(index), self._carrier(index), self._placement(index), _solid(shape)
            )
            self._geometry.addGeometryObject(solid)
        for pair in pairs:
            self._geometry.addCollisionPair(pin.CollisionPair(*pair))
        self._data, self._geometry_data = self._model.createData(), pin.GeometryData(self._geometry)
        self._results = list(self._geometry_data.distanceResults)
        self._configuration = np.zeros(len(self._ids))
        self._own_levers = self._own_levers + list(
            map(self._shape_levers, range(len(self._own_levers), len(self._shapes)))
        )
        levers = np.array(self._own_levers)
        first, second = levers.reshape(-1, len(self._ids))[np.array(pairs, dtype=int).reshape(-1, 2).T]
        # A joint that moves both shapes of a pair leaves their gap alone.
        self._sides = np.sign(second) - np.sign(first)
        self._levers = np.abs(self._sides) * (first + second)
        self._known, self._known_at = np.full(len(pairs), -np.inf), np.zeros_like(self._levers)
        self.guessed = np.array(
            [self._shapes[a].guessed or self._shapes[b].guessed for a, b in pairs], dtype=bool
        )

    def _shape_levers(self, index: int) -> Array:
        """A bound on how far any point of a shape moves for a unit of each joint's travel."""
        shape, levers = self._shapes[index], np.zeros(len(self._ids))
        carrier, placement = self._mounts[shape.link]
        points, beyond = shape.corners() @ placement.rotation.T + placement.translation, 1e-9
        while carrier:
            column = self._ids.index(carrier)
            joint = self._joints[column]
            levers[column] = np.linalg.norm(np.cross(points, joint.axis), axis=1).max() + beyond
            beyond += float(np.linalg.norm(points, axis=1).max())
            if joint.kind == "prismatic":
                levers[column] = 1.0
                beyond += min(max(-joint.lower, joint.upper), _LONGEST_STROKE_M)
            points, carrier = (
                self._model.jointPlacements[carrier].translation[None],
                self._model.parents[carrier],
            )
        return levers


def _solid(shape: Shape) -> Any:
    if shape.kind == "hull":
        corners = coal.StdVec_Vec3s()
        corners.extend(list(shape.size))
        return coal.Convex.convexHull(corners, False, "Qt")
    kinds = {"box": coal.Box, "cylinder": coal.Cylinder, "capsule": coal.Capsule, "sphere": coal.Sphere}
    return kinds[shape.kind](*shape.size.tolist())
