"""The robot file: where a base's wheels and sensors are. Axes are REP-103's, x forward and y left."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import field_validator

from fieldbots_core import geometry, provenance
from fieldbots_core.errors import InputError
from fieldbots_core.estimation.encoders import Encoders
from fieldbots_core.files.text import existing_file
from fieldbots_core.files.yaml_files import read_format, read_yaml
from fieldbots_core.params import Params, param
from fieldbots_core.resources import library, locate
from fieldbots_core.urdf import Urdf, read_urdf, xacro_arguments
from omni_control._formats import ros2_controllers, urdf

_FORMAT_VERSION = 1
_MOST_WHEELS = 16
_CRAWLING_MPS = 0.2
_NO_CORRECTION = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
_RANGES = ("range_front", "range_rear")
_PARTS = ("wheels", "measuring_wheels", *_RANGES, "lidar", "urdf", "xacro_args")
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
        if not re.fullmatch(r"[A-Za-z][\w./-]{0,99}", name, re.ASCII):
            raise ValueError("should start with a letter, and go on with letters, digits, _, -, . or /")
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
    twist_correction: tuple[float, ...] = param(
        _NO_CORRECTION, "Row by row, the matrix from a twist driver's vx, vy and wz to the true ones."
    )

    @field_validator("twist_correction")
    @classmethod
    def _can_be_undone(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != 9 or not 0.01 < abs(np.linalg.det(np.reshape(values, (3, 3)))) < 100:
            raise ValueError("should be the 9 numbers of a matrix near [1, 0, 0, 0, 1, 0, 0, 0, 1]")
        return values


@dataclass(frozen=True)
class _Description:
    """The user's own URDF, and where it came from."""

    path: Path
    xacro_args: str
    tree: Urdf = field(compare=False)

    @classmethod
    def read(cls, path: Path, xacro_args: str) -> Self:
        return cls(path.absolute(), xacro_args, read_urdf(path, xacro_arguments(xacro_args)))


@dataclass(frozen=True)
class Base:
    """Attributes:
    wheels: The driven wheels, in the order of commands and of a log's columns.
    ranges: The front and the rear range sensor, or neither.
    lidar: Where the simulator puts its lidar; by default at the centre.
    description: The user's URDF, if there is one. It has the links and mounts of the IMU and the lidar.
    twist_correction: Row by row, the matrix from a twist driver's vx, vy and wz to the true ones.
    notes: What had to be assumed, if it was read from another project's file.
    """

    length_m: float
    width_m: float
    max_wheel_speed_radps: float
    gyro: bool
    wheels: tuple[Wheel, ...]
    measuring_wheels: tuple[Wheel, ...] = ()
    ranges: tuple[Mount, ...] = ()
    lidar: Mount | None = None
    description: _Description | None = None
    twist_correction: tuple[float, ...] = _NO_CORRECTION
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def read(cls, name_or_path: str | Path, xacro_args: str = "") -> Self:
        """A shipped robot, a robot file, a URDF or xacro, or the YAML of a drive of ros2_controllers."""
        return cls._read(locate("robot", name_or_path, library("config/omni/robots")), xacro_args)

    @classmethod
    @provenance.cached
    def _read(cls, path: Path, xacro_args: str) -> Self:
        description, notes = None, list[str]()
        if path.suffix.lower() in (".urdf", ".xacro", ".xml"):
            description = _Description.read(path, xacro_args)
            document, notes = urdf.robot_document(description.tree, path)
        elif any(ros2_controllers.sections(document := read_yaml(path))):
            document, notes = ros2_controllers.robot_document(document, path)
        else:
            document = read_format(path, _FORMAT_VERSION, [*_Body.model_fields, *_PARTS])
            own_args = str(document.pop("xacro_args", None) or "")
            if (name := document.pop("urdf", None)) is not None:
                file = existing_file(str(name), path.parent) or path.parent / str(name)
                description = _Description.read(file, xacro_args or own_args)
        if xacro_args.strip() and description is None:
            raise InputError(f"{path}: it is no xacro file, so it takes no xacro_args")
        base = replace(cls._from_document(document, path), description=description, notes=tuple(notes))
        if fault := _fault(base):
            raise InputError(f"{path}: {fault}")
        if base.crawls:
            remedy = "If that is a placeholder, raise the joints' velocity limit, or max_wheel_speed_radps."
            base = replace(base, notes=(*notes, f"The wheels' top speed is {base.crawls}. {remedy}"))
        for note in base.notes:
            provenance.note(f"{path.name}: {note}")
        return base

    @classmethod
    def _from_document(cls, document: dict[str, Any], path: Path) -> Self:
        wheels, measuring = (_wheels(document.pop(k, None), k, path) for k in ("wheels", "measuring_wheels"))
        mounts = {
            k: _parse(Mount, document.pop(k), f"{path}: {k}") for k in (*_RANGES, "lidar") if k in document
        }
        lidar, body = mounts.pop("lidar", None), _Body.parse(document, str(path)).model_dump()
        return cls(**body, wheels=wheels, measuring_wheels=measuring, ranges=(*mounts.values(),), lidar=lidar)

    @property
    def imu_link(self) -> str:
        if self.description is None:
            return "imu_link"
        return urdf.imu_link(self.description.tree) or self.description.tree.root

    @property
    def imu_to_body(self) -> geometry.Array:
        """The rotation matrix from the axes of `imu_link` to the body's."""
        if self.description is None:
            return np.eye(3)
        return geometry.to_matrix(self.description.tree.pose(self.imu_link)[1])

    @cached_property
    def crawls(self) -> str:
        """The top speed in words if it is so low that it may be a placeholder, or else an empty string."""
        top_mps = self.max_wheel_speed_radps * min(wheel.diameter_m for wheel in self.wheels) / 2
        return (
            f"{self.max_wheel_speed_radps:g} rad/s, only {top_mps:.2g} m/s" if top_mps < _CRAWLING_MPS else ""
        )

    @property
    def from_driver(self) -> geometry.Array:
        """N x 3, the drive wheels' speeds that a twist driver's vx, vy and wz stand for."""
        to_wheels = np.array([np.divide(wheel.row, wheel.diameter_m / 2) for wheel in self.wheels])
        return to_wheels @ np.reshape(self.twist_correction, (3, 3))

    def encoders(self, wheels: tuple[Wheel, ...]) -> Encoders:
        """A reader of these wheels' joint states."""
        top_radps = self.max_wheel_speed_radps * max(wheel.diameter_m for wheel in self.wheels)
        return Encoders(top_radps / min(w.diameter_m for w in wheels), [w.wrap_rad for w in wheels])

    def document(self) -> dict[str, Any]:
        """The content of its robot file."""
        document: dict[str, Any] = {"format_version": _FORMAT_VERSION}
        document |= {key: getattr(self, key) for key in _Body.model_fields}
        if (correction := document.pop("twist_correction")) != _NO_CORRECTION:
            document["twist_correction"] = list(correction)
        for key, wheels in (("wheels", self.wheels), ("measuring_wheels", self.measuring_wheels)):
            if wheels:
                document[key] = [{"name": w.name} | w.model_dump(exclude_defaults=True) for w in wheels]
        if self.lidar:
            document["lidar"] = self.lidar.model_dump()
        if self.description:
            document |= {"urdf": str(self.description.path), "xacro_args": self.description.xacro_args}
        return document | {key: mount.model_dump() for key, mount in zip(_RANGES, self.ranges, strict=False)}


def _fault(base: Base) -> str:
    names = [wheel.name for wheel in base.wheels + base.measuring_wheels]
    if twice := [name for name in names if names.count(name) > 1]:
        return f"two wheels are named {twice[0]}; each needs a name of its own"
    if len(base.wheels) < 3:
        return f"wheels lists {len(base.wheels)}; a base needs at least 3 driven wheels"
    if rank(base.wheels) < 3:
        return "these wheels cannot drive it in every direction; check direction_deg and roller_deg"
    if base.description and (absent := set(names) - set(base.description.tree.joints)):
        return f"{min(absent)} is no joint of {base.description.path.name}"
    if len(base.ranges) == 1:
        return "give both range_front and range_rear, or neither"
    if base.ranges:
        front, rear = base.ranges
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
