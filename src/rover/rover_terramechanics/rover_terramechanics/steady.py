"""A wheel in steady motion: the sinkage that carries its load, and the forces there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array
from rover_terramechanics._model.kernels import sink, step_contact
from rover_terramechanics._model.stress import BURIED_RADII
from rover_terramechanics.contact import CAMBER, DEPTH, SPIN, VELOCITY, make_contacts, make_motions
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.wheel import Wheel

_STEEPEST_CAMBER_RAD = 1.4


@dataclass(frozen=True)
class SteadyState:
    """One entry a case. `torque_nm` is what the motor supplies; `wrench` is as in the module `contact`."""

    drawbar_n: Array
    side_n: Array
    sinkage_m: Array
    torque_nm: Array
    wrench: Array


def steady_state(
    soil: Soil,
    wheel: Wheel,
    load_n: ArrayLike,
    rim_speed_mps: ArrayLike = 0.0,
    forward_speed_mps: ArrayLike = 0.0,
    side_speed_mps: ArrayLike = 0.0,
    *,
    camber_rad: ArrayLike = 0.0,
    model: Model = "full",
    gravity: str | float = "earth",
) -> SteadyState:
    """Solve each case on level ground. Arguments broadcast; with no speeds, the wheel stands.

    Raises:
        InfeasibleError: A load sinks the standing wheel to its axle, or buries the moving one.
    """
    given = (load_n, rim_speed_mps, forward_speed_mps, side_speed_mps, camber_rad)
    load, rim, forward, side, camber = (np.array(x, dtype=float).ravel() for x in np.broadcast_arrays(*given))
    if not np.isfinite([load, rim, forward, side, camber]).all() or (load < 0).any():
        raise InputError("speeds and loads should be finite, and no load negative")
    if (np.abs(camber) > _STEEPEST_CAMBER_RAD).any():
        raise InputError(f"camber should be within {_STEEPEST_CAMBER_RAD} rad of upright")
    contacts: NDArray[Any] = np.repeat(make_contacts(soil, [wheel], model, gravity), len(load))
    motions, wrench = make_motions(len(load)), np.zeros((len(load), 6))
    motions[:, CAMBER] = camber
    sink(contacts, motions, load, 1.0, wrench)
    _check_carried(load, wrench, "sinks to its axle")
    # Only the ratios of the speeds matter, so scale them clear of overflow.
    fastest = np.maximum(np.abs([rim, forward, side]).max(axis=0, initial=0.0), 1e-300)
    motions[:, SPIN] = rim / fastest / wheel.radius_m
    motions[:, VELOCITY], motions[:, VELOCITY + 1] = forward / fastest, side / fastest
    contacts["fine"] = 1.0
    sink(contacts, motions, load, BURIED_RADII, wrench)
    _check_carried(load, wrench, "is buried when it moves")
    torque = -wrench[:, 4] * np.cos(camber) - wrench[:, 5] * np.sin(camber)
    return SteadyState(wrench[:, 0], wrench[:, 1], motions[:, DEPTH], torque, wrench)


def standing_sinkage(soil: Soil, wheel: Wheel, load_n: float, gravity: str | float = "earth") -> float:
    """The depth of an upright wheel at rest, in m. The two models agree on it.

    Raises:
        InfeasibleError: The load sinks the wheel to its axle.
    """
    (contact,) = make_contacts(soil, [wheel], "paper", gravity)
    motion, wrench = make_motions(1)[0], np.zeros(6)
    motion[DEPTH] = wheel.radius_m
    step_contact(contact, motion, 0.0, wrench)
    _check_carried(np.array([load_n]), wrench[None], "sinks to its axle")
    for _ in range(12):  # The load goes nearly as depth^(n + 1/2).
        motion[DEPTH] *= (load_n / wrench[2]) ** (1 / (soil.n + 0.5))
        step_contact(contact, motion, 0.0, wrench)
    return float(motion[DEPTH])


def _check_carried(load: Array, wrench: Array, fate: str) -> None:
    refused = np.flatnonzero(wrench[:, 2] < 0.999 * load - 1e-9)
    if len(refused):
        case = refused[0]
        raise InfeasibleError(
            f"the soil cannot carry {load[case]:.4g} N on this wheel, which {fate} under "
            f"{max(wrench[case, 2], 0.0):.4g} N; use a lighter load, a larger wheel or a firmer soil"
        )
