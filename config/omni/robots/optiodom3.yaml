# The three-wheel robot of the OptiOdom logs (Sousa, Petry, Moreira and Costa), at its nominal dimensions:
# wheels 0.195 m from the centre. The body's size and the top speed are assumed.
format_version: 1
length_m: 0.44
width_m: 0.44
max_wheel_speed_radps: 25
wheels:
  - {name: front_right_wheel, x_m: 0.0975, y_m: -0.16887495373796554, direction_deg: -150, diameter_m: 0.102, counts_per_turn: 12288}
  - {name: front_left_wheel, x_m: 0.0975, y_m: 0.16887495373796554, direction_deg: -30, diameter_m: 0.102, counts_per_turn: 12288}
  - {name: rear_wheel, x_m: -0.195, y_m: 0, direction_deg: 90, diameter_m: 0.102, counts_per_turn: 12288}
