"""What the geometry of a URDF says: its shapes as points, its chains, its wheels and its hand.

Everything is in the root link, with every joint at zero.
"""

import math
import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Joint, Solid, Urdf

_AROUND = np.radians(np.arange(0.0, 360.0, 2.5))
_RING = np.column_stack((np.cos(_AROUND), np.sin(_AROUND), np.zeros(len(_AROUND))))
_TREAD_SHARE = 0.85
"""Shapes with this share of a wheel's largest radius sink into loose soil too, and so add to its width."""
_HAND_NAMES = ("hand", "tcp", "tool0", "end_effector", "ee_link")


def axis(urdf: Urdf, joint: Joint) -> Array:
    return geometry.to_matrix(urdf.pose(joint.child)[1]) @ joint.axis


def spins(joint: Joint) -> bool:
    """Exporters write a wheel's joint as continuous, or as revolute with limits far apart."""
    return joint.kind in ("continuous", "revolute") and joint.upper - joint.lower > 4 * math.pi


def moving_chain(urdf: Urdf, link: str) -> list[Joint]:
    """The joints that can move `link`, from it up to the root. It is empty for a link of the body."""
    return [
        j for j in urdf.chain(link) if j.kind in ("continuous", "revolute", "prismatic") and j.lower < j.upper
    ]


def carried(urdf: Urdf, joint: Joint) -> list[str]:
    """The links that `joint` moves."""
    return [link for link in urdf.links if joint in urdf.chain(link)]


def sensor_link(urdf: Urdf, pattern: str) -> str:
    """The first link of the body in whose name a word begins with `pattern`, or an empty string."""
    named = (name for name in urdf.links if re.search(rf"(?i)(^|[\W_])({pattern})", name))
    return next((name for name in named if not moving_chain(urdf, name)), "")


def find_hand(urdf: Urdf, not_arms: Collection[str] = ()) -> str:
    """A link named as hands are; or the far end of the longest arm, short of its fingers; or the root.

    `not_arms` names joints that belong to no arm, such as propellers.
    """
    leaders = {joint.mimic[0] for joint in urdf.joints.values() if joint.mimic}

    def rank(link: str) -> tuple[bool, int, float]:
        moving = moving_chain(urdf, link)
        if not moving or any(j.mimic or j.name in leaders or j.name in not_arms for j in moving):
            return False, 0, 0.0
        reach = sum(math.hypot(*joint.position) for joint in urdf.chain(link))
        return link.lower().endswith(_HAND_NAMES), len(moving), reach

    return max((urdf.root, *urdf.links), key=rank)


def cameras(urdf: Urdf) -> dict[str, bool]:
    """The links that are named as cameras are, and whether each looks along its z axis rather than its x.

    It does if it is named `optical`, or if its y axis points down, as in a picture.
    """
    named = [link for link in urdf.links if "camera" in link.lower() or "optical" in link.lower()]
    bodies = {joint.parent for link in named for joint in urdf.chain(link)} | {urdf.root}
    return {
        link: "optical" in link.lower() or bool(geometry.to_matrix(urdf.pose(link)[1])[2, 1] < -0.5)
        for link in named
        if link not in bodies
    }


@lru_cache(maxsize=256)
def solid_points(urdf: Urdf, link: str, solid: Solid) -> Array:
    """N x 3 points on a shape, whose hull is nearly the shape's. A mesh that cannot be read is an error."""
    if solid.kind == "mesh":
        points = urdf.mesh_triangles(solid).reshape(-1, 3)
    elif solid.kind == "box":
        points = np.array(list(product((-0.5, 0.5), repeat=3))) * solid.size
    elif solid.kind == "sphere":
        points = solid.size[0] * np.vstack([np.roll(_RING, shift, axis=1) for shift in range(3)])
    else:
        points = np.vstack([solid.size[0] * _RING + (0, 0, end * solid.size[1]) for end in (-0.5, 0.5)])
    position, orientation = urdf.pose(link)
    in_link = points @ geometry.to_matrix(solid.orientation).T + solid.position
    return in_link @ geometry.to_matrix(orientation).T + position


def shapes(urdf: Urdf, links: Iterable[str]) -> list[tuple[Solid, Array]]:
    """Each link's collision shapes that can be read, or else its visual ones, with their points."""
    found = []
    for name in links:
        link = urdf.links[name]
        found += _readable(urdf, name, link.collisions) or _readable(urdf, name, link.visuals)
    return found


def _readable(urdf: Urdf, link: str, solids: tuple[Solid, ...]) -> list[tuple[Solid, Array]]:
    found = []
    for solid in solids:
        try:
            found.append((solid, solid_points(urdf, link, solid)))
        except (OSError, InputError):  # The caller then assumes a size and says so, or asks for one.
            continue
    return found


class Tyre(NamedTuple):
    """`centre` is on the axle."""

    radius: float
    width: float
    centre: Array


def measure_tyre(urdf: Urdf, joint: Joint) -> Tyre | None:
    """The wheel that `joint` turns, with any rollers on it, or None if it has no shape that can be read.

    A box about the axle stands for the wheel that fits into it. Any other, such as a grouser, is left out.
    """
    origin, axle, treads = urdf.pose(joint.child)[0], axis(urdf, joint), []
    for solid, points in shapes(urdf, carried(urdf, joint)):
        along = (points - origin) @ axle
        across = points - origin - np.outer(along, axle)
        radius = float(np.linalg.norm(across, axis=1).max())
        if solid.kind == "box":
            radius = float(np.linalg.norm(across[[1, 2, 4]] - across[0], axis=1).max()) / 2
            if np.linalg.norm(across.mean(axis=0)) > radius / 4:
                continue
        elif solid.kind == "sphere":
            radius = float(np.linalg.norm(across.mean(axis=0)) + solid.size[0])
        treads.append((radius, along.min(), along.max()))
    if not treads:
        return None
    radius = max(treads)[0]
    _, lows, highs = np.array([tread for tread in treads if tread[0] >= _TREAD_SHARE * radius]).T
    return Tyre(radius, float(highs.max() - lows.min()), origin + axle * (highs.max() + lows.min()) / 2)
