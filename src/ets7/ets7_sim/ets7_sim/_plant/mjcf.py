"""A URDF's tree as MuJoCo's XML. Bodies and joints are named by their number in the URDF."""

import xml.etree.ElementTree as ET

from fieldbots_core import geometry
from fieldbots_core.simulation.mjcf import text
from fieldbots_core.urdf import Urdf


def add_body(parent: ET.Element, name: str) -> ET.Element:
    """Its inertia is a placeholder, because the compiler refuses odd ones that run well."""
    body = ET.SubElement(parent, "body", name=name, simple="false")
    ET.SubElement(body, "inertial", pos="0.1 0 0", quat="1 2 3 4", mass="1", diaginertia="1 2 2.5")
    return body


def floating_tree(urdf: Urdf, armature: float = 0.0) -> tuple[ET.Element, dict[str, ET.Element]]:
    """The document, and each link's body."""
    root = ET.Element("mujoco")
    ET.SubElement(root, "compiler", angle="radian")
    links, bodies = list(urdf.links), {}

    def add(parent: ET.Element, name: str) -> ET.Element:
        body = bodies[name] = add_body(parent, f"link{links.index(name)}")
        for index, joint in enumerate(urdf.joints.values()):
            if joint.parent == name:
                child = add(body, joint.child)
                child.attrib |= {
                    "pos": text(joint.position),
                    "quat": text(geometry.to_wxyz(joint.orientation)),
                }
                if joint.kind != "fixed":
                    kind = "slide" if joint.kind == "prismatic" else "hinge"
                    about = {"type": kind, "axis": text(joint.axis), "armature": repr(armature)}
                    ET.SubElement(child, "joint", about, name=f"joint{index}")
        return body

    ET.SubElement(add(ET.SubElement(root, "worldbody"), urdf.root), "freejoint", align="false")
    return root, bodies


def moving_joints(urdf: Urdf) -> list[str]:
    return [f"joint{index}" for index, joint in enumerate(urdf.joints.values()) if joint.kind != "fixed"]
