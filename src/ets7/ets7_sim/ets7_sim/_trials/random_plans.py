"""Random plans, judged by the simulator's own contact detection."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ets7_control.params import Ets7Params
from ets7_control.plan import Plan
from ets7_control.planner import Planner
from ets7_sim._plant.contacts import Contacts
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import read_urdf

KINDS = ("joint move", "reorientation", "hand goal")
_JUDGED_RAD = 0.005


class Attempt(NamedTuple):
    """`touch` is what touched what. `blocked` says that the straight joint path would have touched."""

    kind: str
    planning_s: float
    refusal: str
    touch: str
    blocked: bool


def with_mesh_links(urdf: Path, folder: Path) -> Path:
    """Write a copy of a robot whose every cylinder is the mesh of a square tube twice as wide."""
    import trimesh

    def mesh(found: re.Match[str]) -> str:
        sizes = dict(re.findall(r'(\w+)="([^"]*)"', found[0]))
        side = 4 * float(sizes["radius"])
        return f'<mesh filename="cube.stl" scale="{side} {side} {sizes["length"]}"/>'

    (folder / "cube.stl").write_bytes(trimesh.exchange.stl.export_stl(trimesh.creation.box()))
    path = folder / f"mesh_{urdf.name.partition('.')[0]}.urdf"
    path.write_text(re.sub("<cylinder[^>]*/>", mesh, read_urdf(urdf).text))
    return path


def first_touch(contacts: Contacts, rows: Array) -> str:
    """Along straight lines through `rows`, in steps too short for a link to pass through anything."""
    travel = np.concatenate(([0.0], np.cumsum(np.abs(np.diff(rows, axis=0)).max(axis=1))))
    at = np.append(np.arange(0.0, travel[-1], _JUDGED_RAD), travel[-1])
    postures = np.column_stack([np.interp(at, travel, joint) for joint in rows.T])
    return next(filter(None, map(contacts.touch, postures)), "")


def random_plans(urdf: str | Path, count: int, seed: int) -> Iterator[Attempt]:
    """Both ends are drawn from the joints' whole ranges, among the postures that touch nothing.

    A reorientation also turns the base by up to 3 deg about each axis.
    """
    planner, random = Planner(Ets7Params(urdf=str(urdf))), np.random.default_rng(seed)
    flyer, contacts = planner.flyer, Contacts(planner.flyer)

    def posture() -> Array:
        while contacts.touch(
            drawn := random.uniform(flyer.lower.clip(-np.pi), flyer.upper.clip(None, np.pi))
        ):
            pass
        return drawn

    def plan(kind: str, start: Array, goal: Array, rpy: Array) -> Plan:
        if kind == "joint move":
            return planner.joint_move(start, goal)
        if kind == "reorientation":
            return planner.reorient(start, goal, rpy)
        ends = planner.predict(Plan(flyer.joints, np.linspace(start, goal, 50)))
        return planner.point_to_point(
            start, ends.hand_positions[-1], geometry.from_matrix(ends.hand_rotations[-1])
        )

    for index in range(count):
        kind, start, goal = KINDS[index % len(KINDS)], posture(), posture()
        rpy = np.radians(random.uniform(-3, 3, 3))
        blocked = bool(first_touch(contacts, np.array((start, goal))))
        began_s = time.process_time()
        try:
            rows, refusal = plan(kind, start, goal, rpy).positions, ""
        except InfeasibleError as error:
            rows, refusal = start[None], str(error)
        yield Attempt(kind, time.process_time() - began_s, refusal, first_touch(contacts, rows), blocked)
