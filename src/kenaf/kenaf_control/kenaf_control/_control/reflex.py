"""Reflexes on the measured attitude, which need no map."""

import math
from dataclasses import replace

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._planning.shape import Pair
from kenaf_control._strategy import Plan

_AHEAD_S = 0.15
"""The attitude is carried on at its rate for this long."""
_PROPPING, _STOPPING = 0.65, 0.9
"""The shares of the roll limit at which the reflex does each."""
_LOWEST = math.radians(-65.0)
_PROPPING_MPS = 0.08
_PITCH_RESERVE = math.radians(12.0)
"""How far short of tipping lengthwise the reflexes act."""
_DIVING = math.radians(40.0)


def rears(trailing: Pair, angle: float, pitch: float, rate: float, limit: float) -> bool:
    """Whether the tracks must stop, since belts that grip a face can wind the robot up it and over.

    The further the `trailing` flippers are lowered, to `angle`, the sooner it tips over their wheels.
    """
    tipping = math.atan2(
        trailing.spacing * math.cos(angle) - trailing.pivot_x,
        -trailing.spacing * math.sin(angle) - trailing.pivot_z,
    )
    return pitch + _AHEAD_S * max(rate, 0.0) > min(limit, tipping - _PITCH_RESERVE)


def catching_angle(pitch: float, rate: float) -> float:
    """The lowest angle for the leading flippers, which trip a diving robot unless they point ahead."""
    dive = -pitch - _AHEAD_S * min(rate, 0.0)
    return dive - math.pi / 2 + _PITCH_RESERVE if dive > _DIVING else -math.inf


class RollReflex:
    """It props up the lower side, and then stops the tracks."""

    def __init__(self) -> None:
        self._low_side = np.zeros(4, bool)
        self._propping, self._barred = False, 0.0

    def overrule(self, plan: Plan, rotation: Array, roll_rate: float, speed_mps: float, limit: float) -> Plan:
        """The way in which the robot was going when it rolled too far stays barred until it has righted."""
        roll = math.asin(min(max(rotation.item(2, 1), -1.0), 1.0))
        share = max(abs(roll), abs(roll + _AHEAD_S * roll_rate)) / limit
        self._propping = share > _PROPPING and abs(roll) > _PROPPING * limit / 2
        if not self._propping:
            self._barred = 0.0
            return plan
        self._low_side = np.array((roll < 0, roll > 0) * 2)
        if share > _STOPPING and not self._barred:
            self._barred = math.copysign(1.0, speed_mps) if speed_mps else 0.0
        elif share < (_PROPPING + _STOPPING) / 2:
            self._barred = 0.0
        forward, reverse = (_PROPPING_MPS * (self._barred != way) for way in (1, -1))
        notice = (
            plan.notice if plan.notice.startswith("stopped") else "slowing, and propping up the lower side"
        )
        if self._barred * speed_mps > 0:
            notice = (
                f"stopped before a tip-over: the robot rolls {abs(math.degrees(roll)):.0f} deg; back away"
            )
        limits = min(plan.forward_mps, forward), min(plan.reverse_mps, reverse)
        return replace(plan, forward_mps=limits[0], reverse_mps=limits[1], notice=notice)

    def bounds(self, lowest: Array, highest: Array, angles: Array) -> tuple[Array, Array]:
        """While propping, the lower side's flippers do not rise, and feel far down for the ground."""
        if not self._propping:
            return lowest, highest
        highest = np.where(self._low_side, np.minimum(highest, angles), highest)
        return np.where(self._low_side, np.minimum(lowest, _LOWEST), lowest), highest
