"""The shipped ros2_control files agree with the URDFs, and with the topics that our nodes use."""

import xml.etree.ElementTree as ET

import yaml

from fieldbots_bringup import robots
from fieldbots_bringup._ros2_control import controllers
from fieldbots_core.settings import config_folder


def test_the_mock_hardware_has_every_interface_that_a_controller_claims(robot):
    ours = robots.robot(robot)
    path = config_folder(ours) / "ros2_controllers.yaml"
    systems = ET.fromstring(ours.urdf(ours.params())).findall("ros2_control")
    assert {system.findtext("hardware/plugin") for system in systems} == {"mock_components/GenericSystem"}
    offered = {
        (joint.get("name"), interface.get("name"))
        for system in systems
        for joint in system
        for interface in joint.findall("command_interface")
    }
    sections = {
        key.rpartition("/")[2]: v["ros__parameters"] for key, v in yaml.safe_load(path.read_text()).items()
    }
    ports = [ours.ports_of(ours.params())]
    spawned = controllers(path)["controllers"]
    for command in (command for each in ports for command in each.commands):
        name = command.topic.partition("/")[0]
        interfaces = sections[name].get("command_interfaces") or [sections[name]["interface_name"]]
        assert name in spawned and tuple(sections[name]["joints"]) == command.joints
        assert {(joint, interface) for joint in command.joints for interface in interfaces} <= offered
    remapped = {rule.partition(":=")[2] for rules in spawned.values() for rule in rules}
    assert remapped <= {sensor.topic for each in ports for sensor in each.sensors}
