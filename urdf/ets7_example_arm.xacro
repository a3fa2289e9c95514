<?xml version="1.0"?>
<!-- Made-up parts for the example free-flyers: a 400 kg satellite and a 2.3 m arm of seven joints. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="foil"><color rgba="0.80 0.62 0.20 1"/></material>
  <material name="white"><color rgba="0.92 0.92 0.90 1"/></material>

  <link name="bus">
    <inertial>
      <mass value="400"/>
      <inertia ixx="260" iyy="210" izz="300" ixy="4" ixz="-6" iyz="3"/>
    </inertial>
    <visual><geometry><box size="1.6 1.6 1.2"/></geometry><material name="foil"/></visual>
    <collision><geometry><box size="1.6 1.6 1.2"/></geometry></collision>
  </link>

  <!-- A joint, and the tube that it carries along its z axis. -->
  <xacro:macro name="tube" params="name parent xyz axis length mass rpy:='0 0 0' limit:=2.6">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}_link"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-limit}" upper="${limit}" velocity="0.2" effort="50"/>
    </joint>
    <link name="${name}_link">
      <xacro:property name="across" value="${mass * (length ** 2 / 12 + 0.05 ** 2 / 2)}"/>
      <inertial>
        <origin xyz="0 0 ${length / 2}"/>
        <mass value="${mass}"/>
        <inertia ixx="${across}" iyy="${across}" izz="${mass * 0.05 ** 2}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="0 0 ${length / 2}"/>
        <geometry><cylinder radius="0.05" length="${length}"/></geometry>
        <material name="white"/>
      </visual>
    </link>
  </xacro:macro>

  <!-- With its joints at zero the elbow and wrist are bent, clear of singular postures. -->
  <xacro:macro name="arm" params="side y">
    <xacro:tube name="${side}shoulder_pan" parent="bus" xyz="-0.4 ${y} 0.6" axis="0 0 1" length="0.25" mass="5"/>
    <xacro:tube name="${side}shoulder_lift" parent="${side}shoulder_pan_link" xyz="0 0 0.25" rpy="0 -0.4 0"
                axis="0 1 0" length="0.4" mass="5" limit="1.5"/>
    <xacro:tube name="${side}upper_roll" parent="${side}shoulder_lift_link" xyz="0 0 0.4"
                axis="0 0 1" length="0.4" mass="4"/>
    <xacro:tube name="${side}elbow" parent="${side}upper_roll_link" xyz="0 0 0.4" rpy="0 1.6 0"
                axis="0 1 0" length="0.4" mass="4" limit="1.2"/>
    <xacro:tube name="${side}fore_roll" parent="${side}elbow_link" xyz="0 0 0.4"
                axis="0 0 1" length="0.4" mass="3"/>
    <xacro:tube name="${side}wrist" parent="${side}fore_roll_link" xyz="0 0 0.4" rpy="0 -0.9 0"
                axis="0 1 0" length="0.2" mass="3" limit="1.5"/>
    <xacro:tube name="${side}tool_roll" parent="${side}wrist_link" xyz="0 0 0.2"
                axis="0 0 1" length="0.2" mass="2"/>
    <joint name="${side}hand_mount" type="fixed">
      <parent link="${side}tool_roll_link"/>
      <child link="${side}hand"/>
      <origin xyz="0 0 0.25" rpy="0 -1.5708 0"/>
    </joint>
    <link name="${side}hand"/>
  </xacro:macro>
</robot>
