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

Wheels meet fresh soil unless a `ruts.Ruts` follows them.

A row of `wrenches` is the soil's force (N) and its moment about the wheel's centre (N m), in that frame.
"""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from fieldbots_core.errors import unknown
from fieldbots_core.geometry import Array
from rover_terramechanics._model.kernels import steady_wrenches, step_contact, step_contacts
from rover_terramechanics._model.stress import CONTACT, Contacts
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
    "change_soil",
    "make_contacts",
    "make_motions",
    "steady_wrenches",
    "step_contact",
    "step_contacts",
]

DEPTH, CAMBER, VELOCITY, SPIN, DOWN, MOTION_SIZE = 0, 1, 2, 5, 6, 9
_RIM_LAYER_RADII = 0.02
"""The depth of the soil that even a smooth rim drags along."""
_LAYER_EXPONENT = 0.75
"""The shear modulus goes as this power of the sinkage over the radius. It was chosen on measured climbs."""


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
    shared = {"gravity": gravity_mps2(gravity), "damping_ratio": damping_ratio}
    records = [shared | _constants(soil, wheel, model, shared["gravity"]) for wheel in wheels]
    return np.array(
        [tuple(record.get(name, 0.0) for name in CONTACT.names or ()) for record in records], CONTACT
    )


def change_soil(contacts: Contacts, wheel: int, others: Contacts) -> None:
    """Give one wheel the soil that it has in `others`. It keeps what it has stored."""
    names = list(CONTACT.names or ())
    constants = names[: names.index("rolled")]
    contacts[constants][wheel] = others[constants][wheel]


def _constants(soil: Soil, wheel: Wheel, model: Model, gravity: float) -> dict[str, float]:
    phi = math.radians(soil.friction_angle_deg)
    shared = {
        "radius": wheel.radius_m,
        "shear_radius": wheel.radius_m,
        "width": wheel.width_m,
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
    carried_m = cover * wheel.grouser_height_m
    # Hegedus: a blade at depth z meets D1 (c z + rho G D2 z^2 / 2) per length.
    wedge = math.pi / 4 - phi / 2
    cot = 1 / math.tan(wedge)
    d1, d2 = cot + math.tan(wedge + phi), cot + cot**2 * math.tan(phi)
    return shared | {
        "full": 1.0,
        "shear_radius": wheel.radius_m + carried_m,
        "adhesion": (grip + 2 * carried_m / wheel.width_m) * soil.cohesion_pa,  # With the grousers' flanks.
        "friction": grip * math.tan(phi),
        # The soil under a slippery rim is as stiff as under any other; the rim only lets go sooner.
        "shear_modulus": grip * soil.shear_modulus_m,
        "side_shear_modulus": grip * soil.side_shear_modulus_m,
        "layer_exponent": _LAYER_EXPONENT,
        "slip_sinkage": soil.slip_sinkage,
        "skid_sinkage": soil.skid_sinkage,
        "side_sinkage": soil.side_sinkage,
        "excavation": soil.excavation + soil.grouser_excavation * carried_m / wheel.radius_m,
        "clearing": soil.clearing * (_RIM_LAYER_RADII + carried_m / wheel.radius_m),
        "wall_cohesion": d1 * soil.cohesion_pa,
        "wall_weight": d1 * d2 * soil.density_kgpm3 * gravity / 2,
        "front_bulldozing": soil.front_bulldozing,
        "side_bulldozing": soil.side_bulldozing,
        "downhill_flow": soil.downhill_flow,
    }
