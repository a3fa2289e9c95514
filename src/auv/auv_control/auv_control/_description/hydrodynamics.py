"""Reads a hydrodynamics file: what a URDF cannot say about a vehicle in water."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.yaml_files import read_format
from fieldbots_core.geometry import Array
from fieldbots_core.params import Params, param
from fieldbots_core.urdf import Urdf

FORMAT_VERSION = 1
_SECTIONS = ("links", "joints", "thrusters", "presets")
_LENGTHS = {
    "centre_of_buoyancy_m": 3,
    "linear_drag": 6,
    "quadratic_drag": 6,
    "posture_range_deg": 2,
    "thrust_n": 2,
    "position_m": 3,
    "direction": 3,
}
_NONE = (0.0,) * 6


class _Entry(Params):
    @field_validator("*", mode="after")
    @classmethod
    def _has_its_length(cls, value: Any, info: ValidationInfo) -> Any:
        length = _LENGTHS.get(str(info.field_name))
        if length and len(value) != length:
            raise ValueError(f"should be a list of {length} numbers")
        if length == 2 and value[0] > value[1]:
            raise ValueError("should be the lowest value, then the highest")
        return value


class Water(_Entry):
    planar: bool = param(False, "Hold the base to the horizontal plane.")
    water_density_kg_m3: float = param(1000.0, "Of the water.", unit="kg/m3", low=0, high=2e4)
    hand: str = param("hand", "The link whose origin is the hand.")
    thruster_lag_s: float = param(0.1, "Time constant of the thrust.", unit="s", low=0, high=5)
    thruster_dead_band_n: float = param(0.0, "Less than this gives no thrust.", unit="N", low=0, high=1e5)


class LinkWater(_Entry):
    volume_m3: float = param(0.0, "Water displaced.", unit="m3", low=0, high=1e4)
    centre_of_buoyancy_m: tuple[float, ...] = param((), "Default: the centre of mass.", low=-100, high=100)
    added_mass: tuple[float, ...] = param(_NONE, "By axis, or 6 x 6.", low=-1e9, high=1e9)
    linear_drag: tuple[float, ...] = param(_NONE, "By axis.", low=0, high=1e9)
    quadratic_drag: tuple[float, ...] = param(_NONE, "By axis.", low=0, high=1e9)
    cylinder_added_mass: bool = param(False, "Add the added mass of the collision cylinder.")
    cylinder_drag_coefficient: float = param(0.0, "For flow across the collision cylinder.", low=0, high=100)

    @field_validator("added_mass", mode="before")
    @classmethod
    def _rows_in_a_line(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and value and all(isinstance(row, list) for row in value):
            if [len(row) for row in value] != [6] * 6:
                raise ValueError("should be 6 numbers, or 6 rows of 6")
            return [number for row in value for number in row]
        return value

    @property
    def added_matrix(self) -> Array:
        values = np.array(self.added_mass)
        return np.diag(values) if len(values) == 6 else values.reshape(6, 6)

    @model_validator(mode="after")
    def _stores_energy(self) -> Self:
        if len(self.added_mass) not in (6, 36):
            raise ValueError("added_mass should be 6 numbers, or 6 rows of 6")
        matrix = self.added_matrix
        size = np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > 1e-6 * size:
            raise ValueError("added_mass is not symmetric; average it with its transpose")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9 * size:
            raise ValueError(
                f"added_mass is not positive definite (it has the eigenvalue {least:.4g}); "
                "give masses, not their negative derivatives, and check the terms off the diagonal"
            )
        return self


class JointWater(_Entry):
    rotor_inertia: float = param(0.0, "Of the drive, as the joint feels it.", low=0, high=1e6)
    posture_range_deg: tuple[float, ...] = param((), "Where the best posture may lie.", low=-720, high=720)


class Thruster(_Entry):
    thrust_n: tuple[float, ...] = param(..., "Lowest and highest.", unit="N", low=-1e7, high=1e7)
    gain: float = param(1.0, "The force that it gives for each newton that is asked for.", low=0.05, high=20)
    position_m: tuple[float, ...] = param(
        (), "In the base, if the URDF has no such link.", low=-100, high=100
    )
    direction: tuple[float, ...] = param((), "Of positive thrust, with position_m.", low=-1e3, high=1e3)

    @model_validator(mode="after")
    def _can_push(self) -> Self:
        if not self.thrust_n[0] < 0 < self.thrust_n[1]:
            raise ValueError("thrust_n should be the reverse limit, below 0, then the forward limit, above 0")
        if bool(self.position_m) != (max(map(abs, self.direction), default=0) > 1e-9):
            raise ValueError("give position_m together with a direction that is not zero, or neither")
        return self


@dataclass(frozen=True)
class Hydrodynamics:
    """Entries by the URDF's own names."""

    source: str
    water: Water
    hand: str
    links: dict[str, LinkWater]
    joints: dict[str, JointWater]
    thrusters: dict[str, Thruster]


E = TypeVar("E", bound=_Entry)


def read_hydrodynamics(
    path: str | Path, urdf: Urdf, preset: str = "", tags: Mapping[str, Any] | None = None
) -> Hydrodynamics:
    """Names match the URDF's in any letter case and may hold `*`; a later entry adds to an earlier one.

    `tags` is what the URDF itself says, in the file's form. The file adds to it, and may then be left out.
    """
    document = read_format(path, FORMAT_VERSION, (*Water.model_fields, *_SECTIONS)) if path else {}
    given = {key: _mapping(document.pop(key, None), f"{path}: {key}") for key in _SECTIONS}
    tagged, path = dict(tags or {}), path or "the URDF's Gazebo tags"
    sections = {key: [*tagged.pop(key, {}).items(), *given[key].items()] for key in _SECTIONS}
    water = Water.parse(tagged | document, str(path))
    if not sections["links"]:
        raise InputError(f"{path}: it needs `links`, with at least the hull's volume_m3")
    if preset and preset not in given["presets"]:
        raise InputError(f"{path}: {unknown('preset', preset, given['presets'])}")
    links = [*sections["links"], *_mapping(given["presets"].get(preset), f"{path}: {preset}").items()]
    placed = [key for key, v in given["thrusters"].items() if isinstance(v, dict) and "position_m" in v]
    mounts = [name for name in urdf.links if name.lower() not in placed] + placed
    return Hydrodynamics(
        str(path),
        water,
        _matches(water.hand.lower(), urdf.links, f"{path}: hand", "link")[0],
        _entries(links, urdf.links, LinkWater, f"{path}: links", "link"),
        _entries(sections["joints"], urdf.joints, JointWater, f"{path}: joints", "joint"),
        _entries(sections["thrusters"], mounts, Thruster, f"{path}: thrusters", "link"),
    )


def _mapping(value: Any, where: str) -> Mapping[str, Any]:
    if not isinstance(value, dict | None):
        raise InputError(f"{where}: should hold lines of the form `key: value`")
    return value or {}


def _matches(pattern: str, names: Collection[str], where: str, kind: str) -> list[str]:
    found = [name for name in names if fnmatchcase(name.lower(), pattern)]
    if not found:
        raise InputError(f"{where}: {unknown(f'URDF {kind}', pattern, names)}")
    return found


def _entries(
    given: Collection[tuple[str, Any]], names: Collection[str], model: type[E], where: str, kind: str
) -> dict[str, E]:
    merged: dict[str, dict[str, Any]] = {}
    for pattern, values in given:
        for name in _matches(pattern, names, where, kind):
            merged.setdefault(name, {}).update(_mapping(values, f"{where}: {pattern}"))
    return {name: model.parse(values, f"{where}: {name}") for name, values in merged.items()}
