# Twin-Burger in water. Added masses in the plane are Ishitsuka and Ishii's Table 2; the rest is assumed.
# Lists of six are along x, y, z and about x, y, z of the link.
format_version: 1
planar: true
water_density_kg_m3: 998
hand: hand
thruster_lag_s: 0.2
links:
  base_link:
    volume_m3: 0.12024
    centre_of_buoyancy_m: [0, 0, 0.05]
    added_mass: [320.1, 191.9, 350, 12, 35, 29.4]
    quadratic_drag: [150, 250, 300, 8, 20, 17]
  link_*:
    volume_m3: 0.006012
    added_mass: [2.0, 5.6, 5.6, 0, 0.45, 0.45]
    cylinder_drag_coefficient: 1.1
thrusters:
  thruster_*:
    thrust_n: [-40, 40]
presets:
  # The arm as built weighs 0.3 kg a link in water (Table 3). Its added masses are the design's, times (90/120)^2.
  built:
    link_*:
      volume_m3: 0.003106
      added_mass: [1.125, 3.15, 3.15, 0, 0.253, 0.253]
