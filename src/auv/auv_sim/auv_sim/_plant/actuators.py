"""The thrusters and the arm's servos, between their commands and the engine."""

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np

from auv_control.drivers.channels import ArmChannels, JointCommands
from auv_control.thrusters import Thrusters
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from auv_sim.params import AuvSimParams
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

_DEAD_BAND_SPREAD = 0.2
_POSITION_SERVO_S = 0.04
"""The time constant with which a joint goes to a commanded position."""
T = TypeVar("T")


class Late(Generic[T]):
    """Gives back what it was given `delay_s` ago, rounded up to whole steps."""

    def __init__(self, delay_s: float, before: T) -> None:
        self._queue = deque([before] * math.ceil(delay_s / PERIOD_S - 1e-6))

    def __call__(self, value: T) -> T:
        self._queue.append(value)
        return self._queue.popleft()


class Propellers:
    """Attributes:
    thrust: The force of each now.
    """

    def __init__(self, thrusters: Thrusters, sim: AuvSimParams, random: np.random.Generator) -> None:
        count = len(thrusters.names)
        if strangers := set(sim.reversed_thrusters) - set(range(1, count + 1)):
            raise InputError(
                f"reversed_thrusters: they are numbered from 1 to {count}, not {strangers.pop():g}"
            )
        signs = np.where(np.isin(np.arange(1, count + 1), sim.reversed_thrusters), -1.0, 1.0)
        gains = signs * thrusters.gains * (1 + sim.thruster_asymmetry * random.uniform(-1, 1, (2, count)))
        dead_band_n = sim.thruster_dead_band_n * (1 + _DEAD_BAND_SPREAD * random.uniform(-1, 1, count))
        self._curves = np.array((thrusters.lower, thrusters.upper, *gains, dead_band_n))
        self.thrust = np.zeros(count)
        self._late = Late(sim.thrust_delay_s, self.thrust)
        self._missing, self._left = thrusters.decay(PERIOD_S / sim.thrust_lag_factor)

    def step(self, command: Array) -> Array:
        """The mean force of each over one period."""
        mean, self.thrust = _spin(self._curves, self._late(command), self.thrust, self._missing, self._left)
        return mean


@kernel
def _spin(curves: Array, command: Array, thrust: Array, missing: float, left: float) -> tuple[Array, Array]:
    mean, end = np.zeros(len(command)), np.zeros(len(command))
    for i in range(len(command)):
        asked = min(max(command[i], curves[0, i]), curves[1, i])
        asked *= curves[2 if asked > 0 else 3, i] * (abs(asked) >= curves[4, i])
        mean[i], end[i] = asked + missing * (thrust[i] - asked), asked + left * (thrust[i] - asked)
    return mean, end


class Servos:
    """Attributes:
    jaw, jaw_speed: The jaw's position and velocity. It has no mass.
    jaw_stop: How far it can close: to its limit, or on to what it holds.
    """

    def __init__(self, vehicle: Vehicle, channels: ArmChannels, sim: AuvSimParams) -> None:
        self._channels, self._joint, self._still = channels, vehicle.jaw, np.zeros(len(vehicle.arm.names))
        self._late = Late(0.0 if channels.kind == "effort" else sim.arm_delay_s, JointCommands(None, None))
        self.jaw, self.jaw_speed = vehicle.jaw.lower if vehicle.jaw else 0.0, 0.0
        self.jaw_stop = self.jaw

    def step(self, commands: JointCommands, joints: Array) -> tuple[Array, bool]:
        """What the engine gives the joints, and whether those are velocities. With no command they hold."""
        (arm, jaw), channels = self._late(commands), self._channels
        if self._joint is not None:
            speed = (
                0.0
                if jaw is None
                else (jaw - self.jaw) / PERIOD_S
                if channels.jaw_kind == "position"
                else jaw
            )
            moved = self.jaw + PERIOD_S * min(max(speed, -self._joint.velocity), self._joint.velocity)
            moved = min(max(moved, self.jaw_stop), self._joint.upper)
            self.jaw, self.jaw_speed = moved, (moved - self.jaw) / PERIOD_S
        if arm is None:
            return self._still, True
        return (
            (arm - joints) / _POSITION_SERVO_S if channels.kind == "position" else arm
        ), channels.kind != "effort"
