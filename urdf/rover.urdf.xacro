<?xml version="1.0"?>
<!-- El-Dorado II. The first block of figures is from table 1 of Emoto et al. (2013); the split of the mass
     between links, the suspension and the joint limits are assumed. base_link is at the centre of gravity. -->
<robot name="el_dorado" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="rover_parts.xacro"/>
  <xacro:arg name="wheel_radius" default="0.102"/>
  <xacro:arg name="wheel_width" default="0.1"/>
  <xacro:property name="radius" value="$(arg wheel_radius)"/>
  <xacro:property name="width" value="$(arg wheel_width)"/>
  <xacro:property name="mass" value="22.4"/>
  <xacro:property name="tread" value="0.55"/>
  <xacro:property name="wheelbase" value="0.6"/>
  <xacro:property name="axle_depth" value="0.109"/>

  <xacro:property name="wheel_mass" value="1.3"/>
  <xacro:property name="steer_mass" value="0.7"/>
  <xacro:property name="rocker_mass" value="1.2"/>
  <xacro:property name="slider_mass" value="0.8"/>
  <xacro:property name="body_mass" value="${mass - 4 * (wheel_mass + steer_mass) - 2 * (rocker_mass + slider_mass)}"/>
  <xacro:property name="drop" value="${radius + 0.03}"/>
  <xacro:property name="pivot" value="${drop - axle_depth}"/>
  <xacro:property name="body_height"
    value="${(4 * wheel_mass * axle_depth - (4 * steer_mass + 2 * (rocker_mass + slider_mass)) * pivot) / body_mass}"/>

  <link name="base_link">
    <xacro:block_inertia mass="${body_mass}" x="0.42" y="0.4" z="0.16" at="0 0 ${body_height}"/>
    <xacro:block size="0.42 0.4 0.16" at="0 0 0.04" colour="foil"/>
    <xacro:block size="0.46 0.42 0.01" at="0 0 0.125" colour="cells"/>
    <xacro:block size="0.05 0.02 0.34" at="0 0.21 ${pivot}" colour="dark"/>
    <xacro:block size="0.05 0.02 0.34" at="0 -0.21 ${pivot}" colour="dark"/>
    <xacro:rod radius="0.012" length="0.16" at="0.17 0 0.21" colour="metal"/>
    <xacro:block size="0.04 0.14 0.04" at="0.175 0 0.3" colour="white"/>
    <xacro:block size="0.005 0.11 0.02" at="0.197 0 0.3" colour="dark"/>
  </link>

  <!-- Its mount is assumed. Its axes are optical: z is the line of sight. -->
  <link name="camera_optical_frame"/>
  <joint name="camera_mount" type="fixed">
    <parent link="base_link"/>
    <child link="camera_optical_frame"/>
    <origin xyz="0.2 0 0.3" rpy="${radians(-112)} 0 ${radians(-90)}"/>
  </joint>

  <xacro:macro name="corner" params="name parent x side">
    <xacro:steering name="${name}" parent="${parent}" at="${x} 0 0" drop="${drop}" width="${width}" side="${side}"
                    mass="${steer_mass}"/>
    <xacro:wheel name="${name}" parent="${name}_steer" at="0 0 ${-drop}" radius="${radius}" width="${width}"
                 mass="${wheel_mass}" effort="15" speed="2"/>
  </xacro:macro>

  <!-- Positive travel raises the left wheels and lowers the right ones: the body leans to the left. -->
  <xacro:macro name="flank" params="name side">
    <joint name="${name}_slider_joint" type="prismatic">
      <parent link="base_link"/>
      <child link="${name}_slider"/>
      <origin xyz="0 ${side * tread / 2} ${pivot}"/>
      <axis xyz="0 0 ${side}"/>
      <limit lower="-0.16" upper="0.16" effort="1000" velocity="0.03"/>
    </joint>
    <link name="${name}_slider">
      <xacro:block_inertia mass="${slider_mass}" x="0.08" y="0.05" z="0.08"/>
      <xacro:block size="0.08 0.045 0.08" at="0 ${-side * 0.035} 0" colour="white"/>
    </link>
    <xacro:rocker_joint name="${name}" parent="${name}_slider" at="0 0 0"/>
    <link name="${name}_rocker">
      <xacro:block_inertia mass="${rocker_mass}" x="${wheelbase}" y="0.025" z="0.025"/>
      <xacro:block size="${wheelbase} 0.025 0.025" at="0 0 0.015" colour="metal"/>
    </link>
    <xacro:corner name="front_${name}" parent="${name}_rocker" x="${wheelbase / 2}" side="${side}"/>
    <xacro:corner name="rear_${name}" parent="${name}_rocker" x="${-wheelbase / 2}" side="${side}"/>
  </xacro:macro>
  <xacro:flank name="left" side="1"/>
  <xacro:flank name="right" side="-1"/>

  <xacro:property name="corners" value="front_left rear_left front_right rear_right"/>
  <xacro:hardware wheels="${corners}" steered="${corners}" sliders="left right" bogies=""/>
</robot>
