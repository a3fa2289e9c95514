"""The arm's driver."""

import numpy as np

from ets7_control.arm import Arm
from fieldbots_core import records as r
from fieldbots_core.geometry import Array


class TrajectoryFollower:
    """As joint_trajectory_controller: from the present setpoint through the points, by cubics or lines."""

    def __init__(self, arm: Arm, start: Array) -> None:
        self.setpoint, self.rate = start, np.zeros(len(start))
        self._arm = arm
        self._newest: r.Record | None = None
        self._running: tuple[r.Trajectory, float, Array, Array] | None = None

    def advance(self, now_s: float, dt_s: float, command: r.Record | None) -> None:
        if command is not self._newest and isinstance(command, r.Trajectory):
            self._running = command, now_s - dt_s, self.setpoint, self.rate
        self._newest = command
        if self._running is None:
            return
        trajectory, began_s, position, rate = self._running
        times_s, positions, velocities = trajectory.times_s, trajectory.positions, trajectory.velocities
        index, before_s = int(times_s.searchsorted(now_s - began_s - 1e-9)), 0.0
        if index == len(times_s):
            position, rate = positions[-1], 0 * rate
        elif velocities is not None and times_s[index] - (now_s - began_s) < 1e-9:
            position, rate = positions[index], velocities[index]
        else:
            if index:
                before_s, position = times_s[index - 1], positions[index - 1]
                rate = rate if velocities is None else velocities[index - 1]
            span_s = times_s[index] - before_s
            u, chord = (now_s - began_s - before_s) / span_s, (positions[index] - position) / span_s
            a, b = (0 * chord,) * 2 if velocities is None else (rate - chord, velocities[index] - chord)
            position = position + u * span_s * (chord + (1 - u) * ((1 - u) * a - u * b))
            rate = chord + (1 - u) * (1 - 3 * u) * a - u * (2 - 3 * u) * b
        most = 1.05 * self._arm.top_speed * dt_s
        position = np.minimum(np.maximum(position, self.setpoint - most), self.setpoint + most)
        self.setpoint, self.rate = np.minimum(np.maximum(position, self._arm.lower), self._arm.upper), rate
