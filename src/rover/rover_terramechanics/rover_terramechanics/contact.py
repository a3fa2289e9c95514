"""Wheels stepped through time, for a vehicle simulator.

`make_contacts` gives one record a wheel, which holds its constants and its stored shear and dig-in. Copy the
array to save that state. `step_contacts(contacts, motions, dt, wrenches)` advances it and fills `wrenches`.
It, `step_contact` (one wheel) and `steady_wrenches` (no memory) may be called from other Numba functions.

Each wheel has its own ground frame: z is the ground's normal, x is axle x normal, and y = z x x points left.
A row of `motions`, of `MOTION_SIZE` floats, holds:

| Index | Quantity |
|---|---|
| `DEPTH` | radius - (height of the centre over the undisturbed ground) / cos(camber), m |
| `CAMBER` | Roll about x, rad: the axle is (0, cos camber, sin camber) |
| `VELOCITY` + 0 | Forward speed of the centre, m/s |
| `VELOCITY` + 1 | Side speed of the rim's lowest point, m/s: the centre's plus radius times the roll rate |
| `VELOCITY` + 2 | Upward speed of the centre, m/s |
| `SPIN` | The wheel's absolute angular speed about its axle, positive when rolling forward, rad/s |
| `DOWN` + 0, 1, 2 | The unit vector of gravity: (0, 0, -1) on level ground |

A row of `wrenches` is the soil's force (N) and its moment about the wheel's centre (N m), in that frame.
"""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from fieldbots_core.errors import unknown
from fieldbots_core.geometry import Array
from rover_terramechanics._kernels import CONTACT, steady_wrenches, step_contact, step_contacts
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.wheel import Wheel

__all__ = [
    "CAMBER",
    "DEPTH",
    "DOWN",
    "MOTION_SIZE",
    "SPIN",
    "VELOCITY",
    "make_contacts",
    "make_motions",
    "steady_wrenches",
    "step_contact",
    "step_contacts",
]

DEPTH, CAMBER, VELOCITY, SPIN, DOWN, MOTION_SIZE = 0, 1, 2, 5, 6, 9


def make_motions(count: int) -> Array:
    """Upright wheels at rest, just touching level ground."""
    motions = np.zeros((count, MOTION_SIZE))
    motions[:, DOWN + 2] = -1.0
    return motions


def make_contacts(
    soil: Soil,
    wheels: Sequence[Wheel],
    model: Model = "full",
    gravity: str | float = "earth",
    damping_ratio: float = 0.5,
) -> Array:
    """The records of wheels on undisturbed soil.

    Args:
        damping_ratio: Of bouncing and of rocking in the soil, for the mass that each wheel carries. It has no
            effect on steady motion.
    """
    if model not in get_args(Model):
        raise unknown("model", model, get_args(Model))
    contacts = np.zeros(len(wheels), CONTACT)
    for index, wheel in enumerate(wheels):
        for name, value in _constants(soil, wheel, model, gravity_mps2(gravity)).items():
            contacts[name][index] = value
    contacts["damping_ratio"] = damping_ratio
    return contacts


def _constants(soil: Soil, wheel: Wheel, model: Model, gravity: float) -> dict[str, float]:
    phi = math.radians(soil.friction_angle_deg)
    shared = {
        "radius": wheel.radius_m,
        "width": wheel.width_m,
        "gravity": gravity,
        "modulus": soil.modulus(wheel.width_m, gravity),
        "exponent": soil.n,
        "peak_ratio": soil.peak_ratio,
        "peak_slip_gain": soil.peak_slip_gain,
        "exit_ratio": soil.exit_ratio,
        "adhesion": soil.cohesion_pa,
        "friction": math.tan(phi),
        "soil_friction": math.tan(phi),
        "shear_modulus": soil.shear_modulus_m,
        "side_shear_modulus": soil.side_shear_modulus_m,
    }
    if model == "paper":
        return shared
    cover = wheel.grouser_cover(phi)
    grip = soil.rim_grip + cover * (1 - soil.rim_grip)
    return shared | {
        "full": 1.0,
        "adhesion": grip * soil.cohesion_pa,
        "friction": grip * math.tan(phi),
        "slip_sinkage": soil.slip_sinkage * (1 + cover),
        "skid_sinkage": soil.skid_sinkage,
        "side_sinkage": soil.side_sinkage,
        "downhill_flow": soil.downhill_flow,
    }
