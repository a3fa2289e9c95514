<?xml version="1.0"?>
<!--
  ETS-VII. Masses and inertias are Table 1 of Yoshida et al. (2002), with links 1 to 3 repaired to meet the
  triangle inequality. Lengths follow two public models (vyas-shubham/TraceableRobotModels and
  OnOrbitROS/Simulation), fitted to the paper's pose A. Assumed: centres of mass at mid-link, joint signs,
  joint and speed limits, link thickness, and the shapes of the solar paddles and antenna.
  base_link is at the satellite's centre of mass, with z to Earth and y the pitch axis.
-->
<robot name="ets7">
  <material name="foil"><color rgba="0.80 0.62 0.20 1"/></material>
  <material name="cells"><color rgba="0.10 0.17 0.42 1"/></material>
  <material name="white"><color rgba="0.92 0.92 0.90 1"/></material>
  <material name="metal"><color rgba="0.35 0.37 0.41 1"/></material>
  <material name="orange"><color rgba="0.93 0.42 0.12 1"/></material>

  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2550"/>
      <inertia ixx="6200" iyy="3540" izz="7090" ixy="48.2" ixz="120" iyz="-29.2"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="2.6 2.3 2.0"/></geometry><material name="foil"/>
    </visual>
    <visual>
      <origin xyz="0 0 1.0"/>
      <geometry><box size="2.4 2.1 0.02"/></geometry><material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="4.0"/></geometry><material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0 4.0 0"/>
      <geometry><box size="1.9 4.2 0.04"/></geometry><material name="cells"/>
    </visual>
    <visual>
      <origin xyz="0 -4.0 0"/>
      <geometry><box size="1.9 4.2 0.04"/></geometry><material name="cells"/>
    </visual>
    <visual>
      <origin xyz="0.5 0 -1.35"/>
      <geometry><cylinder radius="0.04" length="0.7"/></geometry><material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0.5 0 -1.72"/>
      <geometry><cylinder radius="0.65" length="0.06"/></geometry><material name="white"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><box size="2.6 2.3 2.0"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="4.0"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 4.0 0"/>
      <geometry><box size="1.9 4.2 0.04"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 -4.0 0"/>
      <geometry><box size="1.9 4.2 0.04"/></geometry>
    </collision>
    <collision>
      <origin xyz="0.5 0 -1.375"/>
      <geometry><cylinder radius="0.65" length="0.75"/></geometry>
    </collision>
  </link>

  <joint name="joint_1" type="revolute">
    <parent link="base_link"/>
    <child link="link_1"/>
    <origin xyz="-0.79 -0.29 1.0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.97" upper="2.97" velocity="0.1" effort="100"/>
  </joint>
  <link name="link_1">
    <inertial>
      <origin xyz="0 0 0.175"/>
      <mass value="35.0"/>
      <inertia ixx="0.9" iyy="0.9" izz="1.69" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.175"/>
      <geometry><cylinder radius="0.11" length="0.35"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0.08 0.35" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.11" length="0.38"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.175"/>
      <geometry><cylinder radius="0.11" length="0.35"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0.08 0.35" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.11" length="0.38"/></geometry>
    </collision>
  </link>

  <joint name="joint_2" type="revolute">
    <parent link="link_1"/>
    <child link="link_2"/>
    <origin xyz="0 0.275 0.35"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.75" upper="1.75" velocity="0.1" effort="100"/>
  </joint>
  <link name="link_2">
    <inertial>
      <origin xyz="0 0 0.435"/>
      <mass value="22.5"/>
      <inertia ixx="3.7" iyy="3.75" izz="0.1" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.435"/>
      <geometry><cylinder radius="0.07" length="0.87"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0.03 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.1" length="0.14"/></geometry><material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0 -0.04 0.87" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.09" length="0.24"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.435"/>
      <geometry><cylinder radius="0.07" length="0.87"/></geometry>
    </collision>
  </link>

  <joint name="joint_3" type="revolute">
    <parent link="link_2"/>
    <child link="link_3"/>
    <origin xyz="0 -0.275 0.87"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.62" upper="1.22" velocity="0.1" effort="100"/>
  </joint>
  <link name="link_3">
    <inertial>
      <origin xyz="0.315 0 0"/>
      <mass value="21.9"/>
      <inertia ixx="0.1" iyy="2.53" izz="2.5" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.315 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.07" length="0.63"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0.02 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.085" length="0.2"/></geometry><material name="metal"/>
    </visual>
    <visual>
      <origin xyz="0.63 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.085" length="0.18"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0.315 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.07" length="0.63"/></geometry>
    </collision>
  </link>

  <joint name="joint_4" type="revolute">
    <parent link="link_3"/>
    <child link="link_4"/>
    <origin xyz="0.63 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.62" upper="2.62" velocity="0.2" effort="100"/>
  </joint>
  <link name="link_4">
    <inertial>
      <origin xyz="0 -0.1335 0"/>
      <mass value="16.5"/>
      <inertia ixx="0.15" iyy="0.07" izz="0.15" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.1335 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.07" length="0.267"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 -0.267 0"/>
      <geometry><cylinder radius="0.08" length="0.17"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 -0.1335 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.07" length="0.267"/></geometry>
    </collision>
  </link>

  <joint name="joint_5" type="revolute">
    <parent link="link_4"/>
    <child link="link_5"/>
    <origin xyz="0 -0.267 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.09" upper="2.09" velocity="0.2" effort="100"/>
  </joint>
  <link name="link_5">
    <inertial>
      <origin xyz="0 0 0.1385"/>
      <mass value="26.0"/>
      <inertia ixx="0.15" iyy="0.15" izz="0.13" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.1385"/>
      <geometry><cylinder radius="0.07" length="0.277"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.277" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.08" length="0.18"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.1385"/>
      <geometry><cylinder radius="0.07" length="0.277"/></geometry>
    </collision>
  </link>

  <joint name="joint_6" type="revolute">
    <parent link="link_5"/>
    <child link="link_6"/>
    <origin xyz="0 0 0.277"/>
    <axis xyz="1 0 0"/>
    <limit lower="-2.97" upper="2.97" velocity="0.2" effort="100"/>
  </joint>
  <link name="link_6">
    <inertial>
      <origin xyz="0.266 0 0"/>
      <mass value="18.5"/>
      <inertia ixx="0.26" iyy="0.97" izz="0.97" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.22 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.06" length="0.44"/></geometry><material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.44 0 0"/>
      <geometry><box size="0.04 0.16 0.08"/></geometry><material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0.49 0.06 0"/>
      <geometry><box size="0.09 0.02 0.05"/></geometry><material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0.49 -0.06 0"/>
      <geometry><box size="0.09 0.02 0.05"/></geometry><material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0.33 0 0.09"/>
      <geometry><box size="0.12 0.07 0.07"/></geometry><material name="metal"/>
    </visual>
    <collision>
      <origin xyz="0.22 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.06" length="0.44"/></geometry>
    </collision>
    <collision>
      <origin xyz="0.4025 0 0.0325"/>
      <geometry><box size="0.265 0.16 0.185"/></geometry>
    </collision>
  </link>

  <joint name="hand_mount" type="fixed">
    <parent link="link_6"/>
    <child link="hand"/>
    <origin xyz="0.532 0 0"/>
  </joint>
  <link name="hand"/>

  <!-- Its mount is assumed. Its axes are optical: z is the line of sight. -->
  <link name="camera_optical_frame"/>
  <joint name="camera_mount" type="fixed">
    <parent link="link_6"/>
    <child link="camera_optical_frame"/>
    <origin xyz="0.392 0 0.09" rpy="-1.7453 0 -1.5708"/>
  </joint>

  <!-- The wheels, thrusters and gripper are not joints of this tree, so ros2_control must have them as gpio. -->
  <ros2_control name="ets7" type="system">
    <hardware>
      <plugin>mock_components/GenericSystem</plugin>
    </hardware>
    <joint name="joint_1">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <joint name="joint_2">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <joint name="joint_3">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <joint name="joint_4">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <joint name="joint_5">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <joint name="joint_6">
      <command_interface name="position"/>
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
    </joint>
    <gpio name="wheel_x">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="wheel_y">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="wheel_z">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_force_x">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_force_y">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_force_z">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_torque_x">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_torque_y">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="thrust_torque_z">
      <command_interface name="effort"/>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <gpio name="gripper">
      <command_interface name="effort"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="effort"><param name="initial_value">0.0</param></state_interface>
    </gpio>
    <sensor name="imu">
      <state_interface name="orientation.x"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="orientation.y"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="orientation.z"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="orientation.w"><param name="initial_value">1.0</param></state_interface>
      <state_interface name="angular_velocity.x"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="angular_velocity.y"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="angular_velocity.z"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.x"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.y"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.z"><param name="initial_value">0.0</param></state_interface>
    </sensor>
  </ros2_control>
</robot>
