<?xml version="1.0"?>
<package format="3">
  <name>fieldbots_bringup</name>
  <version>0.1.0</version>
  <description>The fieldbots command, reports, sweeps, and the launch, config and URDF files.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>fieldbots_core</exec_depend>
  <exec_depend>fieldbots_ros</exec_depend>
  <exec_depend>fieldbots_cockpit</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
