"""One period of MuJoCo, the motors and the soil, compiled: through Python it takes twice as long."""

from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
from llvmlite.binding import load_library_permanently
from numba import types
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from rover_sim._plant.soil import ANGULAR, AXLE, CENTRE, Wheels, press

load_library_permanently(str(next(Path(mujoco.__file__).parent.glob("*mujoco.*"))))


def _stage(name: str) -> Any:
    """A function of MuJoCo's C library that takes a model and its data."""
    return types.ExternalFunction(name, types.void(types.intp, types.intp))


# `mj_step` in parts, since the soil's forces depend on what the first two find.
_find_positions, _find_velocities = _stage("mj_fwdPosition"), _stage("mj_fwdVelocity")
_accelerate, _constrain, _integrate = map(_stage, ("mj_fwdAcceleration", "mj_fwdConstraint", "mj_Euler"))
_sense_positions, _sense_velocities, _sense_forces = (_stage(f"mj_sensor{x}") for x in ("Pos", "Vel", "Acc"))
_ADDRESS, _INT, _SITE = types.intp, types.intc, int(mujoco.mjtObj.mjOBJ_SITE)
_object_velocity = types.ExternalFunction(
    "mj_objectVelocity", types.void(_ADDRESS, _ADDRESS, _INT, _INT, _ADDRESS, _INT)
)
_apply_load = types.ExternalFunction("mj_applyFT", types.void(*[_ADDRESS] * 5, _INT, _ADDRESS))

SERVO = np.dtype(
    [
        ("dof", np.int64),
        *((name, np.float64) for name in ("stiffness", "damping", "effort", "speed", "lower", "upper")),
        *((name, np.float64) for name in ("ramp", "reference", "rate", "bias")),
    ]
)
"""A motor. One with a `ramp` follows a speed, and any other a position."""
EASE_S, _INTEGRAL_S = 0.04, 0.15


class Bodies(NamedTuple):
    """The addresses of MuJoCo's model and data, and views under MuJoCo's own names."""

    model: int
    data: int
    qpos: Array
    qvel: Array
    qfrc_actuator: Array
    qfrc_applied: Array
    site_xpos: Array
    site_xmat: Array
    wheel_sites: NDArray[np.int64]
    wheel_bodies: NDArray[np.int64]


@kernel
def advance(
    bodies: Bodies,
    servos: Array,
    targets: Array,
    wheels: Wheels,
    on_rocks: Wheels,
    heights: Array,
    rocks: Array,
    layout: Array,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` steps. With none, only bring the bodies and the wheels up to date with the joints."""
    model, data, qpos, qvel, efforts, applied, centres, axes, sites, owners = bodies
    hubs, loads = wheels.hubs, wheels.loads
    for _ in range(max(steps, 1)):
        if steps:
            _drive(servos, targets, qpos, qvel, dt, efforts)
            _accelerate(model, data)
            _constrain(model, data)
            _integrate(model, data)
        _find_positions(model, data)
        _find_velocities(model, data)
        for i in range(len(hubs)):
            for k in range(3):
                hubs[i, CENTRE, k], hubs[i, AXLE, k] = centres[sites[i], k], axes[sites[i], 3 * k + 2]
            _object_velocity(model, data, _SITE, sites[i], hubs[i, ANGULAR].ctypes.data, 0)  # And LINEAR.
        press(wheels, on_rocks, heights, rocks, layout, dt if steps else 0.0)
        applied[:] = 0.0
        for i in range(len(hubs)):
            force, moment = loads[i, 0].ctypes.data, loads[i, 1].ctypes.data
            _apply_load(
                model, data, force, moment, hubs[i, CENTRE].ctypes.data, owners[i], applied.ctypes.data
            )
    _sense_positions(model, data)
    _sense_velocities(model, data)
    _sense_forces(model, data)


@kernel
def _drive(servos: Array, targets: Array, qpos: Array, qvel: Array, dt: float, efforts: Array) -> None:
    """Each motor's effort. It tracks a moving position, so a loaded wheel neither droops nor creeps."""
    for i in range(len(servos)):
        s = servos[i]
        if s.ramp > 0.0:
            wanted = min(max(targets[i], s.rate - s.ramp * dt), s.rate + s.ramp * dt)
        else:
            wanted = (min(max(targets[i], s.lower), s.upper) - s.reference) / EASE_S
        s.rate = min(max(wanted, -s.speed), s.speed)
        # The free joint's quaternion makes qpos one longer than qvel.
        position, slack = qpos[s.dof + 1], s.effort / s.stiffness
        s.reference = min(max(s.reference, position - slack), position + slack)
        spring = s.stiffness * (s.reference - position)
        s.bias = min(max(s.bias + spring * dt / _INTEGRAL_S, -s.effort), s.effort)
        efforts[s.dof] = min(max(spring + s.bias + s.damping * (s.rate - qvel[s.dof]), -s.effort), s.effort)
        s.reference += s.rate * dt
