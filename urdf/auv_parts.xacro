<?xml version="1.0"?>
<!-- Colours and shapes that both underwater vehicles use. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="yellow"><color rgba="0.98 0.76 0.1 1"/></material>
  <material name="blue"><color rgba="0.1 0.5 0.85 1"/></material>
  <material name="orange"><color rgba="0.95 0.4 0.1 1"/></material>
  <material name="metal"><color rgba="0.75 0.78 0.82 1"/></material>
  <material name="dark"><color rgba="0.16 0.17 0.2 1"/></material>

  <xacro:macro name="rod" params="xyz radius length colour rpy:='0 0 0'">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="block" params="xyz size colour">
    <visual>
      <origin xyz="${xyz}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="thruster" params="name xyz rpy radius">
    <joint name="thruster_${name}_mount" type="fixed">
      <parent link="base_link"/>
      <child link="thruster_${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
    <link name="thruster_${name}">
      <xacro:rod xyz="0 0 0" rpy="0 ${pi / 2} 0" radius="${radius}" length="${radius}" colour="dark"/>
      <xacro:rod xyz="0 0 0" rpy="0 ${pi / 2} 0" radius="${radius * 0.4}" length="${radius * 2.2}" colour="blue"/>
    </link>
  </xacro:macro>
</robot>
