<?xml version="1.0"?>
<package format="3">
  <name>ets7_control</name>
  <version>0.1.0</version>
  <description>Planning, attitude control and identification for a free-flying arm.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>fieldbots_bringup</exec_depend>
  <exec_depend>fieldbots_core</exec_depend>
  <exec_depend>fieldbots_ros</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep has no suitable key for these; pyproject.toml names their packages. -->
    <pypi_module>daqp</pypi_module>
    <pypi_module>pinocchio</pypi_module>
  </export>
</package>
