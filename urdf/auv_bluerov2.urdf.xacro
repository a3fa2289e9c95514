<?xml version="1.0"?>
<!-- A BlueROV2 Heavy with an arm modelled on the Reach Alpha 5. The arm's
     Denavit-Hartenberg lengths, masses and limits are those of
     Robotic-Decision-Making-Lab/reach. Assumed: the mount, the joints' travel, each link as a uniform
     cylinder, and the trim float. A thruster pushes along its link's x axis. -->
<robot name="bluerov2_heavy" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="flip" value="0"/>
  <xacro:property name="bow" value="0.14"/>
  <xacro:property name="stern" value="-0.15"/>
  <xacro:property name="beam" value="0.092"/>
  <xacro:property name="level" value="0"/>
  <xacro:property name="splay" value="${pi / 4}"/>
  <xacro:include filename="auv_bluerov2_parts.xacro"/>

  <xacro:macro name="axis" params="index parent xyz alpha lower upper">
    <joint name="joint_${index}" type="revolute">
      <parent link="${parent}"/>
      <child link="link_${index}"/>
      <origin xyz="${xyz}" rpy="${radians(alpha)} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="9" velocity="0.5"/>
    </joint>
  </xacro:macro>

  <xacro:axis index="1" parent="base_link" xyz="0.2 0 -0.13" alpha="180" lower="-120" upper="120"/>
  <xacro:segment name="link_1" mass="0.234" xyz="0 0 0.0231" rpy="0 0 0" length="0.0462">
    <xacro:rod xyz="0 0 0" radius="0.026" length="0.016" colour="dark"/>
  </xacro:segment>
  <xacro:axis index="2" parent="link_1" xyz="0.02 0 0.0462" alpha="90" lower="0" upper="150"/>
  <xacro:segment name="link_2" mass="0.161" xyz="0.07535 0 0" rpy="${along_x}" length="0.1507">
    <xacro:rod xyz="0 0 0" radius="0.023" length="0.055" colour="dark"/>
  </xacro:segment>
  <xacro:axis index="3" parent="link_2" xyz="0.1507 0 0" alpha="180" lower="0" upper="210"/>
  <xacro:segment name="link_3" mass="0.38" xyz="0.02 -0.04 0" rpy="${along_y}" length="0.08">
    <xacro:rod xyz="0 0 0" radius="0.023" length="0.055" colour="dark"/>
  </xacro:segment>
  <xacro:axis index="4" parent="link_3" xyz="0.02 0 0" alpha="-90" lower="-165" upper="165"/>
  <xacro:segment name="link_4" mass="0.142" xyz="0 0 -0.1" rpy="0 0 0" length="0.04">
    <xacro:rod xyz="0 0 -0.085" radius="0.021" length="0.012" colour="dark"/>
  </xacro:segment>
  <joint name="hand_mount" type="fixed">
    <parent link="link_4"/>
    <child link="hand"/>
    <origin xyz="0 0 -0.18" rpy="${along_y}"/>
  </joint>
  <xacro:segment name="hand" mass="0.355" xyz="0 0.03 0" rpy="${along_y}" length="0.06">
    <xacro:block xyz="0 0.004 0" size="0.046 0.024 0.014" colour="orange"/>
  </xacro:segment>
  <xacro:jaw/>
  <xacro:hardware thrusters="1 2 3 4 5 6 7 8" joints="${['joint_1', 'joint_2', 'joint_3', 'joint_4']}" command="velocity"/>
</robot>
