<?xml version="1.0"?>
<package format="3">
  <name>fieldbots</name>
  <version>0.1.0</version>
  <description>The one import for Python programs: simulations, controllers and learning environments.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>fieldbots_bringup</exec_depend>
  <exec_depend>fieldbots_core</exec_depend>
  <exec_depend>python3-gymnasium-pip</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
