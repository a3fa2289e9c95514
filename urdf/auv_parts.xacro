<?xml version="1.0"?>
<!-- Colours, shapes and parts that both underwater vehicles use. -->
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
    <joint name="thruster_${name}_joint" type="fixed">
      <parent link="base_link"/>
      <child link="thruster_${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
    <link name="thruster_${name}">
      <xacro:rod xyz="0 0 0" rpy="0 ${pi / 2} 0" radius="${radius}" length="${radius}" colour="dark"/>
      <xacro:rod xyz="0 0 0" rpy="0 ${pi / 2} 0" radius="${radius * 0.4}" length="${radius * 2.2}" colour="blue"/>
    </link>
  </xacro:macro>

  <!-- Its axes are optical: z is the line of sight. -->
  <xacro:macro name="camera" params="xyz down left">
    <joint name="camera_mount" type="fixed">
      <parent link="base_link"/>
      <child link="camera_link"/>
      <origin xyz="${xyz}" rpy="${radians(-90 - down)} 0 ${radians(left - 90)}"/>
    </joint>
    <link name="camera_link"/>
  </xacro:macro>

  <!-- With the argument jaw_joint, the hand has a finger that slides. It is closed at zero. -->
  <xacro:arg name="jaw_joint" default=""/>
  <xacro:property name="jaw_joint" value="$(arg jaw_joint)"/>
  <xacro:macro name="jaw">
    <xacro:if value="${jaw_joint != ''}">
      <joint name="${jaw_joint}" type="prismatic">
        <parent link="hand"/>
        <child link="finger"/>
        <axis xyz="0 0 1"/>
        <limit lower="0" upper="0.015" effort="600" velocity="0.005"/>
      </joint>
      <link name="finger"><xacro:block xyz="0 0 0.012" size="0.046 0.04 0.008" colour="orange"/></link>
    </xacro:if>
  </xacro:macro>

  <!-- ros2_control refuses a fixed joint, so a thruster is a gpio with the name of the joint that carries it. -->
  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>
  <xacro:macro name="interfaces" params="names command">
    <xacro:if value="${len(names) > 0}">
      <xacro:if value="${names[0].startswith('thruster')}">
        <gpio name="${names[0]}"><command_interface name="${command}"/></gpio>
      </xacro:if>
      <xacro:unless value="${names[0].startswith('thruster')}">
        <joint name="${names[0]}">
          <command_interface name="${command}"/>
          <state_interface name="position"/>
          <state_interface name="velocity"/>
        </joint>
      </xacro:unless>
      <xacro:interfaces names="${names[1:]}" command="${command}"/>
    </xacro:if>
  </xacro:macro>
  <xacro:macro name="hardware" params="thrusters joints command">
    <ros2_control name="auv" type="system">
      <hardware><plugin>$(arg hardware_plugin)</plugin></hardware>
      <xacro:interfaces names="${['thruster_%s_joint' % each for each in thrusters.split()]}" command="effort"/>
      <xacro:interfaces names="${joints}" command="${command}"/>
      <xacro:interfaces names="${jaw_joint.split()}" command="velocity"/>
    </ros2_control>
  </xacro:macro>
</robot>
