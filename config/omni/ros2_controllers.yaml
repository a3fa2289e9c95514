# ros2_control for the robot `okuhara`. Start the controller manager in the robot's namespace.
/**/controller_manager:
  ros__parameters:
    update_rate: 50
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    imu_sensor_broadcaster:
      type: imu_sensor_broadcaster/IMUSensorBroadcaster
    range_front_broadcaster:
      type: range_sensor_broadcaster/RangeSensorBroadcaster
    range_rear_broadcaster:
      type: range_sensor_broadcaster/RangeSensorBroadcaster
    wheel_controller:
      type: forward_command_controller/ForwardCommandController

# The joints are in the order of `wheels` in the robot file.
/**/wheel_controller:
  ros__parameters:
    interface_name: velocity
    joints: [front_right_wheel, front_left_wheel, rear_left_wheel, rear_right_wheel]

# It publishes on imu_sensor_broadcaster/imu: remap that to imu.
/**/imu_sensor_broadcaster:
  ros__parameters:
    sensor_name: imu
    frame_id: imu_link

# Each publishes on its own NAME/range: remap those to range_front and range_rear.
# Give your sensors' true limits: readings under min_range, by default 0.52 m, are not used.
/**/range_front_broadcaster:
  ros__parameters:
    sensor_name: range_front
    frame_id: range_front_link
    radiation_type: 1
    field_of_view: 0.05
    min_range: 0.02
    max_range: 4.0

/**/range_rear_broadcaster:
  ros__parameters:
    sensor_name: range_rear
    frame_id: range_rear_link
    radiation_type: 1
    field_of_view: 0.05
    min_range: 0.02
    max_range: 4.0
