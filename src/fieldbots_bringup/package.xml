<?xml version="1.0"?>
<package format="3">
  <name>fieldbots_bringup</name>
  <version>0.1.0</version>
  <description>The fieldbots command, reports, sweeps, and the launch, config and URDF files.</description>
  <maintainer email="maintainers@fieldbots.invalid">The fieldbots maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>fieldbots_cockpit</exec_depend>
  <exec_depend>fieldbots_core</exec_depend>
  <exec_depend>fieldbots_gazebo</exec_depend>
  <exec_depend>fieldbots_ros</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>controller_manager</exec_depend>
  <exec_depend>forward_command_controller</exec_depend>
  <exec_depend>imu_sensor_broadcaster</exec_depend>
  <exec_depend>joint_state_broadcaster</exec_depend>
  <exec_depend>joint_trajectory_controller</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>range_sensor_broadcaster</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep has no suitable key for these; pyproject.toml names their packages. -->
    <pypi_module>distributed</pypi_module>
    <pypi_module>optuna</pypi_module>
  </export>
</package>
