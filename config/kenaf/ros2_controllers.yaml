# ros2_control for Kenaf. Start the controller manager in the robot's namespace.
# Each list of joints is in the order of the values that the control node sends.
/**/controller_manager:
  ros__parameters:
    update_rate: 100
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    track_controller:
      type: forward_command_controller/ForwardCommandController
    flipper_controller:
      type: forward_command_controller/ForwardCommandController

# It publishes on imu_sensor_broadcaster/imu: remap that to imu.
/**/imu_sensor_broadcaster:
  ros__parameters:
    sensor_name: imu
    frame_id: imu_link

/**/track_controller:
  ros__parameters:
    interface_name: velocity
    joints: [left_track_joint, right_track_joint]

/**/flipper_controller:
  ros__parameters:
    interface_name: position
    joints: [front_left_flipper_joint, front_right_flipper_joint, rear_left_flipper_joint, rear_right_flipper_joint]
