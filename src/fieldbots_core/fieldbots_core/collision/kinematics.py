"""Builds Pinocchio's tree from a URDF that we have read, which its own parser might refuse."""

from collections.abc import Collection
from typing import Any, NamedTuple

import pinocchio as pin

from fieldbots_core import geometry
from fieldbots_core.urdf import Urdf


class Mount(NamedTuple):
    """The Pinocchio joint that carries a link, and the link's SE3 placement in it."""

    joint: int
    placement: Any


def add_links(model: Any, urdf: Urdf, moving: Collection[str], root: int) -> dict[str, Mount]:
    """Hang the URDF on the joint `root`, depth first. Joints that are not `moving` are fixed at zero."""
    mounts: dict[str, Mount] = {}
    waiting = [urdf.root]
    while waiting:
        link = waiting.pop()
        joint, mount = urdf.above.get(link), Mount(root, pin.SE3.Identity())
        if joint is not None:
            carrier, placement = mounts[joint.parent]
            mount = Mount(carrier, placement * pin.SE3(geometry.to_matrix(joint.orientation), joint.position))
            if joint.name in moving:
                slides = joint.kind == "prismatic"
                kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
                index = model.addJoint(carrier, kind(joint.axis), mount.placement, joint.name)
                mount = Mount(index, pin.SE3.Identity())
        mounts[link] = mount
        waiting += [below.child for below in reversed(urdf.joints.values()) if below.parent == link]
    return mounts
