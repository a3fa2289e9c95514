"""Where each frame is now, from the URDF, the robot's own estimate, and what the host hears on TF."""

import dataclasses
import math
from typing import NamedTuple, TypeVar

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf

_KEPT_S = 5.0
"""How long a moving transform counts after it was heard. Localisers repeat theirs at least once a second."""
_MOST_FRAMES = 10_000
P = TypeVar("P", r.Pose, r.PoseEstimate, r.Path)


class Placement(NamedTuple):
    """One frame's position and orientation in another."""

    position: Array
    orientation: Array

    def then(self, child: tuple[Array, Array]) -> "Placement":
        """`child`, which is given in this frame, in the frame that this one is given in."""
        position = self.position + geometry.to_matrix(self.orientation) @ child[0]
        return Placement(position, geometry.multiply(self.orientation, child[1]))

    def inverse(self) -> "Placement":
        back = geometry.inverse(self.orientation)
        return Placement(-geometry.to_matrix(back) @ self.position, back)


def origin() -> Placement:
    return Placement(np.zeros(3), geometry.identity())


def turned(covariance: Array | None, orientation: Array) -> Array | None:
    """A pose's 6 x 6 covariance, in axes in which its present ones have `orientation`."""
    turn = np.kron(np.eye(2), geometry.to_matrix(orientation))
    return None if covariance is None else turn @ covariance @ turn.T


class _Heard(NamedTuple):
    parent: str
    placement: Placement
    until_s: float


class Frames:
    """A name that starts with `/` belongs to another robot, and is found only if we have none like it.

    Attributes:
        joints, odom: The robot's own newest readings, which win over TF.
    """

    def __init__(self, urdf: Urdf) -> None:
        self.urdf = urdf
        self.now_s = 0.0
        self.joints: r.JointState | None = None
        self.odom: r.Odometry | None = None
        self._heard: dict[str, _Heard] = {}

    def hear(self, parent: str, child: str, placement: Placement, static: bool) -> None:
        if parent != child and (child in self._heard or len(self._heard) < _MOST_FRAMES):
            self._heard[child] = _Heard(parent, placement, math.inf if static else self.now_s + _KEPT_S)

    def forget_motion(self) -> None:
        self.joints = self.odom = None
        self._heard = {child: heard for child, heard in self._heard.items() if heard.until_s == math.inf}

    def pose(self, frame: str, within: str = "") -> Placement | None:
        """`frame` in `within`, or in the root link. None if nothing joins the two."""
        above = self.ancestors(within or self.urdf.root)
        for start in (frame, f"/{frame}"):
            for name, placement in self.ancestors(start).items():
                if name in above:
                    return above[name].inverse().then(placement)
        return None

    def ancestors(self, frame: str) -> dict[str, Placement]:
        """`frame` in itself, and then in each frame above it."""
        found = {frame: (placement := origin())}
        while (link := self._parent(frame)) is not None and link[0] not in found:
            frame, placement = link[0], link[1].then(placement)
            found[frame] = placement
        return found

    def express(self, record: P, frame: str) -> P | None:
        """The same pose or path in `frame`, or None."""
        at = self.pose(record.frame, frame)
        if at is None:
            return None
        if isinstance(record, r.Path):
            positions = at.position + record.positions @ geometry.to_matrix(at.orientation).T
            turns = np.array([geometry.multiply(at.orientation, q) for q in record.orientations])
            return r.Path(positions, turns, stamp_s=record.stamp_s, frame=frame)
        position, orientation = at.then((record.position, record.orientation))
        moved = dataclasses.replace(record, position=position, orientation=orientation, frame=frame)
        if isinstance(moved, r.PoseEstimate):
            moved.covariance = turned(moved.covariance, at.orientation)
        return moved

    def _parent(self, frame: str) -> tuple[str, Placement] | None:
        heard = self._heard.get(frame)
        if heard is not None and heard.until_s < self.now_s:
            heard = None
        # The user's URDF may put a fixed frame, such as base_footprint, above our root.
        if frame == self.urdf.root and self.odom is not None and (heard is None or heard.until_s < math.inf):
            return "odom", Placement(self.odom.position, self.odom.orientation)
        joint, joints = self.urdf.above.get(frame), self.joints
        if joint is not None and joints is not None and joint.name in joints.names:
            return joint.parent, Placement(*joint.transform(joints.position[joints.names.index(joint.name)]))
        if heard is not None:
            return heard.parent, heard.placement
        if joint is not None and joint.kind == "fixed":
            return joint.parent, Placement(joint.position, joint.orientation)
        if joint is not None and joint.lower == joint.upper:
            return joint.parent, Placement(*joint.transform(joint.lower))
        return None
