format_version: 1
source: >-
  toyoura with its last five values fitted once, for the full model, to El-Dorado II's three climb series
  (Inotsume, CMU-RI-TR-15-22) by rover_terramechanics.climbs.fit_soil.
form: reece
n: 1.703
kc: 0  # no unit
kphi: 120.54  # no unit
cohesion_pa: 0
side_shear_modulus_m: 0.03
density_kgpm3: 1490
friction_angle_deg: 33.8
shear_modulus_m: 0.0901
peak_ratio: 0.253
peak_slip_gain: -0.109
rim_grip: 0.193
