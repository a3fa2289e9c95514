format_version: 1
source: >-
  Lunar regolith simulant under a wheel with paddles: Ishigami, Mizuuchi and Yoshida, Robomec 2005. The shear
  moduli are the middles of its ranges, 0.021-0.031 m and 0.013-0.022 m.
form: bekker
n: 1
kc: 1.37  # kN/m^(n+1)
kphi: 814  # kN/m^(n+2)
cohesion_pa: 800
friction_angle_deg: 37.2
shear_modulus_m: 0.026
side_shear_modulus_m: 0.0175
density_kgpm3: 1600
