# ros2_control for a free-flying arm. Start the controller manager in the robot's namespace.
/**/controller_manager:
  ros__parameters:
    update_rate: 100
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    wheel_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    wheel_controller:
      type: forward_command_controller/ForwardCommandController
    gripper_controller:
      type: forward_command_controller/ForwardCommandController

/**/joint_state_broadcaster:
  ros__parameters:
    joints: [joint_1, joint_2, joint_3, joint_4, joint_5, joint_6]
    interfaces: [position, velocity]

# It publishes on wheel_state_broadcaster/joint_states: remap that to wheel_states.
/**/wheel_state_broadcaster:
  ros__parameters:
    use_local_topics: true
    joints: [wheel_x, wheel_y, wheel_z]
    interfaces: [position, velocity]

# It publishes on imu_sensor_broadcaster/imu: remap that to imu.
/**/imu_sensor_broadcaster:
  ros__parameters:
    sensor_name: imu
    frame_id: base_link

/**/arm_controller:
  ros__parameters:
    joints: [joint_1, joint_2, joint_3, joint_4, joint_5, joint_6]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    # A new trajectory arrives every period. Starting each from the lagging measurement would jerk the arm.
    interpolate_from_desired_state: true

# The joints are in the order of the values that the attitude controller sends.
/**/wheel_controller:
  ros__parameters:
    interface_name: effort
    joints: [wheel_x, wheel_y, wheel_z]

/**/gripper_controller:
  ros__parameters:
    interface_name: effort
    joints: [gripper]
