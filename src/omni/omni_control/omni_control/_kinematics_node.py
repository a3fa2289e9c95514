"""The kinematics controller: a twist in, wheel speeds out, with feedback from the drive encoders."""

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.ports import Ports
from omni_control import topics
from omni_control._counters import Counters
from omni_control.base import Base
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams

_HEADROOM = 0.9
"""The share of top speed that a target may take, so that feedback can still lift a weak motor."""
_AUTHORITY = 0.3
"""The most that feedback adds, as a share of the fastest target. A faulty encoder cannot run away."""


class KinematicsNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = Base.read(params.robot_file)
        self._rows = Kinematics(base.wheels).to_wheels.tolist()
        self._counters = Counters(base, base.wheels) if params.controller == "fused" else None
        command = topics.wheel_command(base)
        encoders = (topics.joint_states(base.wheels),) if self._counters else ()
        self.ports = Ports(topics.PERIOD_S, (topics.BASE_TWIST, *encoders), (command,))
        self._topic, self._top, self._rate = command.topic, command.upper[0], command.max_rate[0]
        self._rest = [0.0] * len(base.wheels)
        self._targets = self._integrals = self._errors = self._rest
        self._load = 0.0

    def step(self, tick: Tick) -> r.Messages:
        twist = tick.latest("base_twist", r.Twist)
        (vx, vy, _), wz = twist.linear.tolist(), twist.angular.item(2)
        speeds = self._rest if tick.stop else [a * vx + b * vy + c * wz for a, b, c in self._rows]
        fastest = max(map(abs, speeds))
        self._load = fastest / self._top
        limit = self._top if self._counters is None else self._top * _HEADROOM
        self.notice = "slowed: a wheel is at its top speed" if fastest > limit else ""
        if fastest > limit:
            speeds, fastest = [speed * limit / fastest for speed in speeds], limit
        if self._counters is not None:
            speeds = self._with_feedback(speeds, fastest * _AUTHORITY, self._counters, tick)
        # The gate would clip each wheel on its own, which bends the path; scale them together first.
        fastest = max(map(abs, speeds))
        if fastest > self._top:
            speeds = [speed * self._top / fastest for speed in speeds]
        sent = tick.sent.get(self._topic)
        last = sent.data.tolist() if isinstance(sent, r.Values) else self._rest
        change = max([abs(new - old) for new, old in zip(speeds, last, strict=True)])
        if change > self._rate * tick.dt_s:
            share = self._rate * tick.dt_s / change
            speeds = [old + (new - old) * share for new, old in zip(speeds, last, strict=True)]
        return {self._topic: r.Values(np.array(speeds))}

    def _with_feedback(
        self, targets: list[float], most: float, counters: Counters, tick: Tick
    ) -> list[float]:
        readings = tick.arrived("joint_states", r.JointState)
        moved = counters.read(readings[-1].position.tolist(), readings[-1].stamp_s) if readings else None
        dt_s = 0.0
        if moved is not None:
            turns, dt_s = moved
            self._errors = [target - turn / dt_s for target, turn in zip(self._targets, turns, strict=True)]
        self._targets = targets
        gain, growth = self.params.wheel_gain, self.params.wheel_integral_gain_per_s * dt_s
        speeds, integrals = [], []
        for target, error, integral in zip(targets, self._errors, self._integrals, strict=True):
            integral += growth * error
            integral = most if integral > most else -most if integral < -most else integral
            extra = integral + gain * error
            speeds.append(target + (most if extra > most else -most if extra < -most else extra))
            integrals.append(integral)
        self._integrals = integrals
        return speeds

    def values(self) -> dict[str, float]:
        return {"wheel_load": self._load}
