"""SDF models, against Pinocchio's reading of the same URDF and against Gazebo's own converter."""

import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pinocchio
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_core.errors import InputError
from fieldbots_core.resources import resource
from fieldbots_core.urdf import parse_urdf, read_urdf
from fieldbots_gazebo import sdf
from fieldbots_gazebo.installation import find
from fieldbots_gazebo.model import Model
from fieldbots_gazebo.world import World

SHIPPED = sorted(path.name for path in resource("urdf").glob("*.urdf*"))


def numbers(element, tag, default="0 0 0 0 0 0"):
    return np.array(element.findtext(tag, default).split(), float)


def whole_inertia(model):
    """The 6 x 6 inertia about the origin of an SDF model whose poses are all in the model's frame."""
    total = pinocchio.Inertia.Zero()
    for link in model.iterfind("link"):
        frame = pinocchio.SE3.Identity()
        for pose in (numbers(link, "pose"), numbers(link, "inertial/pose")):
            frame *= pinocchio.SE3(Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3])
        entries = [[link.findtext(f"inertial/inertia/i{min(a, b)}{max(a, b)}") for a in "xyz"] for b in "xyz"]
        own = pinocchio.Inertia(float(link.findtext("inertial/mass")), np.zeros(3), np.array(entries, float))
        total += frame.act(own)
    return total.matrix()


@pytest.mark.parametrize("name", SHIPPED)
def test_a_model_weighs_what_pinocchio_finds(name):
    urdf = read_urdf(resource(f"urdf/{name}"))
    tree = pinocchio.buildModelFromXML(urdf.text, pinocchio.JointModelFreeFlyer())
    expected = pinocchio.crba(tree, tree.createData(), pinocchio.neutral(tree))[:6, :6]
    model = Model("robot", urdf)
    assert np.triu(whole_inertia(model.element)) == pytest.approx(np.triu(expected), rel=1e-5, abs=1e-4)
    assert not model.notes


@pytest.mark.gazebo
@pytest.mark.parametrize("name", SHIPPED)
def test_gazebo_converts_a_shipped_urdf_whole_and_without_a_warning(name, tmp_path):
    urdf = read_urdf(resource(f"urdf/{name}"))
    (tmp_path / "robot.urdf").write_text(urdf.text)
    command = ["gz", "sdf", "-p", tmp_path / "robot.urdf"]
    result = subprocess.run(command, env=find().environment(), capture_output=True, text=True, check=True)
    assert not result.stderr
    model = ET.fromstring(result.stdout).find("model")
    moving = {joint.name for joint in urdf.joints.values() if joint.kind != "fixed"}
    assert {joint.get("name") for joint in model.iterfind("joint")} >= moving
    masses = [float(link.findtext("inertial/mass")) for link in model.iterfind("link")]
    assert sum(masses) == pytest.approx(sum(link.mass for link in urdf.links.values()))
    assert model.findall("link/collision")
    for link in model.iterfind("link"):
        entries = [[link.findtext(f"inertial/inertia/i{min(a, b)}{max(a, b)}") for a in "xyz"] for b in "xyz"]
        least, middle, most = np.linalg.eigvalsh(np.array(entries, float))
        assert least > 0 and least + middle >= most * (1 - 1e-6), link.get("name")


def test_poses_are_exact_for_links_that_point_up_or_down():
    turns = [Rotation.from_euler("xyz", (0.3, sign * np.pi / 2, 1.1)) for sign in (1, -1)]
    for turn in (*turns, *Rotation.random(50, 0)):
        angles = sdf.pose((0, 0, 0), turn.as_quat())[3:]
        assert (Rotation.from_euler("xyz", angles).inv() * turn).magnitude() < 1e-9


def arm(kind="continuous", shape='<box size="1 1 1"/>'):
    return f"""<robot name="r"><link name="world"/><link name="elbow"><visual><geometry>{shape}</geometry>
      </visual></link><joint name="elbow" type="{kind}"><parent link="world"/><child link="elbow"/></joint>
      <gazebo reference="elbow"/></robot>"""


def test_names_that_sdf_forbids_are_changed_and_massless_links_are_kept():
    model = Model("robot", parse_urdf(arm()))
    names = [element.get("name") for element in model.element if element.tag in ("link", "joint")]
    assert names == ["world_body", "elbow_body", "elbow"]
    assert all(body.mass > 0 for body in model.inertials.values())
    assert "<gazebo> tags are left out" in model.notes[0]


def test_a_joint_that_gazebo_lacks_is_refused_by_name():
    with pytest.raises(InputError, match="'elbow' is planar"):
        Model("robot", parse_urdf(arm("planar")))


def test_meshes_are_copied_at_their_scale_and_a_missing_one_is_named(tmp_path):
    import trimesh

    trimesh.creation.box((100, 200, 300)).export(tmp_path / "part.obj")
    (tmp_path / "r.urdf").write_text(arm(shape='<mesh filename="part.obj" scale="0.001 0.001 0.001"/>'))
    out = tmp_path / "out"
    out.mkdir()
    world = ET.parse(World(Model("robot", read_urdf(tmp_path / "r.urdf")), 0.001).write(out))
    assert trimesh.load(out / world.findtext(".//mesh/uri")).volume == pytest.approx(0.006)
    (tmp_path / "part.obj").unlink()
    assert "part.obj" in Model("robot", read_urdf(tmp_path / "r.urdf")).notes[0]
