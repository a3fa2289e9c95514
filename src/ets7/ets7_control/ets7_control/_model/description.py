"""Decides what to make of the oddities of URDFs in the wild: accept with a note, or refuse with a repair."""

import math
import xml.etree.ElementTree as ET
from dataclasses import replace
from typing import Literal

import numpy as np

from ets7_control.params import WHEELS
from fieldbots_core import geometry
from fieldbots_core.description import survey
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.urdf import Joint, Link, Urdf, parse_urdf

Mount = Literal["free", "table", "fixed"]
_MOST_JOINTS = 40
_MOST_LINKS = 500
_HELD = 1e4
"""The inertia about an axis that an air table holds, over that about the axis it leaves free."""
_GROUND = 1e8
"""The mass and inertia of a base that is fixed to the world, over those of the whole robot."""


def as_free_flyer(urdf: Urdf, source: str, notes: list[str]) -> tuple[Urdf, Mount]:
    """The satellite and its arms alone: without what joins them to the world, and with the wheels still."""
    urdf, mount = _without_world(urdf, source)
    for link in urdf.links.values():
        _check_inertia(link, source, notes)
    joints = {name: replace(j, kind="fixed") if name in WHEELS else j for name, j in urdf.joints.items()}
    urdf = replace(urdf, joints=joints)

    body = [link for link in urdf.links.values() if all(j.kind == "fixed" for j in urdf.chain(link.name))]
    hull = max(body, key=lambda link: link.mass)
    if mount == "fixed":
        notes.append(f"Link {urdf.root!r} is fixed to the world. To let it fly, make that joint floating.")
        mass = _GROUND * max(sum(link.mass for link in urdf.links.values()), 1.0)
        reach = 1.0 + sum(math.hypot(*joint.position) for joint in joints.values())
        ground = replace(hull, mass=mass, inertia=mass * reach**2 * np.eye(3))
        return replace(urdf, links=urdf.links | {hull.name: ground}), mount
    axes = {link.name: geometry.to_matrix(urdf.pose(link.name)[1]) for link in body}
    inertia = np.sum([axes[link.name] @ link.inertia @ axes[link.name].T for link in body], axis=0)
    moments, directions = np.linalg.eigh(inertia)
    if hull.mass <= 0 or moments[2] <= 0:
        raise InputError(
            f"{source}: link {urdf.root!r}: the satellite has no {'mass' if hull.mass <= 0 else 'inertia'}; "
            "give it, or a link fixed to it, an <inertial> with a mass and moments"
        )
    missing = moments < 1e-6 * moments[2]
    named = " and ".join(sorted(f"i{2 * 'xyz'[axis]}" for axis in np.abs(directions).argmax(axis=0)[missing]))
    if missing.sum() == 1:
        raise InputError(
            f"{source}: link {hull.name!r}: the satellite has no {named}; add it to its <inertial>"
        )
    if mount == "free" and not missing.any():
        return urdf, mount
    free = directions[:, 2] if missing.any() else np.eye(3)[2]
    notes.append(
        f"Link {hull.name!r} {f'has no {named}' if named else 'moves in a plane'}, so it is taken to float "
        f"on an air table, and to turn only about {'xyz'[np.abs(free).argmax()]}. With three moments "
        "and a floating base it would tilt too."
    )
    free = free @ axes[hull.name]
    held = replace(hull, inertia=hull.inertia + _HELD * moments[2] * (np.eye(3) - np.outer(free, free)))
    return replace(urdf, links=urdf.links | {hull.name: held}), "table"


def _without_world(urdf: Urdf, source: str) -> tuple[Urdf, Mount]:
    """Drop massless links that only carry the satellite or pin it, and say how they held it."""
    joints: list[Joint] = []
    root = urdf.root
    while (
        not urdf.links[root].mass and len(below := [j for j in urdf.joints.values() if j.parent == root]) == 1
    ):
        joints.append(below[0])
        root = below[0].child
    kinds = [joint.kind.replace("continuous", "revolute") for joint in joints if joint.kind != "fixed"]
    on_table = kinds in (["planar"], ["prismatic", "prismatic", "revolute"])
    floats = kinds in (["floating"], ["prismatic"] * 3 + ["revolute"] * 3)
    mount: Mount = "table" if on_table else "free" if floats else "fixed"
    if on_table or floats:
        while joints[-1].kind == "fixed":
            joints.pop()
    elif joints and joints[0].kind == "fixed" and urdf.root.lower() in ("world", "map", "odom"):
        del joints[1:]
    else:
        return urdf, "free"
    robot = ET.fromstring(urdf.text)
    dropped = {key for joint in joints for key in (("link", joint.parent), ("joint", joint.name))}
    robot[:] = [element for element in robot if (element.tag, element.get("name")) not in dropped]
    plain = parse_urdf(ET.tostring(robot, encoding="unicode"), source)
    return replace(urdf, text=plain.text, root=plain.root, links=plain.links, joints=plain.joints), mount


def without_fingers(urdf: Urdf, hand: str, jaw: str) -> Urdf:
    """The gripper has a command of its own, so its joints are no part of an arm."""
    fingers = {name for j in urdf.joints.values() if j.mimic for name in (j.name, j.mimic[0])} | {jaw}
    fingers -= {joint.name for joint in urdf.chain(hand)}
    joints = {name: replace(j, kind="fixed") if name in fingers else j for name, j in urdf.joints.items()}
    return replace(urdf, joints=joints)


def moving_joints(urdf: Urdf, source: str, notes: list[str]) -> list[Joint]:
    """The joints that move, in the file's order."""
    joints = [joint for joint in urdf.joints.values() if joint.kind != "fixed"]
    if not 0 < len(joints) <= _MOST_JOINTS or len(urdf.links) > _MOST_LINKS:
        raise InputError(
            f"{source}: it has {len(joints)} moving joints and {len(urdf.links)} links; it should have 1 to "
            f"{_MOST_JOINTS} moving joints and at most {_MOST_LINKS} links"
        )
    for joint in joints:
        where = f"{source}: link {joint.child!r}: its joint {joint.name!r}"
        if joint.kind in ("floating", "planar"):
            raise InputError(f"{where} is {joint.kind}; make it fixed, or a chain of one-axis joints")
        if joint.mimic:
            raise InputError(f"{where} mimics {joint.mimic[0]!r}; make it fixed, or remove its <mimic>")
        if joint.lower == joint.upper:
            raise InputError(f"{where} has equal limits; give it a range, or make it fixed or continuous")
    if free := [j.name for j in joints if j.kind != "continuous" and math.isinf(j.upper - j.lower)]:
        notes.append(f"No position limits for {', '.join(free)}: taken as unlimited.")
    if free := [joint.name for joint in joints if not 0 < joint.velocity < math.inf]:
        notes.append(f"No speed limit for {', '.join(free)}: joint_speed_radps applies.")
    return joints


def _check_inertia(link: Link, source: str, notes: list[str]) -> None:
    """The momentum equations hold for any moments that are not negative, so those are used as given."""
    least, middle, most = np.linalg.eigvalsh(link.inertia).tolist()
    if least < -1e-9 * abs(most):
        raise InputError(
            f"{source}: link {link.name!r}: its inertia has a negative principal moment ({least:.4g} "
            f"kg m^2); check the products of inertia, or add {-least + abs(most) / 100:.4g} to ixx, iyy "
            "and izz"
        )
    if most - least - middle > 1e-4 * most and middle > 0:
        gap = (most - least - middle) / 2
        notes.append(
            f"Link {link.name!r} has an impossible inertia: {least:.4g} + {middle:.4g} < {most:.4g} kg m^2. "
            f"It is used as given; to repair it, raise the two smaller moments to {least + gap * 1.01:.4g} "
            f"and {middle + gap * 1.01:.4g}."
        )


def find_hand(urdf: Urdf, hand: str, source: str, notes: list[str]) -> str:
    """`hand` if given, else a link of that name, else the end of the longest arm."""
    if hand and hand not in urdf.links:
        raise InputError(f"{source}: {unknown('link', hand, urdf.links)}")
    if not hand and "hand" not in urdf.links:
        hand = survey.find_hand(urdf)
        notes.append(f"The hand is taken to be {hand!r}; name another with --hand or the parameter `hand`.")
    hand = hand or "hand"
    if all(joint.kind == "fixed" for joint in urdf.chain(hand)):
        raise InputError(
            f"{source}: link {hand!r} is fixed to the satellite; name a link on an arm as the hand"
        )
    return hand
