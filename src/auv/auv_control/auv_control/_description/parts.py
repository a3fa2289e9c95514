"""Tells the arm, the jaw and the hand from a vehicle's other joints, such as a camera's tilt."""

import math
import re
from collections.abc import Collection

from fieldbots_core.description import survey
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.urdf import Joint, Urdf

_INSTRUMENT = re.compile(r"(?i)(^|[\W_])(cam|camera|sonar|light|lamp)")


def find_hand(urdf: Urdf, propellers: Collection[str]) -> str:
    """The end of the arm. A lone joint is a gripper or a tilt unit, and then the hand is on the hull."""
    others = [j.name for j in urdf.joints.values() if j.child in propellers or _INSTRUMENT.search(j.child)]
    hand = survey.find_hand(urdf, others)
    if len(survey.moving_chain(urdf, hand)) > 1:
        return hand
    return survey.sensor_link(urdf, "hand|tcp|gripper") or urdf.root


def free_joints(urdf: Urdf, propellers: Collection[str], source: str) -> list[Joint]:
    """Those that move by themselves, in the file's order. A joint with equal limits is locked."""
    for joint in urdf.joints.values():
        if joint.kind in ("floating", "planar"):
            raise InputError(f"{source}: joint {joint.name!r} is {joint.kind}; make the hull the root link")
    return [
        joint
        for joint in urdf.joints.values()
        if joint.kind != "fixed" and joint.lower < joint.upper and joint.mimic is None
        if not (joint.kind == "continuous" and joint.child in propellers)
    ]


def find_fingers(urdf: Urdf, free: list[Joint], hand: str, named: str) -> tuple[Joint, ...]:
    """The jaw's joint, and then those like it on the same link, which move with it.

    Unless it is `named`, the jaw is the first joint that the hand carries, or that others mimic.
    """
    leaders = {joint.mimic[0] for joint in urdf.joints.values() if joint.mimic}
    found = [
        joint
        for joint in free
        if (hand != urdf.root and urdf.above[hand] in urdf.chain(joint.parent))
        or (joint.name in leaders and joint not in urdf.chain(hand))
        if 0 < joint.upper - joint.lower < math.inf and not _INSTRUMENT.search(joint.child)
    ]
    if named and named not in urdf.joints:
        raise InputError(f"jaw_joint: {unknown('URDF joint', named, urdf.joints)}")
    if not (named or found):
        return ()
    jaw = urdf.joints[named] if named else found[0]
    if not (0 < jaw.upper - jaw.lower < math.inf and jaw.velocity > 0):
        raise InputError(f"jaw_joint: {jaw.name!r} needs a <limit> with lower, upper and a velocity above 0")
    twins = [j for j in free if j is not jaw and (j.parent, j.kind) == (jaw.parent, jaw.kind)]
    return jaw, *(j for j in twins if math.isclose(j.upper - j.lower, jaw.upper - jaw.lower, rel_tol=1e-3))
