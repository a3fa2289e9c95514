"""The parameters that name the vehicle, and that override what is inferred from its URDF."""

import math
import re
from collections.abc import Collection
from typing import Any, Literal

from pydantic import field_validator

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.params import Params, param

_LISTS = ("wheel_joints", "steering_joints", "free_joints", "locked_joints", "coupled_joints", "rest_pose")


class VehicleParams(Params):
    vehicle: str = param(
        "el_dorado",
        "`el_dorado`, `rocker_bogie`, `skid`, or the URDF or xacro file of any wheeled rover.",
        path=True,
    )
    xacro_arguments: str = param("", "For your xacro file, as `prefix:=front/ arm:=true`.")
    wheel_radius_m: float = param(
        0.0, "Replaces the radius of every wheel; 0 takes it from the URDF.", unit="m", low=0.0, high=2.0
    )
    wheel_width_m: float = param(
        0.0, "Replaces the width of every wheel; 0 takes it from the URDF.", unit="m", low=0.0, high=2.0
    )
    wheel_joints: str = param("", "The wheels' joints, separated by commas. Empty finds them by geometry.")
    steering_joints: str = param("", "The steering joints, likewise.")
    free_joints: str = param("", "Joints that swing freely, besides the rockers and bogies that are found.")
    locked_joints: str = param("", "Joints that are held still, whatever they look like.")
    coupled_joints: str = param(
        "", "Free joints that turn together, as `a=b` or `a=-b`. They replace the couplings that are found."
    )
    rest_pose: str = param(
        "", "Where locked joints are held, as `joint=value` in rad or m. The rest are at 0."
    )
    root_z: Literal["auto", "up", "down"] = param(
        "auto", "Where the root link's z points. For `down`, a new root link with z up is put above it."
    )

    @field_validator(*_LISTS, mode="before")
    @classmethod
    def _joined(cls, value: Any) -> Any:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    def joints(self, key: str, known: Collection[str]) -> list[str]:
        """The names in one of the lists."""
        return [_known(key, name, known) for name in self._entries(key)]

    def couplings(self, free: Collection[str]) -> list[tuple[str, str, float]]:
        """(follower, leader, ratio) of each of `coupled_joints`."""
        key = "coupled_joints"
        found = [
            (_known(key, a, free), _known(key, b.lstrip("-"), free), -1.0 if b.startswith("-") else 1.0)
            for a, b in self._pairs(key)
        ]
        for follower, leader, _ in found:
            if follower == leader:
                raise InputError(f"{key}: {follower!r} cannot follow itself")
        return found

    def rest(self, known: Collection[str]) -> dict[str, float]:
        found = {}
        for name, text in self._pairs("rest_pose"):
            try:
                found[_known("rest_pose", name, known)] = float(text)
            except ValueError:
                found[name] = math.nan
            if not math.isfinite(found[name]):
                raise InputError(f"rest_pose: {name} = {text[:40]!r}: should be a number")
        return found

    def _entries(self, key: str) -> list[str]:
        text = re.sub(r"\s*=\s*", "=", getattr(self, key))
        return [entry.strip(" '\"") for entry in text.strip("[] ").split(",") if entry.strip()]

    def _pairs(self, key: str) -> list[tuple[str, str]]:
        pairs = [entry.partition("=") for entry in self._entries(key)]
        for name, equals, _ in pairs:
            if not equals:
                raise InputError(f"{key}: {name[:80]!r} should be NAME=VALUE")
        return [(name, value) for name, _, value in pairs]


def _known(key: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise InputError(f"{key}: {unknown('joint', name, known)}")
    return name
