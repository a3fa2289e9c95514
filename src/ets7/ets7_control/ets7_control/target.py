"""The tool, and the target as its drawings give it. Both are in the frame of the hand that grips it."""

from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from fieldbots_core import geometry, provenance
from fieldbots_core.collision.shapes import Shape, link_shapes
from fieldbots_core.description import survey
from fieldbots_core.description.mass import Mass
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf, parse_urdf, read_urdf

_AXES = ("x", "y", "z", "-x", "-y", "-z")
_APART_M = 0.01


class Tool(NamedTuple):
    """The frame that must meet `target_pose`. Its x points out of the hand, along the hand's `axis_name`."""

    position: Array
    rotation: Array
    axis_name: str

    @property
    def axis(self) -> Array:
        return self.rotation[:, 0]


class Drawing(NamedTuple):
    shapes: tuple[Shape, ...]
    mass: Mass

    def on(self, link: str) -> list[Shape]:
        return [replace(shape, link=link) for shape in self.shapes]

    def swept_radius_m(self, centre: Array) -> float:
        """Of the ball that the target fills as it tumbles about `centre`."""
        return max(float(np.linalg.norm(shape.corners() - centre, axis=1).max()) for shape in self.shapes)


def find_tool(flyer: FreeFlyer, axis_name: str) -> Tool:
    """The tool points along the hand's axis that best continues the arm.

    A bare frame is the point of the grip. A hand that is a solid link grips with its front.
    """
    urdf, (origin, turn) = flyer.urdf, flyer.urdf.pose(flyer.hand)
    directions = np.vstack((np.eye(3), -np.eye(3)))
    if axis_name == "auto":
        offsets = [origin - urdf.pose(joint.child)[0] for joint in survey.moving_chain(urdf, flyer.hand)]
        outward = next((offset for offset in offsets if np.linalg.norm(offset) > _APART_M), origin)
        axis_name = _AXES[int((directions @ (outward @ geometry.to_matrix(turn))).argmax())]
    axis, depth_m = directions[_AXES.index(axis_name)], 0.0
    if (link := urdf.links[flyer.hand]).mass or link.collisions or link.visuals:
        own = [shape for shape in link_shapes(urdf, []) if shape.link == flyer.hand]
        depth_m = max([0.0, *(float((shape.corners() @ axis).max()) for shape in own)])
    side = np.abs(np.roll(axis, 1))
    return Tool(depth_m * axis, np.column_stack((axis, side, np.cross(axis, side))), axis_name)


def draw_target(params: Ets7Params, tool: Tool) -> Drawing:
    """A file's link `grasp` is the handle, which may be touched. Else one stands out from the -x side."""
    shapes, body, grasp = [Shape("", "box", np.array(params.target_size_m))], pin.Inertia.Zero(), None
    if params.target_file:
        urdf = _read(params.target_file)
        shapes = [
            _moved(shape, _placement(urdf, shape.link))
            for shape in link_shapes(urdf, [])
            if shape.link != "grasp"
        ]
        for name, link in urdf.links.items():
            body += _placement(urdf, name).act(pin.Inertia(link.mass, link.centre_of_mass, link.inertia))
        grasp = _placement(urdf, "grasp") if "grasp" in urdf.links else None
    if not shapes:
        raise InputError(f"{params.target_file}: the target has no shape; give its body a <collision>")
    corners = np.vstack([shape.corners() for shape in shapes])
    sides, middle = np.ptp(corners, axis=0), (corners.min(axis=0) + corners.max(axis=0)) / 2
    if sides.max() > 100:
        raise InputError(f"{params.target_file}: it is {sides.max():.4g} m long; its unit should be m")
    if body.mass <= 0 or np.linalg.eigvalsh(body.inertia)[0] <= 0:
        moments = params.target_inertia_kgm2 or params.target_mass_kg / 12 * (sides @ sides - sides**2)
        body = pin.Inertia(params.target_mass_kg, middle, np.diag(moments))
    if grasp is None:
        grasp = pin.SE3(np.eye(3), middle - (sides[0] / 2 + params.target_handle_m, 0.0, 0.0))
    in_hand = pin.SE3(tool.rotation, tool.position) * grasp.inverse()
    body = in_hand.act(body)
    mass = Mass(body.mass, body.lever.copy(), body.inertia.copy())
    return Drawing(tuple(_moved(shape, in_hand) for shape in shapes), mass)


@provenance.cached
def _read(path: str) -> Urdf:
    if Path(path).suffix.lower() in (".urdf", ".xacro", ".xml"):
        urdf = read_urdf(path)
    else:
        mesh = f'<geometry><mesh filename="file://{escape(str(Path(path).resolve()))}"/></geometry>'
        urdf = parse_urdf(f'<robot name="target"><link name="body"><visual>{mesh}</visual></link></robot>')
    notes: list[str] = []
    if any(shape.guessed for shape in link_shapes(urdf, notes)) or notes:
        raise InputError(f"{path}: the target's whole shape must be known. {notes[0]}")
    return urdf


def _placement(urdf: Urdf, link: str) -> Any:
    position, orientation = urdf.pose(link)
    return pin.SE3(geometry.to_matrix(orientation), position)


def _moved(shape: Shape, by: Any) -> Shape:
    return replace(shape, link="", position=by.act(shape.position), rotation=by.rotation @ shape.rotation)
