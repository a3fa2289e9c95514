<?xml version="1.0"?>
<!-- A skid-steered rover of 6 kg on two rockers. It models no particular machine: every figure is assumed. -->
<robot name="skid" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="rover_parts.xacro"/>
  <xacro:arg name="wheel_radius" default="0.065"/>
  <xacro:arg name="wheel_width" default="0.07"/>
  <xacro:property name="radius" value="$(arg wheel_radius)"/>
  <xacro:property name="width" value="$(arg wheel_width)"/>

  <link name="base_link">
    <xacro:block_inertia mass="4.2" x="0.3" y="0.22" z="0.1"/>
    <xacro:block size="0.3 0.22 0.1" at="0 0 0.02" colour="white"/>
    <xacro:block size="0.26 0.2 0.006" at="0 0 0.073" colour="cells"/>
  </link>

  <xacro:macro name="flank" params="name side">
    <xacro:rocker_joint name="${name}" parent="base_link" at="0 ${side * 0.125} 0"/>
    <link name="${name}_rocker">
      <xacro:block_inertia mass="0.3" x="0.3" y="0.025" z="0.07"/>
      <xacro:beam x="0.15" z="-0.07"/>
      <xacro:beam x="-0.15" z="-0.07"/>
    </link>
    <xacro:wheel name="front_${name}" parent="${name}_rocker" at="0.15 ${side * 0.055} -0.07" radius="${radius}"
                 width="${width}" mass="0.3" effort="4" speed="6"/>
    <xacro:wheel name="rear_${name}" parent="${name}_rocker" at="-0.15 ${side * 0.055} -0.07" radius="${radius}"
                 width="${width}" mass="0.3" effort="4" speed="6"/>
  </xacro:macro>
  <xacro:flank name="left" side="1"/>
  <xacro:flank name="right" side="-1"/>

  <xacro:hardware wheels="front_left rear_left front_right rear_right" steered="" sliders="" bogies=""/>
</robot>
