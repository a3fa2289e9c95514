<?xml version="1.0"?>
<package format="3">
  <name>fieldbots_core</name>
  <version>0.1.0</version>
  <description>Geometry, terrain, file readers, parameters, the safety gate and the run loop.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>xacro</exec_depend>
  <exec_depend>python3-collada</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-rasterio</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>
  <exec_depend>python3-ruamel.yaml</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-trimesh-pip</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep has no suitable key for these; pyproject.toml names their packages. -->
    <pypi_module>affine</pypi_module>
    <pypi_module>coal</pypi_module>
    <pypi_module>daqp</pypi_module>
    <pypi_module>mcap</pypi_module>
    <pypi_module>pinocchio</pypi_module>
    <pypi_module>zstandard</pypi_module>
  </export>
</package>
