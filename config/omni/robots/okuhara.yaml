# The robot of Okuhara's report. The body and the wheels' diameters and pulses are the report's; the
# mounting places, the drive encoders, the counters' width and the top speed are assumed.
format_version: 1
length_m: 0.4
width_m: 0.4
max_wheel_speed_radps: 50
gyro: true
wheels:  # The report's wheels 1 to 4, 0.25 m from the centre. Each turns the robot anticlockwise.
  - {name: front_right_wheel, x_m: 0.1767766952966369, y_m: -0.1767766952966369, direction_deg: 45, diameter_m: 0.048, counts_per_turn: 2048, counter_bits: 16}
  - {name: front_left_wheel, x_m: 0.1767766952966369, y_m: 0.1767766952966369, direction_deg: 135, diameter_m: 0.048, counts_per_turn: 2048, counter_bits: 16}
  - {name: rear_left_wheel, x_m: -0.1767766952966369, y_m: 0.1767766952966369, direction_deg: -135, diameter_m: 0.048, counts_per_turn: 2048, counter_bits: 16}
  - {name: rear_right_wheel, x_m: -0.1767766952966369, y_m: -0.1767766952966369, direction_deg: -45, diameter_m: 0.048, counts_per_turn: 2048, counter_bits: 16}
measuring_wheels:
  - {name: x_measuring_wheel, x_m: 0.08, y_m: 0, direction_deg: 0, diameter_m: 0.038, counts_per_turn: 1440, counter_bits: 16}
  - {name: y_measuring_wheel, x_m: 0, y_m: 0.08, direction_deg: 90, diameter_m: 0.038, counts_per_turn: 1440, counter_bits: 16}
range_front: {x_m: 0.15, y_m: 0.16, direction_deg: 90}
range_rear: {x_m: -0.15, y_m: 0.16, direction_deg: 90}
