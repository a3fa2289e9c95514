<?xml version="1.0"?>
<!-- Twin-Burger with an arm of identical modules (Ishitsuka and Ishii, Tables 2 and 3).
     Assumed: the roll and pitch inertias, the shoulder's place, the thrusters' places, the joints' travel,
     and the design study's torque and speed limits. A thruster pushes along its link's x axis. -->
<robot name="twin_burger" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="modules" default="2"/>
  <xacro:arg name="arm" default="design"/>
  <xacro:include filename="auv_parts.xacro"/>

  <xacro:property name="modules" value="$(arg modules)"/>
  <xacro:property name="arm" value="$(arg arm)"/>
  <xacro:property name="built" value="${arm == 'built'}"/>
  <xacro:property name="length" value="0.5"/>
  <xacro:property name="mass" value="${3.4 if built else 6.0}"/>
  <xacro:property name="width" value="${0.09 if built else 0.12}"/>
  <xacro:property name="inertia" value="${0.19 * mass / 6.0}"/>
  <xacro:property name="torque" value="${4.71 if built else 15.0}"/>
  <xacro:property name="speed" value="${2 * 2 * pi / 60 if built else 0.6}"/>

  <link name="base_link">
    <inertial>
      <mass value="120"/>
      <inertia ixx="1.33" iyy="1.33" izz="1.33" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><geometry><box size="1.3 0.65 0.7"/></geometry></collision>
    <xacro:macro name="burger" params="x">
      <xacro:rod xyz="${x} 0 0.2" radius="0.27" length="0.07" colour="dark"/>
      <xacro:rod xyz="${x} 0 0.2" radius="0.24" length="0.24" colour="yellow"/>
      <xacro:rod xyz="${x} 0 0.33" radius="0.17" length="0.04" colour="yellow"/>
    </xacro:macro>
    <xacro:burger x="0.3"/>
    <xacro:burger x="-0.3"/>
    <xacro:rod xyz="0 0 -0.2" rpy="0 ${pi / 2} 0" radius="0.11" length="0.75" colour="yellow"/>
    <xacro:macro name="side" params="y">
      <xacro:block xyz="0 ${y} 0.06" size="1.2 0.03 0.03" colour="metal"/>
      <xacro:block xyz="0 ${y} -0.335" size="1.3 0.03 0.03" colour="metal"/>
      <xacro:block xyz="0.4 ${y} -0.14" size="0.03 0.03 0.4" colour="metal"/>
      <xacro:block xyz="-0.4 ${y} -0.14" size="0.03 0.03 0.4" colour="metal"/>
    </xacro:macro>
    <xacro:side y="0.31"/>
    <xacro:side y="-0.31"/>
    <xacro:block xyz="0.55 0 0.06" size="0.03 0.65 0.03" colour="metal"/>
    <xacro:block xyz="-0.55 0 0.06" size="0.03 0.65 0.03" colour="metal"/>
    <xacro:block xyz="0.6 0 0.085" size="0.2 0.12 0.02" colour="metal"/>
  </link>

  <!-- They are level with the centre of mass. Any lower, and their thrust would tilt the arm out of its plane. -->
  <xacro:thruster name="left" xyz="-0.55 0.25 0" rpy="0 0 0" radius="0.075"/>
  <xacro:thruster name="right" xyz="-0.55 -0.25 0" rpy="0 0 0" radius="0.075"/>
  <xacro:thruster name="bow" xyz="0.46 0 0" rpy="0 0 ${pi / 2}" radius="0.075"/>
  <xacro:thruster name="stern" xyz="-0.46 0 0" rpy="0 0 ${pi / 2}" radius="0.075"/>

  <xacro:macro name="module" params="index">
    <xacro:property name="travel" value="${radians(100 if index == 1 else 150)}"/>
    <joint name="joint_${index}" type="revolute">
      <parent link="${'base_link' if index == 1 else 'link_' + str(index - 1)}"/>
      <child link="link_${index}"/>
      <origin xyz="${0.65 if index == 1 else length} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${-travel}" upper="${travel}" effort="${torque}" velocity="${speed}"/>
    </joint>
    <link name="link_${index}">
      <inertial>
        <origin xyz="${length / 2} 0 0"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * width * width / 8}" iyy="${inertia}" izz="${inertia}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision>
        <origin xyz="${length / 2} 0 0" rpy="0 ${pi / 2} 0"/>
        <geometry><cylinder radius="${width / 2}" length="${length}"/></geometry>
      </collision>
      <xacro:rod xyz="0 0 0" radius="${width * 0.55}" length="${width * 1.2}" colour="dark"/>
      <xacro:rod xyz="${length * 0.45} 0 0" rpy="0 ${pi / 2} 0" radius="${width / 2}" length="${length * 0.7}"
                 colour="metal"/>
      <xacro:rod xyz="${length * 0.89} 0 0" rpy="0 ${pi / 2} 0" radius="${width / 4}" length="${length * 0.18}"
                 colour="dark"/>
    </link>
    <xacro:if value="${index &lt; modules}"><xacro:module index="${index + 1}"/></xacro:if>
  </xacro:macro>
  <xacro:module index="1"/>

  <joint name="hand_mount" type="fixed">
    <parent link="link_${modules}"/>
    <child link="hand"/>
    <origin xyz="${length} 0 0"/>
  </joint>
  <link name="hand">
    <visual><geometry><sphere radius="0.035"/></geometry><material name="orange"/></visual>
  </link>
  <xacro:jaw/>
  <xacro:camera xyz="0.6 0 0.25" down="20" left="80"/>
  <xacro:hardware thrusters="left right bow stern" joints="${['joint_%d' % (each + 1) for each in python.range(modules)]}"
                  command="effort"/>
</robot>
