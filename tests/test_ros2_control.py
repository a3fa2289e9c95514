"""What ros2_control is given for each robot. test_launch_hardware.py runs it, where it is installed."""

import xml.etree.ElementTree as ET

import pytest
import yaml

from fieldbots_bringup import robots
from fieldbots_bringup._ros2_control.setup import set_up
from fieldbots_core.errors import InputError
from fieldbots_ros.naming import name_robot
from stands import MACHINES


def setup_of(name, file="", namespace=None, **values):
    robot = robots.robot(name)
    return set_up(robot, robot.params.parse(values), name_robot(name, namespace, None, False), str(file))


def sections(setup):
    document = yaml.safe_load(setup.parameters)
    return {key.rpartition("/")[2]: value["ros__parameters"] for key, value in document.items()}


def rover_with(tmp_path, change):
    """The rover's URDF as a user's own file, after `change` has had its XML."""
    robot = robots.robot("rover")
    tree = ET.fromstring(robot.urdf(robot.params()))
    change(tree)
    (tmp_path / "mine.urdf").write_text(ET.tostring(tree, encoding="unicode"))
    return str(tmp_path / "mine.urdf")


@pytest.mark.parametrize("plugin", ["", "mine/Hardware"])
@pytest.mark.parametrize("machine", MACHINES)
def test_each_command_has_a_controller_and_hardware_that_the_manager_accepts(machine, plugin):
    name, values = MACHINES[machine]
    setup = setup_of(name, hardware_plugin=plugin, **values)
    tree, given = ET.fromstring(setup.description), sections(setup)
    assert setup.plugins == {plugin or "mock_components/GenericSystem"} and setup.only_mock != bool(plugin)
    moving = {joint.get("name") for joint in tree.findall("joint") if joint.get("type") != "fixed"}
    assert {joint.get("name") for joint in tree.findall("ros2_control/joint")} <= moving
    robot = robots.robot(name)
    for command in robot.ports_of(robot.params.parse(values)).commands:
        ours = given[command.topic.partition("/")[0]]
        (interface,) = ours.get("command_interfaces") or [ours["interface_name"]]
        assert tuple(ours["joints"]) == command.joints
        assert interface == command.kind.replace("trajectory", "position")
        for joint in command.joints:
            path = f"ros2_control/*[@name='{joint}']/command_interface[@name='{interface}']"
            assert tree.find(path) is not None
    is_broadcaster = [name.endswith("broadcaster") for name in setup.controllers]
    assert is_broadcaster == sorted(is_broadcaster) and is_broadcaster[-1]


def test_the_broadcasters_have_the_robots_topics_and_prefixed_frames():
    setup = setup_of("omni", namespace="yard/a")
    frames = {values["frame_id"] for values in sections(setup).values() if "frame_id" in values}
    assert frames == {"yard/a/imu_link", "yard/a/range_front_link", "yard/a/range_rear_link"}
    assert {rule.rpartition("=")[2] for rule in setup.remappings} == {"imu", "range_front", "range_rear"}


def test_a_urdf_without_tags_gets_them_but_real_hardware_gets_no_invented_sensor(tmp_path):
    file = rover_with(tmp_path, lambda tree: tree.remove(tree.find("ros2_control")))
    assert setup_of("rover", vehicle=file).controllers == setup_of("rover").controllers
    real = setup_of("rover", vehicle=file, hardware_plugin="mine/Hardware")
    assert "<sensor" not in real.description and "initial_value" not in real.description
    assert set(setup_of("rover").controllers) - set(real.controllers) == {"imu_sensor_broadcaster"}


def test_the_users_hardware_keeps_its_tags_and_is_checked(tmp_path):
    def theirs(tree):
        tree.find("ros2_control/hardware/plugin").text = "mine/Hardware"
        ET.SubElement(tree.find("ros2_control/hardware"), "param", name="port").text = "/dev/ttyUSB0"

    setup = setup_of("rover", vehicle=rover_with(tmp_path, theirs))
    assert "/dev/ttyUSB0" in setup.description and setup.plugins == {"mine/Hardware"} and not setup.only_mock
    for tag, name, words in (
        (
            "joint/command_interface",
            "effort",
            "needs a command_interface velocity for front_left_wheel_joint",
        ),
        ("joint", "imu_joint", "no moving joint of that name"),
    ):
        file = rover_with(tmp_path, lambda tree, t=tag, n=name: tree.find(f"ros2_control/{t}").set("name", n))
        with pytest.raises(InputError, match=words):
            setup_of("rover", vehicle=file, hardware_plugin="mine/Hardware")


def test_a_users_file_is_used_in_any_namespace_with_its_frames_prefixed(tmp_path):
    document = yaml.safe_load(setup_of("rover").parameters)
    document = {key.removeprefix("/**/"): value for key, value in document.items()}
    document["controller_manager"]["ros__parameters"]["Lamp"] = {"type": "mine/Lamp"}
    document |= {"Lamp": {"ros__parameters": {"Gain": 1e-5}}, "bus": {"ros__parameters": {"baud": 9600}}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(document))
    setup = setup_of("rover", tmp_path / "mine.yaml", "yard")
    given = yaml.safe_load(setup.parameters)
    assert given["/**/Lamp"]["ros__parameters"] == {"Gain": 1e-5} and given["bus"] == document["bus"]
    assert given["/**/imu_sensor_broadcaster"]["ros__parameters"]["frame_id"] == "yard/imu_link"
    assert "Lamp" in setup.controllers[:4] and setup.controllers[-1] == "joint_state_broadcaster"


@pytest.mark.parametrize(
    ("section", "key", "change", "words"),
    [
        (
            "steering_controller",
            "joints",
            lambda j: [j[1], j[0], *j[2:]],
            "joints of steering_controller are",
        ),
        ("wheel_controller", "joints", lambda joints: joints[:3], "but the robot sends"),
        ("wheel_controller", "interface_name", lambda _: "effort", "takes effort commands"),
        ("imu_sensor_broadcaster", "sensor_name", lambda _: "gyro", "reads 'gyro'"),
        (
            "controller_manager",
            "wheel_controller.type",
            lambda _: "position_controllers/JointGroupPositionController",
            "takes position commands",
        ),
    ],
)
def test_a_file_that_disagrees_with_the_robot_is_refused(tmp_path, section, key, change, words):
    document = yaml.safe_load(setup_of("rover").parameters)
    values = document[f"/**/{section}"]["ros__parameters"]
    values[key] = change(values[key])
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(InputError, match=words):
        setup_of("rover", tmp_path / "mine.yaml")


def test_another_robots_file_is_refused(tmp_path):
    (tmp_path / "okuhara.yaml").write_text(setup_of("omni").parameters)
    with pytest.raises(InputError, match="joints of wheel_controller"):
        setup_of("omni", tmp_path / "okuhara.yaml", robot_file="mecanum")
    with pytest.raises(InputError, match="nothing there takes"):
        setup_of("kenaf", tmp_path / "okuhara.yaml")
