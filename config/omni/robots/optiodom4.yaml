# The mecanum robot of the OptiOdom logs (Sousa, Petry, Moreira and Costa), at its nominal dimensions:
# half the wheelbase and half the track add up to 0.2 m. Their equal split, the body's size and the top
# speed are assumed. Its logs count in turns, so the wheels have no counts_per_turn.
format_version: 1
length_m: 0.28
width_m: 0.24
max_wheel_speed_radps: 40
wheels:
  - {name: front_left_wheel, x_m: 0.1, y_m: 0.1, direction_deg: 0, roller_deg: -45, diameter_m: 0.06}
  - {name: front_right_wheel, x_m: 0.1, y_m: -0.1, direction_deg: 180, roller_deg: 45, diameter_m: 0.06}
  - {name: rear_left_wheel, x_m: -0.1, y_m: 0.1, direction_deg: 0, roller_deg: 45, diameter_m: 0.06}
  - {name: rear_right_wheel, x_m: -0.1, y_m: -0.1, direction_deg: 180, roller_deg: -45, diameter_m: 0.06}
