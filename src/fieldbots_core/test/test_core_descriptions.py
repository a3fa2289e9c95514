"""Other people's robot descriptions, whose packages are not installed."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

from fieldbots_core.description import survey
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


def _one_joint(shapes, more=""):
    return parse_urdf(
        f'<robot><link name="body"/><link name="wheel">{shapes}</link><joint name="hub" type="continuous">'
        '<parent link="body"/><child link="wheel"/><origin xyz="1 2 3"/><axis xyz="0 1 0"/></joint>'
        f"{more}</robot>"
    )


def _shape(geometry, origin="", kind="collision"):
    return f"<{kind}><origin {origin}/><geometry><{geometry}/></geometry></{kind}>"


_TYRE = 'cylinder radius="0.1" length="0.04"', 'rpy="1.5707963268 0 0" xyz="0 0.01 0"'


@pytest.mark.parametrize(
    "shapes",
    [
        _shape(*_TYRE),
        _shape('box size="0.2 0.04 0.2"', 'xyz="0 0.01 0" rpy="0 0.3 0"'),
        _shape(*_TYRE) + _shape('box size="0.01 0.04 0.04"', 'xyz="0 0.01 0.11"'),
        _shape('sphere radius="0.02"', 'xyz="0.048 0.01 0.064"'),
        _shape('mesh filename="absent.stl"') + _shape(*_TYRE, "visual"),
    ],
)
def test_a_wheel_is_measured_whatever_shapes_stand_for_it(shapes):
    urdf = _one_joint(shapes)
    radius, width, centre = survey.measure_tyre(urdf, urdf.joints["hub"])
    assert (radius, width, *centre) == pytest.approx((0.1, 0.04, 1, 2.01, 3))


def test_the_hand_is_the_end_of_the_arm_and_no_propeller():
    tip = '<link name="tip"/><joint name="j" type="fixed"><parent link="wheel"/><child link="tip"/>'
    urdf = _one_joint("", tip + '<origin xyz="0.1 0 0"/></joint>')
    assert (survey.find_hand(urdf), survey.find_hand(urdf, {"hub"})) == ("tip", "body")
