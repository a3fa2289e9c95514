<?xml version="1.0"?>
<!-- A BlueROV2 Heavy with an arm modelled on the Reach Alpha 5. Thruster places are those of
     Robotic-Decision-Making-Lab/blue; the arm's Denavit-Hartenberg lengths, masses and limits those of
     Robotic-Decision-Making-Lab/reach. Assumed: the mount, the joints' travel, each link as a uniform
     cylinder, and the trim float. A thruster pushes along its link's x axis. -->
<robot name="bluerov2_heavy" xmlns:xacro="http://www.ros.org/wiki/xacro">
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

  <xacro:thruster name="1" xyz="0.14 -0.092 0" rpy="0 0 ${pi / 4}" radius="0.048"/>
  <xacro:thruster name="2" xyz="0.14 0.092 0" rpy="0 0 ${-pi / 4}" radius="0.048"/>
  <xacro:thruster name="3" xyz="-0.15 -0.092 0" rpy="0 0 ${3 * pi / 4}" radius="0.048"/>
  <xacro:thruster name="4" xyz="-0.15 0.092 0" rpy="0 0 ${-3 * pi / 4}" radius="0.048"/>
  <xacro:thruster name="5" xyz="0.118 -0.215 0.064" rpy="0 ${-pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="6" xyz="0.118 0.215 0.064" rpy="0 ${-pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="7" xyz="-0.118 -0.215 0.064" rpy="0 ${-pi / 2} 0" radius="0.048"/>
  <xacro:thruster name="8" xyz="-0.118 0.215 0.064" rpy="0 ${-pi / 2} 0" radius="0.048"/>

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
  <xacro:camera xyz="0.21 0 0.067" down="45" left="0"/>
  <xacro:hardware thrusters="1 2 3 4 5 6 7 8" joints="4" command="velocity"/>
</robot>
