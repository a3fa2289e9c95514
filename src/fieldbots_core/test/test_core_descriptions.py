"""Other people's robot descriptions, whose packages are not installed."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

from fieldbots_core.errors import InputError
from fieldbots_core.urdf import parse_urdf, read_urdf

LINK = '<link name="a"><visual><geometry><mesh filename="{}" scale="2 1 1"/></geometry></visual></link>'


def described(folder, body):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "r.xacro").write_text(f'<robot xmlns:xacro="http://www.ros.org/wiki/xacro">{body}</robot>')
    return folder / "r.xacro"


def test_a_package_that_only_gazebo_needs_may_be_missing(tmp_path):
    assert len(read_urdf(Path(__file__).parent / "cases/gazebo_only_find.urdf.xacro").joints) == 4
    body = (
        '<xacro:property name="file" value="$(find gone)/c.yaml"/><link name="a"/>'
        '<xacro:include filename="$(find gone)/urdf/r.gazebo"/>'
        '<gazebo><plugin name="control"><parameters>${file}</parameters></plugin>'
        '<plugin name="hydrodynamics"><xU>-4</xU></plugin></gazebo>'
    )
    text = read_urdf(described(tmp_path, body)).text
    assert "<xU>-4</xU>" in text and "gone" not in text and "control" not in text


def test_a_missing_package_that_holds_parts_is_named(tmp_path):
    with pytest.raises(InputError, match="package 'arm_parts' is neither installed"):
        read_urdf(described(tmp_path, '<xacro:include filename="$(find arm_parts)/arm.xacro"/><xacro:arm/>'))


@pytest.mark.parametrize("package", ["src/robot-main", "src/parts", "src/other/parts", "src/parts-1.2"])
@pytest.mark.parametrize("address", ["package://parts/m.stl", "file://$(find parts)/m.stl"])
def test_a_mesh_is_found_above_or_beside_the_description(package, address, tmp_path):
    file = described(tmp_path / "src/robot-main/urdf", LINK.format(address))
    (tmp_path / package).mkdir(parents=True, exist_ok=True)
    (tmp_path / package / "package.xml").write_text("<package><name>parts</name></package>")
    trimesh.creation.box().export(tmp_path / package / "m.stl")
    urdf = parse_urdf(read_urdf(file).text)
    assert np.ptp(urdf.mesh_triangles(urdf.links["a"].visuals[0]), axis=(0, 1)).tolist() == [2, 1, 1]


def test_a_missing_mesh_is_refused_only_when_it_is_needed(tmp_path):
    urdf = read_urdf(described(tmp_path, LINK.format("file://$(find gone)/m.stl")))
    with pytest.raises(InputError, match="cannot find the mesh package://gone/m"):
        urdf.mesh_triangles(urdf.links["a"].visuals[0])
