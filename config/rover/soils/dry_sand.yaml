format_version: 1
source: Dry sand, from a copy of Wong, Theory of Ground Vehicles. The shear modulus and density are assumed.
form: bekker
n: 1.1
kc: 0.99  # kN/m^(n+1)
kphi: 1528.43  # kN/m^(n+2)
cohesion_pa: 1040
friction_angle_deg: 28
shear_modulus_m: 0.025
density_kgpm3: 1500
