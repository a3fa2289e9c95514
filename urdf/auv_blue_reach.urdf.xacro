<?xml version="1.0"?>
<!-- A BlueROV2 Heavy and a Reach Alpha 5 as their usual drivers know them: the thrusters are those of
     bluerov2_heavy_reach in Robotic-Decision-Making-Lab/blue, and the joints have the names, places, zeros, limits and masses of
     Robotic-Decision-Making-Lab/reach. Assumed: the arm hangs upside down under the bow, each link is a
     uniform cylinder, and a float trims it. axis_e at 180 deg points the arm ahead.
     The arguments arm_xyz and arm_rpy mount it elsewhere. -->
<robot name="blue_reach" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="flip" value="${pi}"/>
  <xacro:property name="bow" value="0.088"/>
  <xacro:property name="stern" value="-0.088"/>
  <xacro:property name="beam" value="0.102"/>
  <xacro:property name="level" value="-0.04"/>
  <xacro:property name="splay" value="${pi / 6}"/>
  <xacro:arg name="arm_xyz" default="0.2 0 -0.143"/>
  <xacro:arg name="arm_rpy" default="3.141592653589793 0 3.141592653589793"/>
  <xacro:include filename="auv_bluerov2_parts.xacro"/>

  <xacro:macro name="axis" params="name parent child xyz rpy axis lower upper">
    <joint name="axis_${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" effort="9" velocity="0.5"/>
    </joint>
  </xacro:macro>

  <xacro:axis name="e" parent="base_link" child="link_1" xyz="$(arg arm_xyz)" rpy="$(arg arm_rpy)" axis="0 0 1"
              lower="0" upper="6.1"/>
  <xacro:segment name="link_1" mass="0.194" xyz="0 0 0.0165" rpy="0 0 0" length="0.033">
    <xacro:rod xyz="0 0 0" radius="0.026" length="0.036" colour="dark"/>
  </xacro:segment>
  <xacro:axis name="d" parent="link_1" child="link_2" xyz="-0.02 0 0.033" rpy="0 0 0" axis="0 1 0"
              lower="-3.49" upper="3.49"/>
  <xacro:segment name="link_2" mass="0.429" xyz="-0.02 0 -0.0725" rpy="0 0.269 0" length="0.145">
    <xacro:rod xyz="0 0 0" rpy="${along_y}" radius="0.023" length="0.055" colour="dark"/>
  </xacro:segment>
  <xacro:axis name="c" parent="link_2" child="link_3" xyz="-0.04 0 -0.1453" rpy="0 0 ${pi}" axis="0 1 0"
              lower="0" upper="3.22"/>
  <xacro:segment name="link_3" mass="0.115" xyz="0.02 0 0.0165" rpy="0 0 0" length="0.033">
    <xacro:rod xyz="0 0 0" rpy="${along_y}" radius="0.023" length="0.055" colour="dark"/>
  </xacro:segment>
  <xacro:axis name="b" parent="link_3" child="link_4" xyz="0.02 0 0.033" rpy="0 0 2.09439" axis="0 0 -1"
              lower="0" upper="3.22"/>
  <xacro:segment name="link_4" mass="0.2" xyz="0 0 0.05" rpy="0 0 0" length="0.1">
    <xacro:rod xyz="0 0 0" radius="0.021" length="0.012" colour="dark"/>
  </xacro:segment>
  <joint name="hand_mount" type="fixed">
    <parent link="link_4"/>
    <child link="hand"/>
    <origin xyz="0 0 0.13975" rpy="${-pi / 2} 0 0"/>
  </joint>
  <xacro:segment name="hand" mass="0.11" xyz="0 0.02 0" rpy="${along_y}" length="0.04">
    <xacro:block xyz="0 0.004 0" size="0.046 0.024 0.014" colour="orange"/>
  </xacro:segment>
  <xacro:jaw/>
  <xacro:hardware thrusters="1 2 3 4 5 6 7 8" joints="${['axis_e', 'axis_d', 'axis_c', 'axis_b']}" command="velocity"/>
</robot>
