"""An operator's orders, from the plain values that a program gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array


def as_record(topic: str, kind: type[r.Record], value: Any, flies: bool) -> r.Record:
    """Three numbers are x, y and the turn about z on the ground, and x, y and z for a robot that `flies`."""
    if isinstance(value, kind):
        return value
    try:
        return _convert(topic, kind, value, flies)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{topic} = {value!r:.60}: {error}") from None


def _convert(topic: str, kind: type[r.Record], value: Any, flies: bool) -> r.Record:
    if issubclass(kind, r.Twist):
        return kind(*_six(value, flies))
    if kind is r.Pose or kind is r.PoseEstimate:
        position, angles = _six(value, flies)
        return kind(position, geometry.from_rpy(*angles))
    if kind is r.Path:
        positions, turns = zip(*(_six(row, flies) for row in value), strict=True)
        return r.Path(np.array(positions), np.array([geometry.from_rpy(*each) for each in turns]))
    if kind is r.JointState and isinstance(value, Mapping):
        names, numbers = tuple(value), np.array(list(value.values()), dtype=float)
        return (
            r.JointState(names, velocity=numbers) if topic.endswith("jog") else r.JointState(names, numbers)
        )
    if kind is r.Values:
        return r.Values(np.array(value, dtype=float))
    if kind is r.Scalar:
        return r.Scalar(float(value))
    if kind is r.Flag or kind is r.Text:
        return r.Flag(bool(value)) if kind is r.Flag else r.Text(str(value))
    if kind is r.Signal and value is True:
        return r.Signal()
    raise ValueError(f"should be a fieldbots.records.{kind.__name__}")


def _six(value: Any, flies: bool) -> tuple[Array, Array]:
    numbers = np.array(value, dtype=float)
    if numbers.shape == (6,):
        return numbers[:3], numbers[3:]
    if numbers.shape != (3,):
        raise ValueError(f"should be x, y and {'z' if flies else 'the turn'}, or six numbers")
    return (numbers, np.zeros(3)) if flies else (numbers * (1, 1, 0), numbers * (0, 0, 1))
