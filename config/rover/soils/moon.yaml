format_version: 1
source: Lunar soil, from a copy of the Lunar Sourcebook, table 9.14.
form: bekker
n: 1
kc: 1.4  # kN/m^(n+1)
kphi: 820  # kN/m^(n+2)
cohesion_pa: 170
friction_angle_deg: 35
shear_modulus_m: 0.018
density_kgpm3: 1500
