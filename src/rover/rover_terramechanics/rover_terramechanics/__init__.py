"""Forces on a rigid wheel in loose soil.

| Module | Holds |
|---|---|
| `soil`, `wheel`, `gravity` | `Soil`, `Wheel` and `gravity_mps2` |
| `soil_files` | The library and users' files: `load_soil`, `read_soil_file`, `soil_names` |
| `steady` | Sinkage and forces in steady motion: `steady_state` |
| `contact` | The time-stepping kernel, batched over wheels: `make_contacts`, `step_contacts` |
| `cases`, `calibration` | Tables of single-wheel runs, and a soil from them: `read_tests`, `calibrate` |
| `balance`, `climb_fit`, `climbs` | A whole rover on a slope, a soil from its climbs, and measured climbs |
| `accuracy` | The range of a forecast |
| `paper` | The paper's equations, by number |

Everything is in the ground frame of each wheel: z is the ground's normal, x is the wheel's heading
(axle x normal) and y points left.
"""
