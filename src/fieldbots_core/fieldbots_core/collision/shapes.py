"""The convex shapes that stand for each link of a URDF."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.collision.convex import convex_pieces
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Link, Solid, Urdf

_ROD_RADIUS_M = 0.01
_BODY_PIECES, _LINK_PIECES = 24, 4


@dataclass(frozen=True, eq=False)
class Shape:
    """A convex solid, placed in its link.

    Attributes:
        size: A box's sides, (radius, length) along z, (radius,), or the N x 3 corners of a hull.
        guessed: It stands in for a shape that the URDF does not give.
    """

    link: str
    kind: Literal["box", "cylinder", "capsule", "sphere", "hull"]
    size: Array
    position: Array = field(default_factory=lambda: np.zeros(3))
    rotation: Array = field(default_factory=lambda: np.eye(3))
    guessed: bool = False

    def corners(self) -> Array:
        """Points in the link whose hull contains the shape."""
        if self.kind == "hull":
            return self.position + self.size @ self.rotation.T
        half = self.size / 2 if self.kind == "box" else np.full(3, self.size[0])
        if self.kind in ("cylinder", "capsule"):
            half[2] = self.size[1] / 2 + self.size[0] * (self.kind == "capsule")
        signs = np.array(np.meshgrid(*[(-1.0, 1.0)] * 3)).reshape(3, -1).T
        return self.position + (signs * half) @ self.rotation.T


def link_shapes(urdf: Urdf, notes: list[str]) -> list[Shape]:
    """Each link's collision shapes, or else its visual ones, or else a stand-in that `notes` then names."""
    on_body = {name for name in urdf.links if all(joint.kind == "fixed" for joint in urdf.chain(name))}
    shapes, bare = [], []
    for name, link in urdf.links.items():
        most, unread = _BODY_PIECES if name in on_body else _LINK_PIECES, list[str]()
        own = _shapes(urdf, name, link.collisions, most, unread)
        if unread or not own:
            own += _shapes(urdf, name, link.visuals, most, unread)
        if unread:
            notes.append(f"Link {name!r}: {unread[0]}.")
        shapes += own
        is_frame = not link.mass and not unread and (name in on_body or urdf.above[name].kind == "fixed")
        if not own and not is_frame:
            bare.append(link)
    hull = max((link for name, link in urdf.links.items() if name in on_body), key=lambda link: link.mass)
    if hull in bare:
        bare.remove(hull)
        shapes.append(_guessed_box(urdf, hull, on_body, notes))
    if bare:
        names = ", ".join(repr(link.name) for link in bare)
        notes.append(
            f"No collision or visual shape for {names}: taken as thin rods from joint to joint; add a "
            "<collision> to be exact."
        )
    return shapes + [rod for link in bare for rod in rods(urdf, link)]


def rods(urdf: Urdf, link: Link) -> list[Shape]:
    """From the link's origin to each joint that it carries, or at a tip past its centre of mass."""
    ends = [joint.position for joint in urdf.joints.values() if joint.parent == link.name]
    found = []
    for end in ends or [2 * link.centre_of_mass]:
        length = float(np.linalg.norm(end))
        axes = np.linalg.svd(end[None])[2][[1, 2, 0]].T
        size = np.array((_ROD_RADIUS_M, length))
        found.append(Shape(link.name, "capsule", size, end / 2, axes * np.linalg.det(axes), True))
    return found


def _shapes(urdf: Urdf, link: str, solids: tuple[Solid, ...], most: int, unread: list[str]) -> list[Shape]:
    shapes = []
    for solid in solids:
        place = solid.position, geometry.to_matrix(solid.orientation)
        try:
            if solid.kind == "mesh":
                hulls = _hulls(urdf.mesh_triangles(solid).tobytes(), most)
                shapes += [Shape(link, "hull", corners, *place) for corners in hulls]
            elif solid.kind not in ("box", "cylinder", "capsule", "sphere"):
                raise InputError(f"<{solid.kind}> is not a box, cylinder, capsule, sphere or mesh")
            elif solid.size.any():
                shapes.append(Shape(link, solid.kind, np.maximum(np.abs(solid.size), 1e-6), *place))  # type: ignore[arg-type]
        except InputError as error:
            unread.append(str(error))
    return shapes


@lru_cache(maxsize=64)
def _hulls(triangles: bytes, most: int) -> list[Array]:
    """Kept, because the nodes and the judge of one run all ask for the same."""
    return convex_pieces(np.frombuffer(triangles).reshape(-1, 3, 3).copy(), most)


def _guessed_box(urdf: Urdf, hull: Link, on_body: set[str], notes: list[str]) -> Shape:
    """A box of the proportions that the inertia implies, as large as reaches the nearest arm's mount."""
    moments = np.diag(hull.inertia)
    proportions = np.sqrt(np.maximum(moments.sum() - 2 * moments, moments.max() / 10 + 1e-12))
    origin, turn = urdf.pose(hull.name)
    mounts = [j.child for j in urdf.joints.values() if j.parent in on_body and j.child not in on_body]
    offsets = [(urdf.pose(m)[0] - origin) @ geometry.to_matrix(turn) - hull.centre_of_mass for m in mounts]
    sides = 2 * proportions * min(((np.abs(offset) / proportions).max() for offset in offsets), default=0.0)
    notes.append(
        f"Link {hull.name!r} has no shape that can be read, so the body is taken as a "
        f"{' x '.join(f'{side:.2f}' for side in sides)} m box that reaches the arm's mount; add a "
        "<collision> to be exact."
    )
    return Shape(hull.name, "box", np.maximum(sides, 1e-3), hull.centre_of_mass, guessed=True)
