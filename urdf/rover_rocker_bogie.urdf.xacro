<?xml version="1.0"?>
<!-- A six-wheel rocker-bogie of 30 kg with steered corners. It models no particular machine: every figure is
     assumed. The pivots are placed so that the wheels carry nearly equal loads on level ground. -->
<robot name="rocker_bogie" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="rover_parts.xacro"/>
  <xacro:arg name="wheel_radius" default="0.102"/>
  <xacro:arg name="wheel_width" default="0.1"/>
  <xacro:property name="radius" value="$(arg wheel_radius)"/>
  <xacro:property name="width" value="$(arg wheel_width)"/>
  <xacro:property name="tread" value="0.64"/>
  <xacro:property name="spacing" value="0.4"/>
  <xacro:property name="drop" value="${radius + 0.03}"/>
  <!-- Depths below the rocker's pivot. -->
  <xacro:property name="fork_depth" value="0.06"/>
  <xacro:property name="bogie_depth" value="0.08"/>

  <link name="base_link">
    <xacro:block_inertia mass="16.4" x="0.56" y="0.42" z="0.18"/>
    <xacro:block size="0.56 0.42 0.18" at="0 0 0.02" colour="white"/>
    <xacro:block size="0.5 0.5 0.01" at="-0.06 0 0.115" colour="cells"/>
    <xacro:rod radius="0.018" length="${tread}" at="0 0 0" rpy="${pi / 2} 0 0" colour="dark"/>
    <xacro:rod radius="0.015" length="0.3" at="0.23 -0.1 0.26" colour="metal"/>
    <xacro:block size="0.06 0.18 0.06" at="0.24 -0.1 0.43" colour="foil"/>
    <xacro:block size="0.005 0.14 0.025" at="0.272 -0.1 0.43" colour="dark"/>
  </link>

  <xacro:macro name="drive" params="name parent at">
    <xacro:wheel name="${name}" parent="${parent}" at="${at}" radius="${radius}" width="${width}" mass="1.3"
                 effort="15" speed="2"/>
  </xacro:macro>

  <xacro:macro name="corner" params="name parent at side">
    <xacro:steering name="${name}" parent="${parent}" at="${at}" drop="${drop}" width="${width}" side="${side}"
                    mass="0.6"/>
    <xacro:drive name="${name}" parent="${name}_steer" at="0 0 ${-drop}"/>
  </xacro:macro>

  <xacro:macro name="flank" params="name side">
    <xacro:rocker_joint name="${name}" parent="base_link" at="0 ${side * tread / 2} 0"/>
    <link name="${name}_rocker">
      <xacro:block_inertia mass="1.0" x="${1.5 * spacing}" y="0.025" z="0.06" at="${spacing / 4} 0 -0.03"/>
      <xacro:beam x="${spacing}" z="${0.02 - fork_depth}"/>
      <xacro:beam x="${-spacing / 2}" z="${-bogie_depth}"/>
    </link>
    <joint name="${name}_bogie_joint" type="revolute">
      <parent link="${name}_rocker"/>
      <child link="${name}_bogie"/>
      <origin xyz="${-spacing / 2} 0 ${-bogie_depth}"/>
      <axis xyz="0 1 0"/>
      <limit lower="-0.6" upper="0.6" effort="0" velocity="5"/>
    </joint>
    <link name="${name}_bogie">
      <xacro:block_inertia mass="0.7" x="${spacing}" y="0.025" z="0.04"/>
      <xacro:rod radius="0.022" length="0.04" at="0 0 0" rpy="${pi / 2} 0 0" colour="dark"/>
      <xacro:beam x="${spacing / 2}" z="${bogie_depth - fork_depth}"/>
      <xacro:beam x="${-spacing / 2}" z="${bogie_depth - fork_depth + 0.02}"/>
      <xacro:fork x="${spacing / 2}" z="${bogie_depth - fork_depth}" drop="${drop}" width="${width}" side="${side}"/>
    </link>
    <xacro:corner name="front_${name}" parent="${name}_rocker" at="${spacing} 0 ${-fork_depth}" side="${side}"/>
    <xacro:drive name="middle_${name}" parent="${name}_bogie" at="${spacing / 2} 0 ${bogie_depth - fork_depth - drop}"/>
    <xacro:corner name="rear_${name}" parent="${name}_bogie" at="${-spacing / 2} 0 ${bogie_depth - fork_depth}"
                  side="${side}"/>
  </xacro:macro>
  <xacro:flank name="left" side="1"/>
  <xacro:flank name="right" side="-1"/>

  <xacro:hardware wheels="front_left middle_left rear_left front_right middle_right rear_right"
                  steered="front_left rear_left front_right rear_right" sliders="" bogies="left right"/>
</robot>
