"""One period of MuJoCo, the motors and the soil, compiled: through Python it takes twice as long."""

from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np
from llvmlite.binding import load_library_permanently
from numba import types
from numpy.typing import NDArray

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import cross
from rover_sim._plant.soil import ANGULAR, AXLE, CENTRE, LINEAR, Wheels, press

load_library_permanently(str(next(Path(mujoco.__file__).parent.glob("*mujoco.*"))))
# The first half finds the positions and velocities of the bodies, and the second integrates the forces.
_mj_step1 = types.ExternalFunction("mj_step1", types.void(types.intp, types.intp))
_mj_step2 = types.ExternalFunction("mj_step2", types.void(types.intp, types.intp))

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
    """The addresses of MuJoCo's model and data, and views of the data under MuJoCo's own names.

    Attributes:
        wheel_bodies: The body of each wheel. The rover's root is body 1.
        mounts: Each wheel's centre and axle, in its body.
    """

    model: int
    data: int
    qpos: Array
    qvel: Array
    qfrc_applied: Array
    xpos: Array
    xmat: Array
    xipos: Array
    cvel: Array
    subtree_com: Array
    xfrc_applied: Array
    wheel_bodies: NDArray[np.int64]
    mounts: Array


@kernel
def advance(
    bodies: Bodies,
    servos: Array,
    targets: Array,
    wheels: Wheels,
    heights: Array,
    layout: Array,
    dt: float,
    steps: int,
) -> None:
    """Take `steps` steps. With none, only bring the bodies and the wheels up to date with the joints."""
    model, data, qpos, qvel, qfrc_applied, xpos, xmat, xipos, cvel, subtree_com, applied, ids, mounts = bodies
    hubs, loads = wheels.hubs, wheels.loads
    for _ in range(max(steps, 1)):
        if steps:
            _drive(servos, targets, qpos, qvel, dt, qfrc_applied)
            _mj_step2(model, data)
        _mj_step1(model, data)
        for i in range(len(ids)):
            body, hub = ids[i], hubs[i]
            for k in range(3):
                hub[CENTRE, k], hub[AXLE, k], hub[ANGULAR, k] = xpos[body, k], 0.0, cvel[body, k]
                for j in range(3):
                    hub[CENTRE, k] += xmat[body, 3 * k + j] * mounts[i, 0, j]
                    hub[AXLE, k] += xmat[body, 3 * k + j] * mounts[i, 1, j]
            swing = _turning(hub[ANGULAR], hub[CENTRE], subtree_com[1])
            for k in range(3):
                hub[LINEAR, k] = cvel[body, 3 + k] + swing[k]
        press(wheels, heights, layout, dt if steps else 0.0)
        for i in range(len(ids)):
            # MuJoCo takes a moment about the body's centre of mass.
            shift = _turning(loads[i, 0], xipos[ids[i]], hubs[i, CENTRE])
            for k in range(3):
                applied[ids[i], k], applied[ids[i], 3 + k] = loads[i, 0, k], loads[i, 1, k] + shift[k]


@kernel
def _turning(vector: Array, end: Array, start: Array) -> tuple[float, float, float]:
    """vector x (end - start)"""
    return cross((vector[0], vector[1], vector[2]), (end[0] - start[0], end[1] - start[1], end[2] - start[2]))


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


@kernel
def read(
    qpos: Array,
    qvel: Array,
    efforts: Array,
    axes: Array,
    dofs: NDArray[np.int64],
    imu: Array,
    gravity: float,
    dt: float,
) -> tuple[Array, Array, Array]:
    """The root link's pose; its two velocities and the IMU's two readings; and the joints.

    Args:
        axes: The root link's rotation matrix.
        imu: Rows 0 to 2 are the IMU's axes and row 3 its place, in the root link. Row 4 is its velocity in
            the world at the last reading, which is renewed here.
        dt: The time since that reading.
    """
    pose, vectors, joints = np.empty(7), np.empty((4, 3)), np.empty((3, len(dofs)))
    for k in range(3):
        pose[k], pose[3 + k] = qpos[k], qpos[4 + k]
        vectors[0, k], vectors[1, k], vectors[2, k], vectors[3, k] = 0.0, qvel[3 + k], 0.0, 0.0
    pose[6] = qpos[3]
    swing = cross((qvel[3], qvel[4], qvel[5]), (imu[3, 0], imu[3, 1], imu[3, 2]))
    for k in range(3):
        velocity = qvel[k] + axes[k, 0] * swing[0] + axes[k, 1] * swing[1] + axes[k, 2] * swing[2]
        felt, imu[4, k] = (velocity - imu[4, k]) / dt + (gravity if k == 2 else 0.0), velocity
        for j in range(3):
            vectors[0, j] += axes[k, j] * qvel[k]
            vectors[2, j] += imu[j, k] * qvel[3 + k]
            vectors[3, j] += felt * (axes[k, 0] * imu[j, 0] + axes[k, 1] * imu[j, 1] + axes[k, 2] * imu[j, 2])
    for i, dof in enumerate(dofs):
        joints[0, i], joints[1, i], joints[2, i] = qpos[dof + 1], qvel[dof], efforts[dof]
    return pose, vectors, joints
