"""Reading a rover from its URDF."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
import trimesh

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from rover_control import topics
from rover_control.vehicle import load_vehicle


def cart(shape, places=((1, 1), (1, -1), (-1, 0))):
    wheels = "".join(
        f'<link name="w{i}"><collision><geometry>{shape}</geometry></collision></link>'
        f'<joint name="j{i}" type="continuous"><parent link="body"/><child link="w{i}"/>'
        f'<origin xyz="{x} {y} 0" rpy="1.5708 0 0"/><axis xyz="0 0 1"/></joint>'
        for i, (x, y) in enumerate(places)
    )
    return f'<robot name="cart"><link name="body"/>{wheels}</robot>'


def test_el_dorado_has_the_papers_dimensions():
    vehicle = load_vehicle("El-Dorado")
    urdf, places = vehicle.urdf, np.array([wheel.position for wheel in vehicle.wheels])
    assert np.ptp(places, axis=0) == pytest.approx((0.6, 0.55, 0))
    assert {(wheel.radius, wheel.width) for wheel in vehicle.wheels} == {(0.102, 0.1)}
    centres = [
        urdf.pose(n)[0] + geometry.to_matrix(urdf.pose(n)[1]) @ k.centre_of_mass
        for n, k in urdf.links.items()
    ]
    masses = [link.mass for link in urdf.links.values()]
    assert sum(masses) == pytest.approx(22.4)
    assert np.average(centres, axis=0, weights=masses)[2] - places[0, 2] + 0.102 == pytest.approx(0.211)


def test_the_rocker_bogie_steers_its_corners_on_four_free_pivots():
    vehicle = load_vehicle("rocker_bogie")
    assert [len(part) for part in (vehicle.wheels, vehicle.steering, vehicle.passive, vehicle.sliders)] == [
        6,
        4,
        4,
        0,
    ]
    assert vehicle.differential is None, "its URDF joins the rockers itself"


def test_a_wheel_is_sized_from_its_mesh_in_an_uninstalled_package(tmp_path):
    for folder in ("urdf", "meshes"):
        (tmp_path / folder).mkdir()
    trimesh.creation.cylinder(radius=150, height=80).apply_translation((0, 0, 40)).export(
        tmp_path / "meshes/w.STL"
    )
    path = tmp_path / "urdf/cart.urdf"
    path.write_text(cart('<mesh filename="package://cart/meshes/w.STL" scale="0.001 0.001 0.001"/>'))
    wheel = load_vehicle(path).wheels[0]
    assert (wheel.radius, wheel.width, *wheel.position) == pytest.approx((0.15, 0.08, 1, 0.96, 0), abs=1e-4)
    assert wheel.drive.sign == -1


def test_a_floating_joint_from_a_world_link_counts_as_fixed(tmp_path):
    world = (
        '<link name="world"/><joint name="free" type="floating"><parent link="world"/><child link="body"/>'
    )
    text = cart('<sphere radius="0.1"/>').replace("</robot>", f"{world}</joint></robot>")
    (tmp_path / "cart.urdf").write_text(text)
    assert [wheel.position[:2] for wheel in load_vehicle(tmp_path / "cart.urdf").wheels] == [
        pytest.approx(place) for place in ((1, 1), (1, -1), (-1, 0))
    ]


def test_a_xacro_finds_its_own_uninstalled_package(tmp_path):
    folder = tmp_path / "cart_description" / "urdf"
    folder.mkdir(parents=True)
    (folder / "parts.xacro").write_text(cart('<sphere radius="0.1"/>'))
    top = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:include filename="{}"/></robot>'
    (folder / "cart.xacro").write_text(top.format("$(find cart_description)/urdf/parts.xacro"))
    assert len(load_vehicle(folder / "cart.xacro").wheels) == 3
    (folder / "cart.xacro").write_text(top.format("$(find absent_parts)/parts.xacro"))
    with pytest.raises(InputError, match="'absent_parts' is neither installed"):
        load_vehicle(folder / "cart.xacro")


UPSIDE_DOWN = '<link name="body"><inertial><origin xyz="0 0 -0.5"/><mass value="9"/></inertial></link>'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (cart('<sphere radius="0.1"/>').replace('<link name="body"/>', UPSIDE_DOWN), "z must point up"),
        (cart('<mesh filename="package://cart/missing.stl"/>'), "set wheel_radius_m"),
        (cart('<sphere radius="0.1"/>', ((0, 1), (0, -1))), "found 2 wheels"),
        (cart('<sphere radius="0.1"/>', ((0, 0), (1, 0), (2, 0))), "one line"),
    ],
)
def test_what_is_no_rover_is_refused(tmp_path, text, words):
    (tmp_path / "cart.urdf").write_text(text)
    with pytest.raises(InputError, match=f"cart.urdf: .*{words}"):
        load_vehicle(tmp_path / "cart.urdf")


@pytest.mark.parametrize("name", ["el_dorado", "rocker_bogie"])
def test_the_ros2_control_tags_offer_what_is_commanded(name):
    vehicle = load_vehicle(name)
    hardware = ET.fromstring(vehicle.urdf.text).find("ros2_control")
    assert hardware.findtext("hardware/plugin") == "mock_components/GenericSystem"
    offered = {
        j.get("name"): c.get("name") for j in hardware.iter("joint") for c in j.iter("command_interface")
    }
    assert offered == {joint: c.kind for c in topics.commands(vehicle) for joint in c.joints}
    assert {joint.get("name") for joint in hardware.iter("joint")} <= set(vehicle.urdf.joints)
