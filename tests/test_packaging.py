"""Each package.xml declares what its package imports, and no robot needs another."""

import ast
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

MANIFESTS = {each.parent.name: each for each in (Path(__file__).parents[1] / "src").glob("**/package.xml")}
ROSDEP_KEYS = {
    "PIL": "python3-pil",
    "gymnasium": "python3-gymnasium-pip",
    "mujoco": "python3-mujoco-pip",
    "rosbags": "python3-rosbags-pip",
    "ruamel": "python3-ruamel.yaml",
    "trimesh": "python3-trimesh-pip",
} | {
    name: f"python3-{name}"
    for name in [
        *("jinja2", "matplotlib", "numba", "numpy", "psutil", "pydantic", "rasterio", "rich", "scipy"),
        *("transforms3d", "websockets", "yaml"),
    ]
}
ROS_PACKAGES = ("rcl", "launch", "ament_", "rosidl_", "tf2_", "builtin_interfaces")


def declaration(module):
    """What rosdep has no key for is declared as from PyPI. So is Pinocchio: ROS's is built for NumPy 1."""
    of_ros = module.startswith(ROS_PACKAGES) or module.endswith(("_msgs", "_srvs")) or module == "xacro"
    if module in MANIFESTS or of_ros or module in ROSDEP_KEYS:
        return "exec_depend", ROSDEP_KEYS.get(module, module)
    return "pypi_module", module


def imported(package):
    modules = set()
    for file in (MANIFESTS[package].parent / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {package}


def declared(package):
    return {(element.tag, element.text) for element in ET.parse(MANIFESTS[package]).iter()}


def needed(package, above=()):
    assert package not in above, f"colcon cannot order {above}"
    direct = {name for tag, name in declared(package) if tag.endswith("depend") and name in MANIFESTS}
    return direct.union(*(needed(each, (*above, package)) for each in direct))


@pytest.mark.parametrize("package", sorted(MANIFESTS))
def test_a_package_declares_what_it_imports(package):
    assert not {declaration(module) for module in imported(package)} - declared(package)
    assert ("exec_depend", "pinocchio") not in declared(package)


def test_a_robot_is_built_with_its_launch_file_and_without_the_others(robot):
    assert "fieldbots_bringup" in needed(f"{robot}_control")
    assert all(name.startswith((robot, "fieldbots")) for name in needed(f"{robot}_sim"))
