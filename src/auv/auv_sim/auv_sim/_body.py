"""The true vehicle: its state in the water, its thrusters' lag and its joints' drives."""

import math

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
        self.vehicle, self.current, self._step_s = vehicle, current, step_s
        arm, self._split = vehicle.arm, vehicle.model.size + 1
        self._limits = np.array((arm.lower, arm.upper, arm.speed, arm.torque))
        self.state = np.concatenate((configuration, np.zeros(vehicle.model.size)))
        self.through_water[:3] = -current @ geometry.to_matrix(configuration[3:7])
        self.thrust, self.torque = np.zeros(len(vehicle.thrusters.names)), np.zeros(len(arm.names))
        self._lags: dict[tuple[float, int], Array] = {}

    @property
    def configuration(self) -> Array:
        return self.state[: self._split]

    @property
    def through_water(self) -> Array:
        return self.state[self._split :]

    def advance(self, dt_s: float, thrust: Array, arm: Array, servoed: bool) -> None:
        """`arm` holds the joints' velocities if they are `servoed`, else their torques."""
        thrusters, model = self.vehicle.thrusters, self.vehicle.model
        thrust = np.minimum(np.maximum(thrust, thrusters.lower), thrusters.upper)
        top = self._limits[2 if servoed else 3]
        arm = np.minimum(np.maximum(arm, -top), top)
        steps, previous = math.ceil(dt_s / self._step_s - 1e-9), self.state
        for _ in range(6):
            thrusts = thrust + self._lag(dt_s, steps) * (self.thrust - thrust)
            wrenches = thrusts @ thrusters.matrix.T
            state, torque = advance(
                model._bodies, self.state, wrenches, self._limits, arm, servoed, self.current, dt_s / steps
            )
            # A light link in strong drag is stiff: a large change is believed once shorter steps agree.
            if math.dist(state[self._split :].tolist(), previous[self._split :].tolist()) < _SUSPICIOUS:
                break
            steps, previous = 4 * steps, state
        if not math.hypot(*state[self._split :].tolist()) < _FASTEST:
            raise FieldbotsError(
                "the simulation diverged; look for a link with great drag and almost no mass"
            )
        self.state, self.torque, self.thrust = state, torque, thrusts[-1]

    def _lag(self, dt_s: float, steps: int) -> Array:
        if (dt_s, steps) not in self._lags:
            lag_s, times = self.vehicle.thrusters.lag_s, np.linspace(0, dt_s, 2 * steps + 1)[:, None]
            self._lags[dt_s, steps] = np.exp(-times / lag_s) if lag_s else 0 * times
        return self._lags[dt_s, steps]
