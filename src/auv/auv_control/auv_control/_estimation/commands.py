"""The commands of the last moments, as running integrals, so that any delay can be applied to them."""

import numpy as np

from auv_control.thrusters import Thrusters
from auv_control.topics import PERIOD_S
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

_KEPT = 80
"""Steps: 1.6 s, which covers the longest delay and the longest time between two readings of `nav`."""


class CommandLog:
    """Attributes:
    table: A row a step: its time, then the integral of each thrust and of each joint's command.
    thrust: What the thrusters will give once their delay has passed, by their lag.
    """

    def __init__(self, thrusters: Thrusters, joints: int, now_s: float) -> None:
        self._thrusters, self.thrust = thrusters, np.zeros(len(thrusters.names))
        self.table = np.zeros((_KEPT, 1 + len(self.thrust) + joints))
        self.table[:, 0] = now_s - PERIOD_S * np.arange(_KEPT)[::-1]

    def add(self, thrust: Array, arm: Array, now_s: float) -> None:
        """The commands that have been in force since the last call."""
        if (span_s := now_s - self.table[-1, 0]) > 0:
            _add(self.table, self.thrust, thrust, arm, span_s, *self._thrusters.decay(span_s))


@kernel
def _add(
    table: Array, lagged: Array, thrust: Array, arm: Array, span_s: float, missing: float, left: float
) -> None:
    for row in range(len(table) - 1):
        for column in range(table.shape[1]):
            table[row, column] = table[row + 1, column]
    table[-1, 0] += span_s
    for i in range(len(thrust)):
        table[-1, 1 + i] += span_s * (thrust[i] + missing * (lagged[i] - thrust[i]))
        lagged[i] = thrust[i] + left * (lagged[i] - thrust[i])
    for i in range(len(arm)):
        table[-1, 1 + len(thrust) + i] += span_s * arm[i]


@kernel
def impulse(table: Array, start_s: float, end_s: float) -> Array:
    """The integral of each command between two times. The newest command lasts into the future."""
    total = np.zeros(table.shape[1] - 1)
    for time_s, sign in ((start_s, -1.0), (end_s, 1.0)):
        row = len(table) - 1
        while row > 1 and table[row - 1, 0] > time_s:
            row -= 1
        share = (time_s - table[row, 0]) / (table[row, 0] - table[row - 1, 0])
        for i in range(len(total)):
            total[i] += sign * (table[row, i + 1] + share * (table[row, i + 1] - table[row - 1, i + 1]))
    return total


@kernel
def means(table: Array, start_s: float, end_s: float, delays_s: Array) -> Array:
    """A row for each delay: the mean of each command, so delayed, between two times."""
    rows = np.zeros((len(delays_s), table.shape[1] - 1))
    for row in range(len(delays_s)):
        total = impulse(table, start_s - delays_s[row], end_s - delays_s[row])
        for i in range(len(total)):
            rows[row, i] = total[i] / (end_s - start_s)
    return rows
