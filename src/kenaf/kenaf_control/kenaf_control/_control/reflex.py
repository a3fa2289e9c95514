"""Reflexes on the measured attitude, which need no map. Pitch is positive with the leading end up."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._control.footprint import PREDICTED_ROLL, Limits
from kenaf_control._estimation.odometry import GyroOdometry
from kenaf_control._planning.shape import Shape

_AHEAD_S = 0.15
"""The attitude is carried on at its rate for this long."""
_PROPPING, _STOPPING = 0.65, 0.9
"""The shares of the roll limit at which the lower side is propped up, and the tracks stop."""
_RETREATING = 1.3
"""The share at which they stop on the way back from a stop."""
_LOWEST, _PROPPING_MPS = math.radians(-65.0), 0.08
_REARING = math.radians(7.0)
"""How far the robot may rear beyond the steepest slope that it takes."""
_PITCH_RESERVE = math.radians(12.0)
"""How far short of tipping lengthwise the reflexes act."""
_DIVING = math.radians(40.0)
_TURNING, _JAMMED = 0.4, 0.12
"""A turn on the spot is barred once it has fallen behind this share of its rate by this angle, in rad."""


class Reflexes:
    def __init__(self) -> None:
        self._barred, self._way, self._catching, self._low_side = 0, 1, -math.inf, 0
        self._behind, self._flat = 0.0, 0.0

    def limit(
        self,
        rotation: Array,
        rates: Array,
        angles: Array,
        way: int,
        shape: Shape,
        limits: Limits,
        retreating: bool,
    ) -> tuple[float, str]:
        """The most speed for travel forwards (1) or in reverse (-1), and why. One way is always open."""
        x, y, z = rotation[2].tolist()
        pitch, roll = way * math.atan2(x, math.hypot(y, z)), math.atan2(y, math.hypot(x, z))
        rate = -way * rates.item(1)
        # Leading flippers trip a diving robot unless they point ahead.
        dive = -pitch - _AHEAD_S * min(rate, 0.0)
        self._way, self._catching = way, dive - math.pi / 2 + _PITCH_RESERVE if dive > _DIVING else -math.inf
        share = max(abs(roll), abs(roll + _AHEAD_S * rates.item(0))) / limits.roll
        propping = share > _PROPPING and abs(roll) > _PROPPING * limits.roll / 2
        self._low_side, self._flat = propping * (1 if roll < 0 else -1), shape.pairs[0].flat
        if not propping or share < (_PROPPING + _STOPPING) / 2:
            self._barred = 0
        elif share > _STOPPING:
            self._barred = way if retreating else self._barred or way
        back = "reverse" if way > 0 else "forward"
        if retreating and self._barred == way and share < _RETREATING:
            self._barred = -way  # The other way is barred already.
        if self._barred == way:
            return 0.0, f"stopped before a tip-over sideways; open: {back}"
        # Belts that grip a face can wind the robot up it, and over the wheels of its trailing flippers.
        angle, pair = min(angles[::way][2:].tolist()), shape.pairs[1]
        out, down = (
            pair.spacing * math.cos(angle) - pair.pivot_x,
            -pair.spacing * math.sin(angle) - pair.pivot_z,
        )
        most = min(limits.climb + _REARING, math.atan2(out, down) - _PITCH_RESERVE)
        if pitch + _AHEAD_S * max(rate, 0.0) > most and not self._barred:
            return 0.0, f"stopped before a tip-over backwards; open: {back}"
        return (_PROPPING_MPS, "slowing, and propping up the lower side") if propping else (math.inf, "")

    def turn(self, asked: float, speed: float, odometry: GyroOdometry, limits: Limits, dt_s: float) -> str:
        """Why the robot may not turn as `asked`, or nothing."""
        if speed or asked * self._behind < 0:
            self._behind = 0.0
        x, y, z = odometry.rotation[2].tolist()
        shares = math.atan2(x, math.hypot(y, z)) / limits.climb, math.asin(y) / (PREDICTED_ROLL * limits.roll)
        if asked * x * y < 0 and math.hypot(*shares) > 1:  # It would turn pitch into roll.
            return "stopped before a tip-over in turning"
        if abs(self._behind) > _JAMMED:  # The tracks would shove the robot sideways, which nothing measures.
            return "stopped turning, since something is in the way"
        behind = self._behind + (_TURNING * asked - odometry.angular_velocity.item(2)) * dt_s
        self._behind = behind * (behind * asked > 0)
        return ""

    def bounds(self, lowest: Array, highest: Array, angles: Array) -> tuple[Array, Array]:
        """The angles between which the flippers are to stay, from those that the plan has."""
        if self._low_side:
            low = np.array((1, -1, 1, -1)) == self._low_side
            highest = np.where(low, np.minimum(highest, angles), np.maximum(highest, self._flat))
            lowest = np.where(low, np.minimum(lowest, _LOWEST), np.maximum(lowest, self._flat))
        if self._catching > -math.inf:
            least = np.array((self._catching,) * 2 + (-math.inf,) * 2)[:: self._way]
            lowest, highest = np.maximum(lowest, least), np.maximum(highest, least)
        return lowest, highest
