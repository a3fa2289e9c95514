# The vehicle blue_reach in water. The hull is that of bluerov2.yaml; the arm's volumes are its cylinders'.
format_version: 1
planar: false
water_density_kg_m3: 1000
hand: hand
thruster_lag_s: 0.1
thruster_dead_band_n: 2.4  # 1470 to 1530 us on the T200's curve, in Robotic-Decision-Making-Lab/blue.
links:
  base_link:
    volume_m3: 0.0134
    centre_of_buoyancy_m: [0, 0, 0.01]
    added_mass: [6.36, 7.12, 18.68, 0.189, 0.135, 0.222]
    linear_drag: [13.7, 0, 33, 0, 0.8, 0]
    quadratic_drag: [141, 217, 190, 1.19, 0.47, 1.5]
  trim_float: {volume_m3: 0.000707}
  link_*: {cylinder_added_mass: true, cylinder_drag_coefficient: 1.1}
  link_1: {volume_m3: 0.000041}
  link_2: {volume_m3: 0.000182}
  link_3: {volume_m3: 0.000041}
  link_4: {volume_m3: 0.000126}
  hand: {volume_m3: 0.00005, cylinder_added_mass: true, cylinder_drag_coefficient: 1.1}
joints:
  # The ranges keep the working posture ahead of the hull.
  axis_[bcde]: {rotor_inertia: 0.05}
  axis_e: {posture_range_deg: [180, 180]}
  axis_d: {posture_range_deg: [150, 190]}
  axis_c: {posture_range_deg: [40, 150]}
  axis_b: {posture_range_deg: [90, 90]}
thrusters:
  thruster_*:
    thrust_n: [-40, 60]
