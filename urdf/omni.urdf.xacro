<?xml version="1.0"?>
<!-- Any omni or mecanum base. Every dimension comes from a robot file. -->
<robot name="omni" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="robot_file" default="../config/omni/robots/okuhara.yaml"/>
  <xacro:arg name="hardware_plugin" default="mock_components/GenericSystem"/>
  <xacro:property name="file" value="$(arg robot_file)"/>
  <xacro:property name="base" value="${xacro.load_yaml(file)}"/>
  <xacro:property name="length" value="${base['length_m']}"/>
  <xacro:property name="width" value="${base['width_m']}"/>
  <xacro:property name="deck" value="${1.2 * base['wheels'][0]['diameter_m']}"/>
  <!-- Assumed: a solid of 500 kg/m3. Only physics engines read it. -->
  <xacro:property name="mass" value="${500 * length * width * deck}"/>

  <material name="deck"><color rgba="0.16 0.42 0.75 1"/></material>
  <material name="dark"><color rgba="0.13 0.14 0.16 1"/></material>
  <material name="aluminium"><color rgba="0.78 0.8 0.83 1"/></material>
  <material name="orange"><color rgba="0.98 0.55 0.1 1"/></material>
  <material name="board"><color rgba="0.1 0.5 0.3 1"/></material>
  <material name="red"><color rgba="0.85 0.15 0.15 1"/></material>

  <xacro:macro name="block" params="size xyz color yaw:=0">
    <visual>
      <origin xyz="${xyz}" rpy="0 0 ${yaw}"/>
      <geometry><box size="${size}"/></geometry>
      <material name="${color}"/>
    </visual>
  </xacro:macro>

  <!-- Its mount is assumed. Its axes are optical: z is the line of sight. -->
  <link name="camera_optical_frame"/>
  <joint name="camera_mount" type="fixed">
    <parent link="base_link"/>
    <child link="camera_optical_frame"/>
    <origin xyz="${0.3 * length} 0 ${deck + 0.15}" rpy="${radians(-105)} 0 ${radians(-90)}"/>
  </joint>

  <!-- On the floor, under the centre of the body. -->
  <link name="base_link">
    <xacro:block size="${length} ${0.6 * width} 0.012" xyz="0 0 ${deck + 0.006}" color="deck"/>
    <xacro:block size="${0.6 * length} ${width} 0.0118" xyz="0 0 ${deck + 0.006}" color="deck"/>
    <xacro:block size="${0.2 * length} ${0.4 * width} 0.035" xyz="${-0.3 * length} 0 ${deck + 0.03}" color="dark"/>
    <xacro:block size="${0.26 * length} ${0.32 * width} 0.012" xyz="0 0 ${deck + 0.018}" color="board"/>
    <xacro:block size="${0.24 * length} 0.016 0.004" xyz="${0.34 * length} ${0.07 * length} ${deck + 0.014}" yaw="-0.7" color="orange"/>
    <xacro:block size="${0.24 * length} 0.016 0.004" xyz="${0.34 * length} ${-0.07 * length} ${deck + 0.014}" yaw="0.7" color="orange"/>
    <collision>
      <origin xyz="0 0 ${deck}"/>
      <geometry><box size="${length} ${width} ${deck}"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0 0 ${deck}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass * (width**2 + deck**2) / 12}" iyy="${mass * (length**2 + deck**2) / 12}"
               izz="${mass * (length**2 + width**2) / 12}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <xacro:macro name="rollers" params="count radius slant">
    <xacro:if value="${count}">
      <xacro:property name="angle" value="${count * pi / 4}"/>
      <visual>
        <origin xyz="${0.78 * radius * cos(angle)} 0 ${-0.78 * radius * sin(angle)}" rpy="${slant} ${angle} 0"/>
        <geometry><cylinder radius="${0.22 * radius}" length="${0.5 * radius}"/></geometry>
        <material name="dark"/>
      </visual>
      <xacro:rollers count="${count - 1}" radius="${radius}" slant="${slant}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="wheels" params="rest color">
    <xacro:if value="${len(rest)}">
      <xacro:property name="wheel" value="${rest[0]}"/>
      <xacro:property name="radius" value="${wheel['diameter_m'] / 2}"/>
      <link name="${wheel['name']}_link">
        <visual>
          <origin rpy="${pi / 2} 0 0"/>
          <geometry><cylinder radius="${0.75 * radius}" length="${0.7 * radius}"/></geometry>
          <material name="${color}"/>
        </visual>
        <xacro:rollers count="8" radius="${radius}" slant="${radians(wheel.get('roller_deg', 0))}"/>
        <collision>
          <origin rpy="${pi / 2} 0 0"/>
          <geometry><cylinder radius="${radius}" length="${0.7 * radius}"/></geometry>
        </collision>
        <inertial>
          <mass value="${0.04 * mass}"/>
          <inertia ixx="${0.012 * mass * radius**2}" iyy="${0.02 * mass * radius**2}"
                   izz="${0.012 * mass * radius**2}" ixy="0" ixz="0" iyz="0"/>
        </inertial>
      </link>
      <joint name="${wheel['name']}" type="continuous">
        <parent link="base_link"/>
        <child link="${wheel['name']}_link"/>
        <origin xyz="${wheel['x_m']} ${wheel['y_m']} ${radius}" rpy="0 0 ${radians(wheel['direction_deg'])}"/>
        <axis xyz="0 1 0"/>
      </joint>
      <xacro:wheels rest="${rest[1:]}" color="${color}"/>
    </xacro:if>
  </xacro:macro>
  <xacro:wheels rest="${base['wheels']}" color="aluminium"/>
  <xacro:wheels rest="${base.get('measuring_wheels', [])}" color="orange"/>

  <xacro:macro name="range_sensor" params="name">
    <xacro:if value="${name in base}">
      <link name="${name}_link">
        <xacro:block size="0.025 0.035 0.022" xyz="-0.0125 0 0" color="red"/>
        <xacro:block size="0.002 0.022 0.01" xyz="0.001 0 0" color="dark"/>
      </link>
      <joint name="${name}_joint" type="fixed">
        <parent link="base_link"/>
        <child link="${name}_link"/>
        <origin xyz="${base[name]['x_m']} ${base[name]['y_m']} ${deck + 0.02}" rpy="0 0 ${radians(base[name]['direction_deg'])}"/>
      </joint>
    </xacro:if>
  </xacro:macro>
  <xacro:range_sensor name="range_front"/>
  <xacro:range_sensor name="range_rear"/>

  <xacro:if value="${base.get('gyro', False)}">
    <link name="imu_link">
      <xacro:block size="0.02 0.02 0.006" xyz="0 0 0" color="dark"/>
    </link>
    <joint name="imu_joint" type="fixed">
      <parent link="base_link"/>
      <child link="imu_link"/>
      <origin xyz="0 0 ${deck + 0.027}"/>
    </joint>
  </xacro:if>

  <xacro:if value="${'lidar' in base}">
    <link name="laser_link">
      <visual>
        <geometry><cylinder radius="0.03" length="0.03"/></geometry>
        <material name="dark"/>
      </visual>
    </link>
    <joint name="laser_joint" type="fixed">
      <parent link="base_link"/>
      <child link="laser_link"/>
      <origin xyz="${base['lidar']['x_m']} ${base['lidar']['y_m']} ${deck + 0.065}" rpy="0 0 ${radians(base['lidar']['direction_deg'])}"/>
    </joint>
  </xacro:if>

  <xacro:macro name="interfaces" params="rest driven">
    <xacro:if value="${len(rest)}">
      <joint name="${rest[0]['name']}">
        <xacro:if value="${driven}"><command_interface name="velocity"/></xacro:if>
        <state_interface name="position"><param name="initial_value">0</param></state_interface>
        <state_interface name="velocity"><param name="initial_value">0</param></state_interface>
      </joint>
      <xacro:interfaces rest="${rest[1:]}" driven="${driven}"/>
    </xacro:if>
  </xacro:macro>
  <xacro:macro name="state" params="name value:=0">
    <state_interface name="${name}"><param name="initial_value">${value}</param></state_interface>
  </xacro:macro>
  <ros2_control name="omni" type="system">
    <hardware>
      <plugin>$(arg hardware_plugin)</plugin>
      <param name="calculate_dynamics">true</param>
    </hardware>
    <xacro:interfaces rest="${base['wheels']}" driven="true"/>
    <xacro:interfaces rest="${base.get('measuring_wheels', [])}" driven="false"/>
    <xacro:if value="${base.get('gyro', False)}">
      <sensor name="imu">
        <xacro:state name="orientation.x"/>
        <xacro:state name="orientation.y"/>
        <xacro:state name="orientation.z"/>
        <xacro:state name="orientation.w" value="1"/>
        <xacro:state name="angular_velocity.x"/>
        <xacro:state name="angular_velocity.y"/>
        <xacro:state name="angular_velocity.z"/>
        <xacro:state name="linear_acceleration.x"/>
        <xacro:state name="linear_acceleration.y"/>
        <xacro:state name="linear_acceleration.z"/>
      </sensor>
    </xacro:if>
    <xacro:if value="${'range_front' in base}">
      <sensor name="range_front"><xacro:state name="range" value="4"/></sensor>
      <sensor name="range_rear"><xacro:state name="range" value="4"/></sensor>
    </xacro:if>
  </ros2_control>
</robot>
