"""Decides what to make of the oddities of URDFs in the wild: accept with a note, or refuse with a repair."""

import math
import xml.etree.ElementTree as ET

import numpy as np

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.urdf import Joint, Link, Urdf, parse_urdf

_MOST_JOINTS = 40
_MOST_LINKS = 500


def without_world(urdf: Urdf, source: str) -> Urdf:
    """Drop a massless root that only carries the satellite on a floating joint, or pins it to the world."""
    below = [joint for joint in urdf.joints.values() if joint.parent == urdf.root]
    kinds = ("floating", "fixed") if urdf.root.lower() in ("world", "map", "odom") else ("floating",)
    if urdf.links[urdf.root].mass > 0 or len(below) != 1 or below[0].kind not in kinds:
        return urdf
    robot = ET.fromstring(urdf.text)
    for element in list(robot):
        if (element.tag, element.get("name")) in (("link", urdf.root), ("joint", below[0].name)):
            robot.remove(element)
    return parse_urdf(ET.tostring(robot, encoding="unicode"), source)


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


def check_inertia(link: Link, source: str, notes: list[str]) -> None:
    """The momentum equations hold for any moments that are not negative, so those are used as given."""
    least, middle, most = np.linalg.eigvalsh(link.inertia).tolist()
    if least < -1e-9 * abs(most):
        raise InputError(
            f"{source}: link {link.name!r}: its inertia has a negative principal moment ({least:.4g} "
            f"kg m^2); check the products of inertia, or add {-least + abs(most) / 100:.4g} to ixx, iyy "
            "and izz"
        )
    if most - least - middle > 1e-4 * most:
        gap = (most - least - middle) / 2
        notes.append(
            f"Link {link.name!r} has an impossible inertia: {least:.4g} + {middle:.4g} < {most:.4g} kg m^2. "
            f"It is used as given; to repair it, raise the two smaller moments to {least + gap * 1.01:.4g} "
            f"and {middle + gap * 1.01:.4g}."
        )


def find_hand(urdf: Urdf, hand: str, source: str, notes: list[str]) -> str:
    """`hand` if given, else a link of that name, else the tip below the most moving joints."""

    def depth(link: str) -> tuple[int, int]:
        chain = urdf.chain(link)
        return sum(joint.kind != "fixed" for joint in chain), len(chain)

    if hand and hand not in urdf.links:
        raise InputError(f"{source}: {unknown('link', hand, urdf.links)}")
    if not hand and "hand" not in urdf.links:
        hand = max(urdf.links, key=depth)
        notes.append(f"The hand is taken to be {hand!r}; name another with --hand or the parameter `hand`.")
    hand = hand or "hand"
    if not depth(hand)[0]:
        raise InputError(
            f"{source}: link {hand!r} is fixed to the satellite; name a link on an arm as the hand"
        )
    return hand
