<?xml version="1.0"?>
<package format="3">
  <name>fieldbots_gazebo</name>
  <version>0.1.0</version>
  <description>Gazebo as a second engine: SDF worlds, a server stepped from Python, and bridge files.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>fieldbots_core</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
