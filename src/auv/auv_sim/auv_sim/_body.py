"""The true vehicle: its state in the water, its thrusters' lag and its joints' drives."""

import math
from copy import copy

import numpy as np

from auv_control.vehicle import Vehicle
from auv_sim._integrator import advance
from fieldbots_core import geometry
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.geometry import Array

_FASTEST = 1e3
_SUSPICIOUS = 0.5
"""A change of velocity in one call, in m/s or rad/s, that may be the integrator's and not the vehicle's."""


class Body:
    """It starts at rest over ground.

    Attributes:
        state: The configuration, then the velocity through the water.
    """

    def __init__(self, vehicle: Vehicle, configuration: Array, current: Array, step_s: float) -> None:
        self.vehicle, self.current = vehicle, current
        # Weight and buoyancy make a vehicle in space swing, faster than anything moves in a plane.
        self._step_s = step_s if vehicle.model.planar else step_s / 2
        arm, self._split = vehicle.arm, vehicle.model.size + 1
        self._limits = np.array((arm.lower, arm.upper, arm.speed, arm.torque))
        self.state = np.concatenate((configuration, np.zeros(vehicle.model.size)))
        self.through_water[:3] = -current @ geometry.to_matrix(configuration[3:7])
        self.thrust, self.torque = np.zeros(len(vehicle.thrusters.names)), np.zeros(len(arm.names))
        self._thrusters = np.array(
            (*vehicle.thrusters.matrix, vehicle.thrusters.lower, vehicle.thrusters.upper)
        )
        # Compiles or loads the integrator now, so that the first step is as short as the rest.
        copy(self).advance(step_s, self.thrust, self.torque, False)

    @property
    def configuration(self) -> Array:
        return self.state[: self._split]

    @property
    def through_water(self) -> Array:
        return self.state[self._split :]

    def advance(self, dt_s: float, thrust: Array, arm: Array, servoed: bool) -> None:
        """`arm` holds the joints' velocities if they are `servoed`, else their torques."""
        bodies, lag_s = self.vehicle.model._bodies, self.vehicle.thrusters.lag_s
        drives = (self.thrust, thrust, self._thrusters, lag_s, self._limits, arm, servoed)
        steps, velocity = math.ceil(dt_s / self._step_s - 1e-9), self.through_water.tolist()
        for _ in range(6):
            after = advance(bodies, self.state, *drives, self.current, dt_s / steps, steps)
            previous, velocity = velocity, after[0][self._split :].tolist()
            # A light link in strong drag is stiff: a large change is believed once shorter steps agree.
            if math.dist(velocity, previous) < _SUSPICIOUS:
                break
            steps *= 4
        if not math.hypot(*velocity) < _FASTEST:
            raise FieldbotsError("the simulation diverged; look for a link with much drag and no mass")
        self.state, self.thrust, self.torque = after
