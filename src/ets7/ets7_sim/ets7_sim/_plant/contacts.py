"""The judge of contact. It uses MuJoCo's collision detection, whichever engine moves the robot."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence

import mujoco
import numpy as np

from ets7_control.model import FreeFlyer
from ets7_sim._plant.mjcf import add_body, floating_tree, moving_joints
from fieldbots_core import geometry
from fieldbots_core.collision.shapes import Shape, link_shapes
from fieldbots_core.geometry import Array
from fieldbots_core.simulation.mjcf import compiled, text

_FAR_M = 1e4


class Contacts:
    """Links that one joint connects may touch, and so may shapes that overlap with the joints at zero."""

    def __init__(self, flyer: FreeFlyer, target: Sequence[Shape] = ()) -> None:
        root, bodies = floating_tree(flyer.urdf)
        assets, loose = ET.SubElement(root, "asset"), add_body(ET.SubElement(root, "worldbody"), "target")
        ET.SubElement(loose, "freejoint", name="target", align="false")
        shapes = link_shapes(flyer.urdf, []) + list(target)
        for index, shape in enumerate(shapes):
            turn = geometry.to_wxyz(geometry.from_matrix(shape.rotation))
            geom = ET.SubElement(bodies.get(shape.link, loose), "geom", name=str(index))
            geom.attrib |= {"pos": text(shape.position), "quat": text(turn)}
            if shape.kind == "hull":
                ET.SubElement(
                    assets, "mesh", name=str(index), vertex=text(shape.size.ravel()), inertia="shell"
                )
                geom.attrib |= {"type": "mesh", "mesh": str(index)}
            else:
                halves = shape.size / 2 if shape.kind == "box" else shape.size / (1, 2)[: len(shape.size)]
                geom.attrib |= {"type": shape.kind, "size": text(np.maximum(halves, 1e-6))}
        self._model = model = compiled(mujoco.MjModel.from_xml_string, root, "the robot")
        self._data = mujoco.MjData(model)
        self._names = [shapes[int(model.geom(g).name)].link or "the target" for g in range(model.ngeom)]
        self._slots = [model.joint(name).qposadr[0] for name in moving_joints(flyer.urdf)]
        self._drawn_so = self._touching(np.clip(0.0, flyer.lower, flyer.upper), None)

    def touch(self, joints: Array, target: tuple[Array, Array] | None = None) -> str:
        """What touches what, or an empty string. `target` is the grasp point's pose in the base."""
        pairs = self._touching(joints, target) - self._drawn_so
        return " touches ".join(self._names[geom] for geom in min(pairs)) if pairs else ""

    def _touching(self, joints: Array, target: tuple[Array, Array] | None) -> set[tuple[int, ...]]:
        model, data = self._model, self._data
        position, orientation = target or (np.full(3, _FAR_M), geometry.identity())
        data.qpos[self._slots], data.qpos[-7:] = joints, (*position.tolist(), *geometry.to_wxyz(orientation))
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        return set(map(tuple, data.contact.geom.tolist())) if data.ncon else set()
