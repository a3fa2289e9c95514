"""Turns the law's velocities or torques into what the arm's driver takes, and back."""

from collections.abc import Mapping

import numpy as np

from auv_control.drivers.channels import ArmChannels
from auv_control.vehicle import Vehicle
from fieldbots_core import records as r
from fieldbots_core.geometry import Array

_LEASH_S = 0.7
"""A position is sent no further from a joint than it goes in this time, in case it is blocked."""


class ArmOutput:
    """An arm that takes positions is sent the integral of the velocities.

    Attributes:
        jaw_opening: From 0, closed, to 1.
    """

    def __init__(self, vehicle: Vehicle, channels: ArmChannels) -> None:
        self._channels, self._jaw, self._count = channels, vehicle.jaw, len(vehicle.arm.names)
        self._leash = _LEASH_S * np.append(vehicle.arm.speed, channels.jaw_speed)
        self._measured = np.zeros(self._count + 1)
        self._position: Array | None = None
        self.jaw_opening = 0.0

    def read(self, state: r.JointState) -> tuple[Array, Array]:
        """The arm's positions and velocities."""
        position, velocity = self._channels.read(state)
        self._measured[: len(position)] = position
        if (jaw := self._jaw) is not None:
            self.jaw_opening = min(max((position[-1] - jaw.lower) / (jaw.upper - jaw.lower), 0.0), 1.0)
        return position[: self._count], velocity[: self._count]

    def sent(self, messages: Mapping[str, r.Record], dt_s: float) -> Array | None:
        """The velocities or torques that the gate let out."""
        arm, jaw = self._channels.unpack(messages)
        if arm is None or self._channels.kind != "position":
            return arm
        before, self._position = self._position, np.append(arm, jaw or 0.0)
        speeds = np.zeros(self._count) if before is None else (arm - before[:-1]) / dt_s
        return speeds.clip(-self._leash[:-1] / _LEASH_S, self._leash[:-1] / _LEASH_S)

    def hold(self) -> r.Messages:
        return self.pack(np.zeros(self._count), 0.0, 0.0)

    def relax(self) -> None:
        """Take the joints' present positions as those to hold, so that a blocked servo stops pushing."""
        self._position = None

    def pack(self, arm: Array, jaw_share: float, dt_s: float) -> r.Messages:
        """`jaw_share` is of the jaw's top speed, and positive to open it."""
        channels = self._channels
        jaw = 0.0 if self.jaw_opening == (jaw_share > 0) else jaw_share * channels.jaw_speed
        if channels.kind != "position":
            return channels.pack(arm, jaw)
        start = self._measured if self._position is None else self._position
        position = (start + dt_s * np.append(arm, jaw)).clip(
            self._measured - self._leash, self._measured + self._leash
        )
        return channels.pack(position[:-1], float(position[-1]) if channels.jaw_kind == "position" else jaw)
