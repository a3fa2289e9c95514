# ros2_control for El-Dorado II. Start the controller manager in the robot's namespace.
# Each list of joints is in the order of the values that the control node sends.
/**/controller_manager:
  ros__parameters:
    update_rate: 100
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    wheel_controller:
      type: forward_command_controller/ForwardCommandController
    steering_controller:
      type: forward_command_controller/ForwardCommandController
    posture_controller:
      type: forward_command_controller/ForwardCommandController

# It publishes on imu_sensor_broadcaster/imu: remap that to imu.
/**/imu_sensor_broadcaster:
  ros__parameters:
    sensor_name: imu
    frame_id: imu_link

/**/wheel_controller:
  ros__parameters:
    interface_name: velocity
    joints: [front_left_wheel_joint, rear_left_wheel_joint, front_right_wheel_joint, rear_right_wheel_joint]

/**/steering_controller:
  ros__parameters:
    interface_name: position
    joints: [front_left_steer_joint, rear_left_steer_joint, front_right_steer_joint, rear_right_steer_joint]

/**/posture_controller:
  ros__parameters:
    interface_name: position
    joints: [left_slider_joint, right_slider_joint]
