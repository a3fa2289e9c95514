format_version: 1
source: Martian sand, as used in mmbaxter484/Mars-Terrain-Simulator.
form: reece
n: 1.4
kc: 9.1  # no unit
kphi: 500.8  # no unit
cohesion_pa: 200
friction_angle_deg: 30
shear_modulus_m: 0.029
density_kgpm3: 1650
