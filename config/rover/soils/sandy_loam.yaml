format_version: 1
source: Sandy loam, from a copy of Wong, Theory of Ground Vehicles. The shear modulus and density are assumed.
form: bekker
n: 0.7
kc: 5.27  # kN/m^(n+1)
kphi: 1515.04  # kN/m^(n+2)
cohesion_pa: 1720
friction_angle_deg: 29
shear_modulus_m: 0.025
density_kgpm3: 1500
