"""Compares the motion that `nav` measures with the thrust that was asked for."""

import itertools
import math

import numpy as np

from auv_control._estimation.delay import DELAYS_S, Delay
from auv_control._estimation.history import History
from auv_control.dynamics.solvers import inverse
from auv_control.thrusters import Thrusters
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_SHORTEST_S, _LONGEST_S = 0.095, 0.7
"""Over less time an acceleration is mostly noise, and over more it says little."""
_STEADY_S = 1.0
"""What changes more slowly than this, such as a current or a wrong ballast, is left out of the comparison."""
_MEMORY_S = 2.0
_RESOLUTION = 0.01
"""The share of a thruster's limit whose effect is too small to tell anything."""
_CONVINCING, _EACH_AXIS = 1.0, 0.25
"""How much better a miswiring must explain the motion, in the sum of the misfits' logs: 2.5 for six axes."""
_PATIENCE_S = 0.35
_SECOND_FAULT = 0.7
"""How much better two faults must explain it than one."""
_MOST_PAIRED = 12


def _wirings(thrusters: Thrusters) -> tuple[list[str], Array, Array]:
    """Two sound cases and the likely mistakes: words, matrices from command to thrust, and handicaps."""
    names, one, upright = (
        thrusters.names,
        np.eye(len(thrusters.names)),
        np.abs(thrusters.directions[:, 2]) > 0.7,
    )
    # Thrust that balances a changing load, as in a turn across a current, moves nothing. That is sound too.
    found = [("", one, 0.0), ("", 0 * one, 0.0), ("every thruster seems to be reversed", -one, 0.0)]
    found += [
        (f"{name} seems to be reversed", one - 2 * np.diag(one[i]), 0.0) for i, name in enumerate(names)
    ]
    for kind, group in (("upright", upright), ("level", ~upright)):
        found.append((f"the {kind} thrusters seem to be reversed", one - 2 * np.diag(group), _SECOND_FAULT))
    for i, j in itertools.combinations(range(len(names) if len(names) <= _MOST_PAIRED else 0), 2):
        both, apart = f"{names[i]} and {names[j]} seem to be", one[i] - one[j]
        found.append((f"{both} reversed", one - 2 * np.diag(one[i] + one[j]), _SECOND_FAULT))
        found.append((f"{both} swapped", one - np.outer(apart, apart), _SECOND_FAULT))
    words, matrices, handicaps = zip(*found, strict=True)
    return list(words), np.array(matrices), np.array(handicaps)


class ThrustMonitor:
    """Attributes:
    suspect: The miswiring that explains the recent motion best, or empty if the sound wiring does.
    convinced: Whether it has done so clearly, and for a while.
    """

    def __init__(self, vehicle: Vehicle, base_mobility: Array, stated_delay_s: float) -> None:
        self._model, self._thrusters, thrusters = vehicle.model, vehicle.thrusters, vehicle.thrusters
        self._words, wirings, self._handicaps = _wirings(thrusters)
        self._wrenches = thrusters.matrix @ wirings
        limits = np.minimum(thrusters.upper, -thrusters.lower)
        resolution = _RESOLUTION * np.linalg.norm(base_mobility @ thrusters.matrix * limits, axis=1) + 1e-9
        self.delay, self._floor = Delay(stated_delay_s, resolution / 6), resolution**2
        self.forget()

    def forget(self) -> None:
        """Start afresh, but for the delay."""
        self.suspect, self.convinced = "", False
        self._last: tuple[float, Array, Array] | None = None
        self._steady_motion, self._steady_thrust = np.zeros(6), np.zeros(len(self._thrusters.names))
        self._misfits = np.zeros((len(self._words), 6, len(DELAYS_S[::2])))
        self._doubted_s = 0.0

    def is_due(self, stamp_s: float) -> bool:
        return self._last is None or not 0 <= stamp_s - self._last[0] < _SHORTEST_S

    def take(self, stamp_s: float, configuration: Array, velocity: Array, thrust: History) -> None:
        """The state is as measured, for the observer's own is led astray by a wrong thruster."""
        mass, bias, _, _ = self._model.terms(configuration, velocity)
        last, self._last = self._last, (stamp_s, velocity, bias)
        if last is None or not 0 < (since_s := stamp_s - last[0]) < _LONGEST_S:
            return
        mobility = inverse(mass[:6, :6])
        seen = mobility @ (mass[:6] @ (velocity - last[1]) / since_s + (bias + last[2])[:6] / 2)
        seen, asked = (
            seen - self._steady_motion,
            thrust.means(last[0], stamp_s, DELAYS_S) - self._steady_thrust,
        )
        share = -math.expm1(-since_s / _STEADY_S)
        self._steady_motion = self._steady_motion + share * seen
        self._steady_thrust = self._steady_thrust + share * asked
        responses = mobility @ self._wrenches
        self.delay.update(seen, asked @ responses[0].T, since_s)
        missed = responses @ asked[::2].T - seen[:, None]
        self._misfits += -math.expm1(-since_s / _MEMORY_S) * (missed * missed - self._misfits)
        scores = np.log(self._misfits + self._floor[:, None]).sum(axis=1).min(axis=1) + self._handicaps
        best = int(scores.argmin())
        clear = scores[:2].min() - scores[best] > _CONVINCING + _EACH_AXIS * self._thrusters.driven.sum()
        self._doubted_s = self._doubted_s + since_s if clear else 0.0
        self.suspect, self.convinced = self._words[best], self._doubted_s > _PATIENCE_S
