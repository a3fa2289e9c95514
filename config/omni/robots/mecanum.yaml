# An ordinary mecanum robot, with wheel encoders, a gyro and a lidar. Its wheels and their places are those
# of Husarion's ROSbot XL (husarion/rosbot_xl_ros); the rest is assumed.
format_version: 1
length_m: 0.33
width_m: 0.32
max_wheel_speed_radps: 30
gyro: true
wheels:  # Each rolls forward when it counts up.
  - {name: front_left_wheel, x_m: 0.085, y_m: 0.135, direction_deg: 0, roller_deg: -45, diameter_m: 0.1, counts_per_turn: 3200}
  - {name: front_right_wheel, x_m: 0.085, y_m: -0.135, direction_deg: 0, roller_deg: 45, diameter_m: 0.1, counts_per_turn: 3200}
  - {name: rear_left_wheel, x_m: -0.085, y_m: 0.135, direction_deg: 0, roller_deg: 45, diameter_m: 0.1, counts_per_turn: 3200}
  - {name: rear_right_wheel, x_m: -0.085, y_m: -0.135, direction_deg: 0, roller_deg: -45, diameter_m: 0.1, counts_per_turn: 3200}
lidar: {x_m: 0.02, y_m: 0, direction_deg: 0}
