"""The test of the equations and their integrator: with no drag, thrust or torque, nothing may be lost."""

from dataclasses import replace

import numpy as np

from auv_control.postures import best_posture
from auv_control.vehicle import Vehicle
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import World

_NO_LIMIT, _STEP_S = 1e6, 0.005
_KEPT = [0, 1, 5]
"""The parts of the impulse that weight and buoyancy cannot change: along x and y, and about z."""


def coasting_drift(vehicle: Vehicle, duration_s: float, seed: int = 0) -> tuple[float, float]:
    """The largest relative changes of energy and of impulse, from a random velocity and with no end stops."""
    model, wide = vehicle.model.scaled(1.0, 0.0, 0.0), np.full(len(vehicle.arm.names), _NO_LIMIT)
    free = replace(vehicle, model=model, arm=replace(vehicle.arm, lower=-wide, upper=wide, speed=wide))
    body = Body(World(free, model.configuration(best_posture(vehicle)), np.zeros(3)), _STEP_S)
    body.through_water[model.free] = np.random.default_rng(seed).uniform(-0.2, 0.2, len(model.free))
    energies, impulses = [], []
    for _ in range(round(duration_s / 0.1) + 1):
        energies.append(model.energy(body.configuration, body.through_water))
        impulses.append(model.impulse(body.configuration, body.through_water)[_KEPT])
        body.advance(0.1, 0 * vehicle.thrusters.upper, 0 * wide, False)
    total = np.sum(energies, axis=1)
    return (
        float(np.abs(total - total[0]).max() / energies[0][0]),
        float(np.linalg.norm(impulses - impulses[0], axis=1).max() / np.linalg.norm(impulses[0])),
    )
