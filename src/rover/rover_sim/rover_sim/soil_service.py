"""The process behind Gazebo's plugin `fieldbots_soil`. Requests and answers are lines of JSON."""

import json
import sys
import xml.etree.ElementTree as ET
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fieldbots_core.errors import FieldbotsError, InputError, unknown
from fieldbots_core.files.height_maps import read_height_map
from fieldbots_core.params import Params, param
from fieldbots_core.terrain import HeightMap
from fieldbots_gazebo.server import LinkState
from rover_control.site import Site
from rover_sim._plant.ground import Ground
from rover_sim._plant.outside_forces import Coupling, Hub, coupling_efforts, soil_wrenches
from rover_sim._plant.soil import SoilUnderWheels
from rover_terramechanics.soil import Model
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.wheel import Wheel

_P = TypeVar("_P", bound=Params)
_GROUPS = ("wheel", "coupling", "terrain")


class _Plugin(Params):
    module_name: str = param("", "For Gazebo.")
    python: str = param("", "For the plugin.")
    soil: str = param("toyoura_fitted", "A soil of the library, or a file.")
    model: Model = param("full", "The wheel-soil model.")
    ruts: bool = param(True, "Whether wheels meet the ruts of others.")
    gradient: tuple[float, float] = param((0.0, 0.0), "The ground's rise along x and y.")


class _Terrain(Params):
    file: str = param(..., "A height map.")
    cell_m: float = param(0.0, "Its cells' side, if the file does not say.", unit="m", low=0)
    origin_m: tuple[float, float] = param((0.0, 0.0), "Its low corner in the world.", unit="m")


class _Wheel(Params):
    link: str = param(..., "Its link.")
    radius_m: float = param(..., "Its radius.", unit="m")
    width_m: float = param(..., "Its width.", unit="m")
    grouser_height_m: float = param(0.0, "Its grousers' height.", unit="m")
    grouser_count: int = param(0, "Their number.")
    centre: tuple[float, float, float] = param((0.0, 0.0, 0.0), "In the link.", unit="m")
    axle: tuple[float, float, float] = param((0.0, 1.0, 0.0), "In the link, pointing to the rover's left.")


class _Coupling(Params):
    follower: str = param(..., "A joint.")
    leader: str = param(..., "The joint that it follows.")
    ratio: float = param(-1.0, "Its position for a unit of the leader's.")
    offset: float = param(0.0, "Its position when the leader's is zero.", unit="rad")
    stiffness: float = param(..., "Of the spring between them.", unit="N m/rad", low=0)
    damping: float = param(0.0, "Of the damper between them.", unit="N m s/rad", low=0)


def _parse(kind: type[_P], element: ET.Element, skipping: tuple[str, ...] = ()) -> _P:
    tags = [child for child in element if child.tag not in skipping]
    for child in tags:
        if child.tag not in kind.model_fields:
            raise InputError(f"<{element.tag}>: {unknown('tag', child.tag, [*kind.model_fields, *skipping])}")
    return kind.parse({child.tag: (child.text or "").strip() for child in tags}, f"<{element.tag}>")


def _ground(plugin: ET.Element, gradient: tuple[float, float]) -> Ground:
    for element in plugin.iterfind("terrain"):
        terrain = _parse(_Terrain, element)
        return Ground(
            Site(replace(read_height_map(terrain.file, terrain.cell_m), origin_m=terrain.origin_m)), gradient
        )
    return Ground(Site(HeightMap(np.zeros((2, 2)), 1.0)), gradient)


def _answer(content: Any) -> None:
    print(json.dumps(content), flush=True)


def _serve() -> None:
    text, gravity = json.loads(sys.stdin.readline())
    plugin = ET.fromstring(text)
    settings = _parse(_Plugin, plugin, _GROUPS)
    given = [_parse(_Wheel, element) for element in plugin.iterfind("wheel")]
    if not given or not all(any(wheel.axle) for wheel in given):
        raise InputError("give a <wheel> for each wheel, with an <axle> that is not zero")
    hubs = [Hub(w.link, np.array(w.centre), np.divide(w.axle, np.linalg.norm(w.axle))) for w in given]
    wheels = [Wheel(w.radius_m, w.width_m, w.grouser_height_m, w.grouser_count) for w in given]
    couplings = [Coupling(**_parse(_Coupling, each).model_dump()) for each in plugin.iterfind("coupling")]
    ground = _ground(plugin, settings.gradient)
    soil = SoilUnderWheels([load_soil(settings.soil)], wheels, ground, settings.model, gravity, settings.ruts)
    joints = list(dict.fromkeys(name for each in couplings for name in (each.follower, each.leader)))
    _answer([[hub.link for hub in hubs], joints])
    for line in sys.stdin:
        dt_s, links, motions = json.loads(line)
        wrenches = soil_wrenches(soil, hubs, [LinkState.of(row) for row in np.array(links)], dt_s)
        efforts = coupling_efforts(couplings, dict(zip(joints, np.array(motions), strict=True)))
        _answer([wrenches.tolist(), [efforts[name] for name in joints]])


if __name__ == "__main__":
    try:
        _serve()
    except FieldbotsError as error:
        sys.exit(f"fieldbots_soil: {error}")
    except (KeyboardInterrupt, BrokenPipeError):
        pass
