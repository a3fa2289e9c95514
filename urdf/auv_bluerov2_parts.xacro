<?xml version="1.0"?>
<!-- The BlueROV2 Heavy, with the thruster places of Robotic-Decision-Making-Lab/blue, and a link of its arm.
     Set these properties first. `flip` is 0, or pi for thrusters that push the other way, as blue's do. The
     level thrusters are at `bow` and `stern` along x, `beam` along y and `level` along z, turned by `splay`. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="auv_parts.xacro"/>
  <xacro:property name="along_x" value="0 ${pi / 2} 0"/>
  <xacro:property name="along_y" value="${pi / 2} 0 0"/>

  <link name="base_link">
    <inertial>
      <mass value="13.5"/>
      <inertia ixx="0.26" iyy="0.23" izz="0.37" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><box size="0.46 0.58 0.25"/></geometry></collision>
    <xacro:rod xyz="0 0 0.06" rpy="${along_x}" radius="0.057" length="0.33" colour="metal"/>
    <xacro:rod xyz="0 0 -0.07" rpy="${along_x}" radius="0.045" length="0.3" colour="metal"/>
    <visual><origin xyz="0.165 0 0.06"/><geometry><sphere radius="0.054"/></geometry><material name="dark"/></visual>
    <xacro:block xyz="0 0 -0.12" size="0.44 0.32 0.01" colour="dark"/>
    <xacro:macro name="side" params="sign">
      <xacro:block xyz="0.115 ${sign * 0.11} 0.09" size="0.19 0.09 0.06" colour="blue"/>
      <xacro:block xyz="-0.115 ${sign * 0.11} 0.09" size="0.19 0.09 0.06" colour="blue"/>
      <xacro:block xyz="0 ${sign * 0.162} 0.075" size="0.46 0.012 0.05" colour="dark"/>
      <xacro:block xyz="0 ${sign * 0.162} -0.11" size="0.46 0.012 0.035" colour="dark"/>
      <xacro:block xyz="0.2 ${sign * 0.162} -0.02" size="0.035 0.012 0.18" colour="dark"/>
      <xacro:block xyz="-0.2 ${sign * 0.162} -0.02" size="0.035 0.012 0.18" colour="dark"/>
      <xacro:block xyz="0 ${sign * 0.278} 0.064" size="0.36 0.014 0.014" colour="dark"/>
      <xacro:block xyz="0 ${sign * 0.22} 0.064" size="0.04 0.11 0.014" colour="dark"/>
    </xacro:macro>
    <xacro:side sign="1"/>
    <xacro:side sign="-1"/>
  </link>

  <xacro:thruster name="1" xyz="${bow} ${-beam} ${level}" rpy="0 0 ${splay + flip}" radius="0.048"/>
  <xacro:thruster name="2" xyz="${bow} ${beam} ${level}" rpy="0 0 ${-splay + flip}" radius="0.048"/>
  <xacro:thruster name="3" xyz="${stern} ${-beam} ${level}" rpy="0 0 ${pi - splay + flip}" radius="0.048"/>
  <xacro:thruster name="4" xyz="${stern} ${beam} ${level}" rpy="0 0 ${splay - pi + flip}" radius="0.048"/>
  <xacro:thruster name="5" xyz="0.118 -0.215 0.064" rpy="0 ${flip - pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="6" xyz="0.118 0.215 0.064" rpy="0 ${flip - pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="7" xyz="-0.118 -0.215 0.064" rpy="0 ${flip - pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="8" xyz="-0.118 0.215 0.064" rpy="0 ${flip - pi / 2} 0" radius="0.048"/>

  <!-- Foam that carries the arm's weight in water, so that the vehicle floats level when it is switched off. -->
  <joint name="trim_float_mount" type="fixed">
    <parent link="base_link"/>
    <child link="trim_float"/>
    <origin xyz="0.257 0 0.125"/>
  </joint>
  <link name="trim_float">
    <xacro:block xyz="0 0 0" size="0.1 0.265 0.03" colour="yellow"/>
    <xacro:block xyz="-0.07 0 -0.005" size="0.08 0.2 0.006" colour="dark"/>
  </link>

  <xacro:macro name="segment" params="name mass xyz rpy length *more">
    <link name="${name}">
      <inertial>
        <origin xyz="${xyz}" rpy="${rpy}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (0.0012 + length * length) / 12}" iyy="${mass * (0.0012 + length * length) / 12}"
                 izz="${mass * 0.0002}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision>
        <origin xyz="${xyz}" rpy="${rpy}"/>
        <geometry><cylinder radius="0.02" length="${length}"/></geometry>
      </collision>
      <xacro:rod xyz="${xyz}" rpy="${rpy}" radius="0.018" length="${length}" colour="metal"/>
      <xacro:insert_block name="more"/>
    </link>
  </xacro:macro>
  <xacro:camera xyz="0.21 0 0.067" down="45" left="0"/>
</robot>
