<?xml version="1.0"?>
<!-- Parts that the rovers share. A link with "imu" in its name tells how the IMU is mounted. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="foil"><color rgba="0.83 0.65 0.22 1"/></material>
  <material name="metal"><color rgba="0.78 0.80 0.83 1"/></material>
  <material name="white"><color rgba="0.93 0.93 0.90 1"/></material>
  <material name="dark"><color rgba="0.17 0.18 0.20 1"/></material>
  <material name="cells"><color rgba="0.10 0.17 0.40 1"/></material>

  <xacro:macro name="block_inertia" params="mass x y z at:='0 0 0'">
    <inertial>
      <origin xyz="${at}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass * (y*y + z*z) / 12}" iyy="${mass * (x*x + z*z) / 12}" izz="${mass * (x*x + y*y) / 12}"
               ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="block" params="size at colour rpy:='0 0 0'">
    <visual>
      <origin xyz="${at}" rpy="${rpy}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="rod" params="radius length at colour rpy:='0 0 0'">
    <visual>
      <origin xyz="${at}" rpy="${rpy}"/>
      <geometry><cylinder radius="${radius}" length="${length}"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <!-- A beam from a link's origin to (x, 0, z). -->
  <xacro:macro name="beam" params="x z">
    <xacro:block size="${sqrt(x*x + z*z)} 0.025 0.025" at="${x / 2} 0 ${z / 2}" rpy="0 ${-atan2(z, x)} 0" colour="metal"/>
  </xacro:macro>

  <!-- A fork from a link's point (x, 0, z) down round the inner side of a wheel whose centre is `drop` lower. -->
  <xacro:macro name="fork" params="x z drop width side">
    <xacro:block size="0.035 ${width / 2 + 0.02} 0.012" at="${x} ${-side * (width / 4 + 0.01)} ${z - 0.006}" colour="metal"/>
    <xacro:block size="0.035 0.012 ${drop}" at="${x} ${-side * (width / 2 + 0.014)} ${z - drop / 2}" colour="metal"/>
  </xacro:macro>

  <xacro:macro name="wheel" params="name parent at radius width mass effort speed">
    <joint name="${name}_hub_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}_hub"/>
      <origin xyz="${at}"/>
    </joint>
    <link name="${name}_hub"/>
    <joint name="${name}_wheel_joint" type="continuous">
      <parent link="${name}_hub"/>
      <child link="${name}_wheel"/>
      <axis xyz="0 1 0"/>
      <limit effort="${effort}" velocity="${speed}"/>
    </joint>
    <link name="${name}_wheel">
      <inertial>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (4*radius*radius + width*width) / 12}" iyy="${mass * radius*radius * 2 / 3}"
                 izz="${mass * (4*radius*radius + width*width) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision>
        <origin rpy="${pi / 2} 0 0"/>
        <geometry><cylinder radius="${radius}" length="${width}"/></geometry>
      </collision>
      <xacro:rod radius="${radius}" length="${width}" at="0 0 0" rpy="${pi / 2} 0 0" colour="dark"/>
      <xacro:block size="${2.2 * radius} ${width + 0.004} 0.008" at="0 0 0" colour="metal"/>
      <xacro:block size="${2.2 * radius} ${width + 0.004} 0.008" at="0 0 0" rpy="0 ${pi / 3} 0" colour="metal"/>
      <xacro:block size="${2.2 * radius} ${width + 0.004} 0.008" at="0 0 0" rpy="0 ${-pi / 3} 0" colour="metal"/>
    </link>
  </xacro:macro>

  <!-- A steering pivot at `at`, and the link that holds a wheel's centre `drop` below it. -->
  <xacro:macro name="steering" params="name parent at drop width side mass">
    <joint name="${name}_steer_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}_steer"/>
      <origin xyz="${at}"/>
      <axis xyz="0 0 1"/>
      <limit lower="${-pi / 2}" upper="${pi / 2}" effort="15" velocity="1.5"/>
    </joint>
    <link name="${name}_steer">
      <xacro:block_inertia mass="${mass}" x="0.05" y="0.08" z="${drop}"/>
      <xacro:rod radius="0.022" length="0.06" at="0 0 0.03" colour="dark"/>
      <xacro:fork x="0" z="0" drop="${drop}" width="${width}" side="${side}"/>
    </link>
  </xacro:macro>

  <!-- A differential keeps the body's pitch midway between the two rockers. -->
  <xacro:macro name="rocker_joint" params="name parent at">
    <joint name="${name}_rocker_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="${name}_rocker"/>
      <origin xyz="${at}"/>
      <axis xyz="0 1 0"/>
      <limit lower="-0.5" upper="0.5" effort="0" velocity="5"/>
      <xacro:if value="${name == 'right'}">
        <mimic joint="left_rocker_joint" multiplier="-1"/>
      </xacro:if>
    </joint>
  </xacro:macro>

  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>

  <!-- For ros2_control: NAME + suffix for each of `names`. An empty `command` is a joint that swings freely. -->
  <xacro:macro name="interfaces" params="names suffix command:=''">
    <xacro:if value="${len(names) > 0}">
      <joint name="${names[0]}_${suffix}_joint">
        <xacro:if value="${command != ''}"><command_interface name="${command}"/></xacro:if>
        <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
        <state_interface name="velocity"><param name="initial_value">0.0</param></state_interface>
      </joint>
      <xacro:interfaces names="${names[1:]}" suffix="${suffix}" command="${command}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="imu_state" params="name value:=0.0">
    <state_interface name="${name}"><param name="initial_value">${value}</param></state_interface>
  </xacro:macro>

  <xacro:macro name="hardware" params="wheels steered sliders bogies">
    <ros2_control name="rover" type="system">
      <hardware>
        <plugin>$(arg hardware_plugin)</plugin>
        <param name="calculate_dynamics">true</param>
      </hardware>
      <xacro:interfaces names="${wheels.split()}" suffix="wheel" command="velocity"/>
      <xacro:interfaces names="${steered.split()}" suffix="steer" command="position"/>
      <xacro:interfaces names="${sliders.split()}" suffix="slider" command="position"/>
      <xacro:interfaces names="${['left']}" suffix="rocker"/>
      <xacro:interfaces names="${bogies.split()}" suffix="bogie"/>
      <sensor name="imu">
        <xacro:imu_state name="orientation.x"/>
        <xacro:imu_state name="orientation.y"/>
        <xacro:imu_state name="orientation.z"/>
        <xacro:imu_state name="orientation.w" value="1.0"/>
        <xacro:imu_state name="angular_velocity.x"/>
        <xacro:imu_state name="angular_velocity.y"/>
        <xacro:imu_state name="angular_velocity.z"/>
        <xacro:imu_state name="linear_acceleration.x"/>
        <xacro:imu_state name="linear_acceleration.y"/>
        <xacro:imu_state name="linear_acceleration.z" value="9.81"/>
      </sensor>
    </ros2_control>
  </xacro:macro>

  <link name="imu_link"/>
  <joint name="imu_joint" type="fixed">
    <parent link="base_link"/>
    <child link="imu_link"/>
  </joint>
</robot>
