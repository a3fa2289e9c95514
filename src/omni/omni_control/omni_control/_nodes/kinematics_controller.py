"""The kinematics controller: a twist in, wheel speeds out, with feedback from the drive encoders."""

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.ports import Ports
from omni_control import _topics as topics
from omni_control._control.wheel_speed import SpeedLoops, within
from omni_control._plane import REST
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams

_HEADROOM = 0.9
"""The share of top speed that a target may take, so that feedback can still lift a weak motor."""


class KinematicsNode(Controller[OmniParams]):
    def __init__(self, params: OmniParams) -> None:
        super().__init__(params)
        base = params.base()
        self._to_wheels = Kinematics(base.wheels).to_wheels
        self._counters, self._loops = base.encoders(base.wheels), SpeedLoops(len(base.wheels))
        closed = params.controller == "fused"
        command = self._command = topics.wheel_command(base)
        encoders = (topics.joint_states(base.wheels),) if closed else ()
        self.ports = Ports(topics.PERIOD_S, (topics.BASE_TWIST, *encoders), (command,))
        self._top = base.max_wheel_speed_radps
        self._limit = self._top * (_HEADROOM if closed else 1.0)
        self._fastest = 0.0

    def step(self, tick: Tick) -> r.Messages:
        twist, params, command = tick.latest("base_twist", r.Twist), self.params, self._command
        vx, vy, _ = twist.linear.tolist()
        targets = self._to_wheels.dot(REST if tick.stop else (vx, vy, twist.angular.item(2))).tolist()
        self._fastest = max(map(abs, targets))
        self.notice = "slowed: a wheel is at its top speed" if self._fastest > self._limit else ""
        elapsed_s = self._counters.take(tick.arrived("joint_states", r.JointState))
        speeds = self._loops.step(
            within(targets, self._limit),
            tick.dt_s,
            self._counters.turns,
            elapsed_s,
            params.wheel_gain,
            params.wheel_integral_gain_per_s,
        )
        # The gate would clip each wheel on its own, which bends the path; scale them together first.
        sent = tick.sent.get(command.topic)
        last = sent.data if isinstance(sent, r.Values) else np.zeros(len(speeds))
        change = within((within(speeds, self._top) - last).tolist(), command.max_rate[0] * tick.dt_s)
        return {command.topic: r.Values(last + change)}

    def values(self) -> dict[str, float]:
        return {"wheel_load": self._fastest / self._top}
