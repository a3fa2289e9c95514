"""The robot file: where a base's wheels and sensors are. Axes are REP-103's, x forward and y left."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import field_validator

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_format
from fieldbots_core.params import Params, param
from fieldbots_core.resources import library, locate

_FORMAT_VERSION = 1
_MOST_WHEELS = 16
_RANGES = ("range_front", "range_rear")
_P = TypeVar("_P", bound=Params)


class Mount(Params):
    """A place and a direction on the body."""

    x_m: float = param(..., "Distance ahead of the centre.", unit="m", low=-10, high=10)
    y_m: float = param(..., "Distance left of the centre.", unit="m", low=-10, high=10)
    direction_deg: float = param(
        ..., "Where a beam points, or a wheel rolls when it counts up.", unit="deg", low=-360, high=360
    )


class Wheel(Mount):
    name: str = param(..., "The joint's name in `joint_states`.")
    diameter_m: float = param(..., "Rolling diameter.", unit="m", low=0.005, high=2)
    roller_deg: float = param(
        0.0,
        "From the rolling direction to the axis of the roller on the floor.",
        unit="deg",
        low=-75,
        high=75,
    )
    counts_per_turn: float = param(0.0, "Encoder counts a turn; with 0, logs count turns.", low=0, high=1e9)
    counter_bits: int = param(
        0, "The counter wraps after 2^bits counts; with 0 it never does.", low=0, high=64
    )

    @field_validator("name")
    @classmethod
    def _is_a_joint_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z][\w/-]{0,99}", name, re.ASCII):
            raise ValueError("should start with a letter, and go on with letters, digits, _, - or /")
        return name

    @property
    def row(self) -> tuple[float, float, float]:
        """The rim's travel for a unit of the body's travel along x, along y, and about z."""
        roller = math.radians(self.roller_deg)
        grip = math.radians(self.direction_deg) + roller
        along_x, along_y = math.cos(grip) / math.cos(roller), math.sin(grip) / math.cos(roller)
        return along_x, along_y, self.x_m * along_y - self.y_m * along_x

    @property
    def wrap_rad(self) -> float:
        """The angle after which the joint's position repeats, or 0."""
        return math.tau * 2.0**self.counter_bits / self.counts_per_turn if self.counter_bits else 0.0


class _Body(Params):
    length_m: float = param(0.4, "The body's size along x.", unit="m", low=0.02, high=20)
    width_m: float = param(0.4, "The body's size along y.", unit="m", low=0.02, high=20)
    max_wheel_speed_radps: float = param(20.0, "The motors' top speed.", unit="rad/s", low=0.1, high=500)
    gyro: bool = param(False, "Whether it publishes `imu`.")


@dataclass(frozen=True)
class Base:
    """Attributes:
    wheels: The driven wheels, in the order of commands and of a log's columns.
    ranges: The front and the rear range sensor, or neither.
    """

    length_m: float
    width_m: float
    max_wheel_speed_radps: float
    gyro: bool
    wheels: tuple[Wheel, ...]
    measuring_wheels: tuple[Wheel, ...] = ()
    ranges: tuple[Mount, ...] = ()

    @classmethod
    def read(cls, name_or_path: str | Path) -> Self:
        """A shipped robot (`okuhara`, `optiodom3`, `optiodom4`), or a robot file."""
        path = locate("robot", name_or_path, library("config/omni/robots"))
        keys = [*_Body.model_fields, "wheels", "measuring_wheels", *_RANGES]
        document = read_format(path, _FORMAT_VERSION, keys)
        wheels, measuring = (_wheels(document.pop(k, None), k, path) for k in ("wheels", "measuring_wheels"))
        ranges = tuple(_parse(Mount, document.pop(k), f"{path}: {k}") for k in _RANGES if k in document)
        body = _Body.parse(document, str(path))
        base = cls(**body.model_dump(), wheels=wheels, measuring_wheels=measuring, ranges=ranges)
        if fault := base._fault():
            raise InputError(f"{path}: {fault}")
        return base

    def document(self) -> dict[str, Any]:
        """The content of its robot file."""
        document: dict[str, Any] = {"format_version": _FORMAT_VERSION}
        document |= {key: getattr(self, key) for key in _Body.model_fields}
        for key, wheels in (("wheels", self.wheels), ("measuring_wheels", self.measuring_wheels)):
            if wheels:
                document[key] = [{"name": w.name} | w.model_dump(exclude_defaults=True) for w in wheels]
        return document | {key: mount.model_dump() for key, mount in zip(_RANGES, self.ranges, strict=False)}

    def _fault(self) -> str:
        names = [wheel.name for wheel in self.wheels + self.measuring_wheels]
        if twice := [name for name in names if names.count(name) > 1]:
            return f"two wheels are named {twice[0]}; each needs a name of its own"
        if len(self.wheels) < 3:
            return f"wheels lists {len(self.wheels)}; a base needs at least 3 driven wheels"
        if rank(self.wheels) < 3:
            return "these wheels cannot drive it in every direction; check direction_deg and roller_deg"
        if len(self.ranges) == 1:
            return "give both range_front and range_rear, or neither"
        if self.ranges:
            front, rear = self.ranges
            beam = math.radians(front.direction_deg)
            apart = (front.x_m - rear.x_m) * math.sin(beam) - (front.y_m - rear.y_m) * math.cos(beam)
            if abs(math.remainder(front.direction_deg - rear.direction_deg, 360)) > 1e-6 or abs(apart) < 0.02:
                return "range_front and range_rear should point the same way, at least 0.02 m apart"
        return ""


def rank(wheels: tuple[Wheel, ...], gyro: bool = False) -> int:
    """How many of the body's three freedoms these wheels, and a gyro, tell apart."""
    rows = np.array([wheel.row for wheel in wheels] + [(0.0, 0.0, float(gyro))])
    return int(np.linalg.matrix_rank(rows, tol=2e-3))


def _parse(model: type[_P], entry: Any, source: str) -> _P:
    if not isinstance(entry, dict):
        raise InputError(f"{source}: should look like {{x_m: 0.1, y_m: 0, direction_deg: 90, ...}}")
    return model.parse(entry, source)


def _wheels(entries: Any, key: str, path: Path) -> tuple[Wheel, ...]:
    if not isinstance(entries, list | None) or len(entries or ()) > _MOST_WHEELS:
        raise InputError(f"{path}: {key} should be a list of at most {_MOST_WHEELS} wheels")
    wheels = tuple(_parse(Wheel, e, f"{path}: {key}, entry {i}") for i, e in enumerate(entries or (), 1))
    for wheel in wheels:
        if 0 < wheel.counts_per_turn < 1 or (wheel.counter_bits and not wheel.counts_per_turn):
            raise InputError(f"{path}: {wheel.name} needs a counts_per_turn of at least 1")
    return wheels
