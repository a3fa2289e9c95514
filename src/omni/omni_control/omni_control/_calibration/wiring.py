"""From each column's fitted response to a wheel: which one it is, which way round, and its dimensions."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array
from omni_control.base import Base, Wheel

_PREFERENCE = 0.15
"""How much better another wheel must fit a column than its own does."""
_MOST_SCALE = 1.5
_MOST_ANGLE = math.radians(25)


class Miswiring(NamedTuple):
    """The column of `wheel` is `reversed`, or is `swapped` and holds the wheel `really`."""

    wheel: str
    fault: Literal["reversed", "swapped"]
    really: str


def rewire(
    base: Base, wheels: tuple[Wheel, ...], responses: Array, arm_m: float
) -> tuple[tuple[Wheel, ...], list[Miswiring]]:
    """The nominal wheel behind each column, under the column's name, and what was amiss.

    `responses` is wheels x 3: each column's turn for a unit of the body's travel.
    """
    nominal = np.array([np.divide(wheel.row, wheel.diameter_m / 2) for wheel in wheels]) / (1, 1, arm_m)
    found = responses / (1, 1, arm_m)
    for wheel, row, expected in zip(wheels, found, nominal, strict=True):
        if np.linalg.norm(row) < 1e-6 * np.linalg.norm(expected):
            raise InfeasibleError(f"{wheel.name} never counts in these logs; check its encoder")
    units = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (found, nominal)]
    likeness = units[0] @ units[1].T
    measuring = np.array([wheel in base.measuring_wheels for wheel in wheels])
    # A measuring wheel's lever may have been left at a default, so only its direction identifies it.
    flat = [rows[:, :2] / (np.linalg.norm(rows[:, :2], axis=1, keepdims=True) + 1e-12) for rows in units]
    likeness[measuring] = (0.8 * flat[0] @ flat[1].T + 0.2 * likeness)[measuring]
    score = np.abs(likeness) + _PREFERENCE * np.eye(len(wheels)) - 9 * (measuring[:, None] != measuring)
    sources = score.argmax(axis=1).tolist()
    if len(set(sources)) < len(sources):
        sources = list(range(len(wheels)))
    rewired, faults = [], []
    for column, (wheel, source) in enumerate(zip(wheels, sources, strict=True)):
        backwards = likeness[column, source] < 0
        really = wheels[source]
        if source != column:
            faults.append(Miswiring(wheel.name, "swapped", really.name))
        if backwards:
            faults.append(Miswiring(wheel.name, "reversed", really.name))
        ratio = complex(*found[column, :2]) / complex(*nominal[source, :2]) * (-1 if backwards else 1)
        if not 1 / _MOST_SCALE < abs(ratio) < _MOST_SCALE:
            raise InfeasibleError(
                f"{wheel.name} counts {abs(ratio):.3g} times what the robot file predicts; check its "
                "counts_per_turn and diameter_m, and that the logs are in metres"
            )
        if abs(np.angle(ratio)) > _MOST_ANGLE:
            rolls = math.degrees(math.atan2(found[column, 1], found[column, 0])) - wheel.roller_deg
            raise InfeasibleError(
                f"{wheel.name} acts as if its direction_deg were {math.remainder(rolls, 360):.0f}, not "
                f"{wheel.direction_deg:g}; check the robot file, and that yaw is that of the forward axis"
            )
        direction = math.remainder(really.direction_deg + 180 * backwards, 360)
        rewired.append(really.changed(name=wheel.name, direction_deg=float(direction)))
    return tuple(rewired), faults


def resized(wheel: Wheel, response: Array) -> Wheel:
    """The nearest wheel that turns by `response` for a unit of the body's travel."""
    along_x, along_y, lever = response.tolist()
    grip, size = math.atan2(along_y, along_x), math.hypot(along_x, along_y)
    direction, roller = math.degrees(grip), 0.0
    if wheel.roller_deg:  # A mecanum wheel's axle is square to the frame; what varies is how its rollers act.
        direction, roller = wheel.direction_deg, math.remainder(direction - wheel.direction_deg, 360)
    # Only the place across the line of grip has any effect.
    shift = lever / size - (wheel.x_m * math.sin(grip) - wheel.y_m * math.cos(grip))
    return wheel.changed(
        x_m=round(wheel.x_m + shift * math.sin(grip), 7),
        y_m=round(wheel.y_m - shift * math.cos(grip), 7),
        direction_deg=round(direction, 5),
        roller_deg=round(roller, 5),
        diameter_m=round(2 / (size * math.cos(math.radians(roller))), 8),
    )
