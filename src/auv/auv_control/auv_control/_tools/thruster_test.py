"""The node of `fieldbots auv thrusters`: it pulses each channel in turn, and keeps what `nav` reads."""

import math

import numpy as np

from auv_control.drivers.channels import ThrusterChannels
from auv_control.drivers.navigation import NavAxes, tilt_deg
from auv_control.params import AuvParams
from auv_control.topics import PERIOD_S, nav_sensor
from auv_control.vehicle import load_vehicle
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Ports
from fieldbots_core.safety.arbiter import ABSENT

_GENTLE, _DEAD_BANDS = 0.1, 1.7
"""A pulse is this share of the weakest thruster's limit, and at least this many dead bands."""
_NUDGE_MPS, _PULSE_S = 0.06, (0.4, 4.0)
"""A pulse lasts long enough to give the vehicle this speed, within these bounds."""
_SHAPE = (1.0, -1.0, -1.0, 1.0, 0.0, 0.0, 0.0)
"""There, back and stop, so that the vehicle ends where it began; then a rest."""


class ThrusterTest(Controller[AuvParams]):
    """It sends on the drivers' channels as they are: the parameters' order and signs are what it finds.

    Attributes:
        pulses, sent, readings: As `identify` takes them.
        done: Whether it has ended. If `fault` is set, it was cut short.
    """

    def __init__(self, params: AuvParams, force_n: float = 0.0) -> None:
        super().__init__(params)
        self.vehicle = vehicle = load_vehicle(params)
        vehicle.check_actuators()
        thrusters = vehicle.thrusters
        raw = params.changed(thruster_order=(), thruster_signs=(), wrench_signs=(), estop_cuts_thrust=True)
        self._channels = ThrusterChannels(vehicle, raw)
        self._axes = NavAxes(vehicle.urdf, params.nav_axes == "ned")
        self.ports = Ports(PERIOD_S, (nav_sensor(params),), self._channels.commands)
        weakest_n = float(np.minimum(thrusters.upper, -thrusters.lower).min())
        if not 0 <= force_n <= weakest_n / 2:
            raise InputError(
                f"--force-n: should be at most half the weakest thruster's limit, {weakest_n / 2:g} N"
            )
        self.force_n = force_n or max(
            max(_GENTLE, params.least_thrust_share) * weakest_n, _DEAD_BANDS * thrusters.dead_band_n
        )
        wrench = params.thruster_output == "wrench"
        shapes = thrusters.spread.T[thrusters.driven > 0] if wrench else np.eye(len(thrusters.names))
        self.pulses = self.force_n * shapes / np.abs(shapes).max(axis=1)[:, None]
        mass_kg = vehicle.model.mass_matrix(vehicle.model.configuration(vehicle.arm.posture_range[0]))[0, 0]
        self._pulse_s = min(max(_NUDGE_MPS * float(mass_kg) / self.force_n, _PULSE_S[0]), _PULSE_S[1])
        self.duration_s = self._pulse_s * len(_SHAPE) * len(self.pulses)
        self.sent: list[tuple[float, Array]] = []
        self.readings: list[r.Odometry] = []
        self.done, self._began_s = False, math.inf

    def step(self, tick: Tick) -> r.Messages:
        shares, stop = np.zeros(len(self.pulses)), "" if tick.stop == ABSENT else tick.stop
        if not stop:
            self._began_s = min(self._began_s, tick.now_s)
        if self._began_s <= tick.now_s and not self.done:
            for nav in map(self._axes.read, tick.arrived(self.params.nav_topic, r.Odometry)):
                if not self.readings or nav.stamp_s > self.readings[-1].stamp_s:
                    self.readings.append(nav)
                stop = stop or (
                    "the vehicle tilts past max_tilt_deg"
                    * (tilt_deg(nav.orientation) > self.params.max_tilt_deg)
                )
            channel, part = divmod(int((tick.now_s - self._began_s) / self._pulse_s), len(_SHAPE))
            self.fault, self.done = stop, bool(stop) or channel >= len(shares)
            if not self.done:
                shares[channel], self.notice = _SHAPE[part], f"pulsing channel {channel + 1}"
            self.sent.append((tick.now_s, shares))
        return self._channels.pack(shares @ self.pulses)
