format_version: 1
source: >-
  Toyoura sand, from a copy of Ishigami 2009. That prints kphi as 1203.54 with no unit; 120.54 in the Reece form
  is our unconfirmed reading.
form: reece
n: 1.703
kc: 0  # no unit
kphi: 120.54  # no unit
cohesion_pa: 0
friction_angle_deg: 38
shear_modulus_m: 0.07
side_shear_modulus_m: 0.03
density_kgpm3: 1490
