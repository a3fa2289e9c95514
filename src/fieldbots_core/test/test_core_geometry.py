"""Rotations against SciPy, and URDF kinematics against Pinocchio."""

import random

import numpy as np
import pinocchio
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.urdf import parse_urdf, read_urdf


def test_rotations_agree_with_scipy():
    rng = np.random.default_rng(0)
    vectors = [np.zeros(3), *np.eye(3) * (np.pi - 1e-9), *rng.uniform(-1.8, 1.8, (200, 3))]
    for vector in vectors:
        theirs, other = Rotation.from_rotvec(vector), Rotation.from_rotvec(rng.normal(size=3))
        ours, matrix = geometry.from_rotvec(vector), theirs.as_matrix()
        for same in (ours, geometry.from_matrix(matrix), geometry.from_rpy(*geometry.to_rpy(ours))):
            np.testing.assert_allclose(geometry.to_matrix(same), matrix, atol=1e-9)
        np.testing.assert_allclose(geometry.to_rpy(other.as_quat()), other.as_euler("xyz"), atol=1e-9)
        np.testing.assert_allclose(geometry.to_rotvec(-ours), vector, atol=1e-9)
        product = geometry.multiply(ours, geometry.inverse(other.as_quat()))
        np.testing.assert_allclose(geometry.to_matrix(product), matrix @ other.as_matrix().T, atol=1e-12)


def random_tree(rng, count=6):
    def three():
        return " ".join(f"{rng.uniform(-2, 2):.4f}" for _ in range(3))

    parts = ['<link name="l0"/>']
    for n in range(1, count):
        kind, parent = rng.choice(["revolute", "prismatic", "fixed"]), rng.randrange(n)
        parts.append(
            f'<link name="l{n}"/>\n<joint name="j{n}" type="{kind}">'
            f'<parent link="l{parent}"/><child link="l{n}"/><origin xyz="{three()}" rpy="{three()}"/>'
            f'<axis xyz="{three()}"/><limit lower="-1" upper="1" effort="1" velocity="1"/></joint>'
        )
    rng.shuffle(parts)
    return "\n".join(['<robot name="tree">', "<!-- 木 -->", *parts, "</robot>"])


def test_link_poses_agree_with_pinocchio_however_the_file_was_saved(tmp_path):
    for seed in range(30):
        rng = random.Random(seed)
        text = random_tree(rng)
        saved = rng.choice(["", '<?xml version="1.0" encoding="UTF-8"?>\n', '\n<?xml version="1.0"?>']) + text
        encoding = rng.choice(["utf-8", "utf-8-sig"] + ["utf-16"] * saved.startswith("<robot"))
        (tmp_path / "r.urdf").write_bytes(saved.replace("\n", rng.choice(["\n", "\r\n"])).encode(encoding))
        urdf, model = read_urdf(tmp_path / "r.urdf"), pinocchio.buildModelFromXML(text)
        values = {name: rng.uniform(-1, 1) for name in list(model.names)[1:]}
        data = model.createData()
        pinocchio.framesForwardKinematics(model, data, np.array(list(values.values())))
        for link in urdf.links:
            position, orientation = urdf.pose(link, values)
            theirs = data.oMf[model.getFrameId(link)]
            np.testing.assert_allclose(position, theirs.translation, atol=1e-9)
            np.testing.assert_allclose(geometry.to_matrix(orientation), theirs.rotation, atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</robot>", "", "not valid XML"),
        ('<child link="l1"/>', '<child link="l11"/>', "joint 'j1'.*did you mean 'l1'"),
        ('<link name="l2"/>', '<link name="l1"/>', "name of its own"),
        ('lower="-1"', 'lower="2"', "above its upper limit"),
        ('lower="-1"', 'lower="-0,5"', "decimal points"),
        ("</robot>", '<link name="loose"/></robot>', "one root link"),
    ],
)
def test_a_fault_in_a_urdf_is_named(old, new, words):
    with pytest.raises(InputError, match=words):
        parse_urdf(random_tree(random.Random(0)).replace(old, new))
