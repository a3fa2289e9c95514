<?xml version="1.0"?>
<!-- Kenaf. base_link lies midway between the main axles; every flipper angle is positive upwards.
     Controller and simulator find each belt from its collision shapes. -->
<robot name="kenaf" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>
  <!-- From the paper and USARSim's model. -->
  <xacro:property name="mass" value="20.0"/>
  <xacro:property name="width" value="0.4"/>
  <xacro:property name="wheel_x" value="0.2"/>
  <xacro:property name="pivot_x" value="0.225"/>
  <xacro:property name="pivot_y" value="0.23"/>
  <xacro:property name="spacing" value="0.145"/>
  <!-- Inferred or assumed. -->
  <xacro:property name="radius" value="0.055"/>
  <xacro:property name="tip_radius" value="0.09"/>
  <xacro:property name="track_width" value="0.18"/>
  <xacro:property name="flipper_width" value="0.04"/>
  <xacro:property name="flipper_mass" value="1.0"/>
  <xacro:property name="sprocket_mass" value="0.05"/>
  <xacro:property name="hull_mass" value="${mass - 4 * flipper_mass - 2 * sprocket_mass}"/>
  <xacro:property name="side_laser_y" value="0.26"/>
  <xacro:property name="laser_z" value="0.28"/>
  <xacro:property name="track_y" value="${(width - track_width) / 2}"/>
  <xacro:property name="flare" value="${asin((tip_radius - radius) / spacing)}"/>

  <material name="rubber"><color rgba="0.16 0.17 0.19 1"/></material>
  <material name="orange"><color rgba="0.96 0.47 0.10 1"/></material>
  <material name="aluminium"><color rgba="0.76 0.78 0.81 1"/></material>
  <material name="lens"><color rgba="0.10 0.25 0.45 1"/></material>

  <xacro:macro name="block" params="xyz size color solid:=false pitch:=0">
    <visual>
      <origin xyz="${xyz}" rpy="0 ${pitch} 0"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${color}"/>
    </visual>
    <xacro:if value="${solid}">
      <collision><origin xyz="${xyz}" rpy="0 ${pitch} 0"/><geometry><box size="${size}"/></geometry></collision>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="wheel" params="x r w">
    <visual>
      <origin xyz="${x} 0 0" rpy="${pi / 2} 0 0"/>
      <geometry><cylinder radius="${r}" length="${w}"/></geometry>
      <material name="rubber"/>
    </visual>
    <visual>
      <origin xyz="${x} 0 0" rpy="${pi / 2} 0 0"/>
      <geometry><cylinder radius="${r - 0.016}" length="${w + 0.006}"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <origin xyz="${x} 0 0" rpy="${pi / 2} 0 0"/>
      <geometry><cylinder radius="${r}" length="${w}"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="fix" params="link xyz rpy:='0 0 0'">
    <joint name="${link}_mount" type="fixed">
      <parent link="base_link"/><child link="${link}"/><origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <link name="base_link">
    <inertial>
      <!-- With the sprockets, the body's centre of mass lies 0.02 m above the origin. -->
      <origin xyz="${2 * sprocket_mass * wheel_x / hull_mass} 0 ${0.02 * (mass - 4 * flipper_mass) / hull_mass}"/>
      <mass value="${hull_mass}"/>
      <inertia ixx="0.2487" iyy="0.3558" izz="0.5147" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <xacro:block xyz="0 0 0.01" size="0.44 ${width - 2 * track_width} 0.09" color="aluminium" solid="true"/>
    <xacro:block xyz="0 0 0.095" size="0.28 0.26 0.06" color="orange" solid="true"/>
    <xacro:block xyz="0 0 ${laser_z}" size="0.03 ${2 * side_laser_y - 0.03} 0.03" color="aluminium" solid="true"/>
    <xacro:block xyz="0 0 0.195" size="0.03 0.03 0.14" color="aluminium"/>
    <xacro:block xyz="0.115 0 ${laser_z}" size="0.2 0.025 0.025" color="aluminium"/>
    <!-- The front laser's housing, which a 3-D lidar above it sees. It stays behind the laser's plane. -->
    <collision><origin xyz="0.22 0 ${laser_z - 0.025}"/><geometry><box size="0.058 0.05 0.04"/></geometry></collision>
  </link>

  <!-- It looks over the robot from behind, from an assumed mount. Its axes are optical: z is the line of sight. -->
  <link name="camera_optical_frame"/>
  <joint name="camera_mount" type="fixed">
    <parent link="base_link"/>
    <child link="camera_optical_frame"/>
    <origin xyz="-0.3 0 0.62" rpy="${radians(-120)} 0 ${radians(-90)}"/>
  </joint>

  <link name="imu_link"/>
  <xacro:fix link="imu_link" xyz="0 0 0"/>

  <xacro:macro name="track" params="side y">
    <link name="${side}_track">
      <xacro:wheel x="${-wheel_x}" r="${radius}" w="${track_width}"/>
      <xacro:wheel x="${wheel_x}" r="${radius}" w="${track_width}"/>
      <xacro:block xyz="0 0 0" size="${2 * wheel_x} ${track_width} ${2 * radius}" color="rubber" solid="true"/>
    </link>
    <xacro:fix link="${side}_track" xyz="0 ${y} 0"/>
    <link name="${side}_sprocket">
      <inertial>
        <mass value="${sprocket_mass}"/>
        <inertia ixx="0.00005" iyy="0.00008" izz="0.00005" ixy="0" ixz="0" iyz="0"/>
      </inertial>
    </link>
    <joint name="${side}_track_joint" type="continuous">
      <parent link="base_link"/><child link="${side}_sprocket"/>
      <origin xyz="${-wheel_x} ${y} 0"/><axis xyz="0 1 0"/>
      <limit effort="30" velocity="14"/>
    </joint>
  </xacro:macro>
  <xacro:track side="left" y="${track_y}"/>
  <xacro:track side="right" y="${-track_y}"/>

  <xacro:macro name="run" params="up">
    <xacro:property name="inset" value="${(radius + tip_radius) / 2 - 0.02}"/>
    <xacro:block xyz="${spacing / 2 - inset * sin(flare)} 0 ${up * inset * cos(flare)}" pitch="${-up * flare}"
                 size="${spacing * cos(flare)} ${flipper_width} 0.04" color="rubber" solid="true"/>
  </xacro:macro>

  <xacro:macro name="flipper" params="name end side">
    <link name="${name}_flipper">
      <inertial>
        <origin xyz="0.09 0 0"/>
        <mass value="${flipper_mass}"/>
        <inertia ixx="0.002" iyy="0.007" izz="0.0055" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <xacro:wheel x="0" r="${radius}" w="${flipper_width}"/>
      <xacro:wheel x="${spacing}" r="${tip_radius}" w="${flipper_width}"/>
      <xacro:run up="1"/>
      <xacro:run up="-1"/>
      <xacro:block xyz="${spacing / 2} 0 0" size="${spacing + 0.03} ${flipper_width + 0.012} 0.03" color="aluminium"/>
    </link>
    <joint name="${name}_flipper_joint" type="revolute">
      <parent link="base_link"/><child link="${name}_flipper"/>
      <origin xyz="${end * pivot_x} ${side * pivot_y} 0" rpy="0 0 ${0 if end > 0 else pi}"/>
      <axis xyz="0 -1 0"/>
      <limit lower="${-pi / 2}" upper="${pi / 2}" effort="40" velocity="1.0"/>
    </joint>
  </xacro:macro>
  <xacro:flipper name="front_left" end="1" side="1"/>
  <xacro:flipper name="front_right" end="1" side="-1"/>
  <xacro:flipper name="rear_left" end="-1" side="1"/>
  <xacro:flipper name="rear_right" end="-1" side="-1"/>

  <!-- A laser scans its own x-y plane, 120 degrees to either side of x. -->
  <xacro:macro name="laser" params="name xyz rpy">
    <link name="laser_${name}">
      <xacro:block xyz="0 0 -0.035" size="0.05 0.05 0.04" color="rubber"/>
      <visual><geometry><cylinder radius="0.02" length="0.03"/></geometry><material name="lens"/></visual>
    </link>
    <xacro:fix link="laser_${name}" xyz="${xyz}" rpy="${rpy}"/>
  </xacro:macro>
  <xacro:laser name="front" xyz="0.25 0 ${laser_z}" rpy="0 ${pi / 3} 0"/>
  <xacro:laser name="left" xyz="0 ${side_laser_y} ${laser_z}" rpy="0 ${pi / 2} ${pi / 2}"/>
  <xacro:laser name="right" xyz="0 ${-side_laser_y} ${laser_z}" rpy="0 ${pi / 2} ${-pi / 2}"/>

  <xacro:macro name="drive" params="joint command">
    <joint name="${joint}">
      <command_interface name="${command}"/>
      <state_interface name="position"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="velocity"/>
      <state_interface name="effort"/>
    </joint>
  </xacro:macro>
  <ros2_control name="kenaf" type="system">
    <hardware>
      <plugin>$(arg hardware_plugin)</plugin>
      <param name="calculate_dynamics">true</param>
    </hardware>
    <xacro:drive joint="left_track_joint" command="velocity"/>
    <xacro:drive joint="right_track_joint" command="velocity"/>
    <xacro:drive joint="front_left_flipper_joint" command="position"/>
    <xacro:drive joint="front_right_flipper_joint" command="position"/>
    <xacro:drive joint="rear_left_flipper_joint" command="position"/>
    <xacro:drive joint="rear_right_flipper_joint" command="position"/>
    <sensor name="imu">
      <state_interface name="orientation.x"/>
      <state_interface name="orientation.y"/>
      <state_interface name="orientation.z"/>
      <state_interface name="orientation.w"><param name="initial_value">1.0</param></state_interface>
      <state_interface name="angular_velocity.x"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="angular_velocity.y"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="angular_velocity.z"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.x"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.y"><param name="initial_value">0.0</param></state_interface>
      <state_interface name="linear_acceleration.z"><param name="initial_value">9.81</param></state_interface>
    </sensor>
  </ros2_control>
</robot>
