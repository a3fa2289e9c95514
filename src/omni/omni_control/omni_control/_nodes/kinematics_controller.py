"""The kinematics controller: a twist in, wheel speeds out, with feedback from the drive encoders."""

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.ports import Ports
from omni_control import _topics as topics
from omni_control._estimation.counters import Counters
from omni_control.base import Base
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams

_HEADROOM = 0.9
"""The share of top speed that a target may take, so that feedback can still lift a weak motor."""
_AUTHORITY = 0.3
"""The most that feedback adds, as a share of the fastest target. A faulty encoder cannot run away."""


@kernel
def _regulate(
    speeds: Array,
    memory: Array,
    turns: Array,
    elapsed: float,
    gain: float,
    integral_gain: float,
    limit: float,
) -> float:
    """Scale `speeds` to the limit and add PI feedback, in place. Returns the fastest speed asked for.

    The rows of `memory` are each wheel's last target, its speed error, and the integral term.
    """
    fastest = 0.0
    for speed in speeds:
        fastest = max(fastest, abs(speed))
    most = _AUTHORITY * min(fastest, limit)
    for i in range(len(speeds)):
        if elapsed:
            memory[1, i] = memory[0, i] - turns[i] / elapsed
        memory[0, i] = speeds[i] * limit / max(fastest, limit)
        memory[2, i] = min(max(memory[2, i] + integral_gain * elapsed * memory[1, i], -most), most)
        speeds[i] = memory[0, i] + min(max(memory[2, i] + gain * memory[1, i], -most), most)
    return fastest


@kernel
def _fit_gate(speeds: Array, last: Array, top: float, most_change: float) -> None:
    """The gate would clip each wheel on its own, which bends the path; scale them together first."""
    fastest, change = top, most_change
    for speed in speeds:
        fastest = max(fastest, abs(speed))
    for i in range(len(speeds)):
        speeds[i] *= top / fastest
        change = max(change, abs(speeds[i] - last[i]))
    if change > most_change:
        for i in range(len(speeds)):
            speeds[i] = last[i] + (speeds[i] - last[i]) * most_change / change


class KinematicsNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = Base.read(params.robot_file)
        self._to_wheels = Kinematics(base.wheels).to_wheels
        self._counters = Counters(base, base.wheels)
        self._closed = params.controller == "fused"
        command = topics.wheel_command(base)
        encoders = (topics.joint_states(base.wheels),) if self._closed else ()
        self.ports = Ports(topics.PERIOD_S, (topics.BASE_TWIST, *encoders), (command,))
        self._topic, self._top, self._rate = command.topic, command.upper[0], command.max_rate[0]
        self._limit = self._top * (_HEADROOM if self._closed else 1.0)
        self._rest = np.zeros(len(base.wheels))
        self._memory = np.zeros((3, len(base.wheels)))
        self._fastest = _regulate(self._rest, self._memory, self._rest, 0.0, 0.0, 0.0, 1.0)  # Compiles.
        _fit_gate(self._rest, self._rest, 1.0, 1.0)

    def step(self, tick: Tick) -> r.Messages:
        twist, params = tick.latest("base_twist", r.Twist), self.params
        vx, vy, _ = twist.linear.tolist()
        speeds = self._to_wheels.dot((0.0, 0.0, 0.0) if tick.stop else (vx, vy, twist.angular.item(2)))
        readings = tick.arrived("joint_states", r.JointState)
        elapsed_s = self._counters.read(readings[-1].position, readings[-1].stamp_s) if readings else 0.0
        gain, integral_gain = params.wheel_gain, params.wheel_integral_gain_per_s
        turns = self._counters.turns
        self._fastest = _regulate(speeds, self._memory, turns, elapsed_s, gain, integral_gain, self._limit)
        self.notice = "slowed: a wheel is at its top speed" if self._fastest > self._limit else ""
        sent = tick.sent.get(self._topic)
        _fit_gate(
            speeds, sent.data if type(sent) is r.Values else self._rest, self._top, self._rate * tick.dt_s
        )
        return {self._topic: r.Values(speeds)}

    def values(self) -> dict[str, float]:
        return {"wheel_load": self._fastest / self._top}
