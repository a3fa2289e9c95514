"""Loose soil under a model's wheels, as a system for Gazebo's PythonSystemLoader.

Gazebo's own Python loads this file, and need not have fieldbots: the soil is computed by the Python that
<python> names, which ends when Gazebo does. docs/gazebo.md lists the tags.
"""

import json
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any


def _loaded(name: str) -> Any:
    """Gazebo's module, whose name carries its version up to Ionic."""
    return next(module for key, module in sys.modules.copy().items() if key.rstrip("0123456789") == name)


class Soil:
    def configure(self, entity: int, sdf: Any, ecm: Any, _events: Any) -> None:
        sim, text = _loaded("gz.sim"), sdf.to_string("")
        self._vector = _loaded("gz.math").Vector3d
        python = ET.fromstring(text).findtext("python", "python3").strip()
        self._service = subprocess.Popen(
            [python, "-m", "rover_sim.soil_service"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parent,
            text=True,
        )
        gravity = sim.World(sim.world_entity(ecm)).gravity(ecm).length()
        links, joints = self._ask([text, gravity])
        model = sim.Model(entity)
        self._links = [sim.Link(model.link_by_name(ecm, name)) for name in links]
        self._joints = [sim.Joint(model.joint_by_name(ecm, name)) for name in joints]
        for name, part in zip(links + joints, self._links + self._joints, strict=True):
            if not part.valid(ecm):
                raise ValueError(f"fieldbots_soil: the model has no link or joint {name!r}")
        for link in self._links:
            link.enable_velocity_checks(ecm, True)
        for joint in self._joints:
            joint.enable_position_check(ecm, True)
            joint.enable_velocity_check(ecm, True)

    def pre_update(self, info: Any, ecm: Any) -> None:
        if info.paused:
            return
        joints = [(joint.position(ecm) or [0.0]) + (joint.velocity(ecm) or [0.0]) for joint in self._joints]
        states = [_state(link, ecm) for link in self._links]
        wrenches, efforts = self._ask([info.dt.total_seconds(), states, joints])
        for link, wrench in zip(self._links, wrenches, strict=True):
            link.add_world_wrench(ecm, self._vector(*wrench[:3]), self._vector(*wrench[3:]))
        for joint, effort in zip(self._joints, efforts, strict=True):
            joint.set_force(ecm, [effort])

    def shutdown(self) -> None:
        self._service.communicate()

    def _ask(self, request: list[Any]) -> Any:
        assert self._service.stdin and self._service.stdout
        print(json.dumps(request), file=self._service.stdin, flush=True)
        if answer := self._service.stdout.readline():
            return json.loads(answer)
        raise RuntimeError("fieldbots_soil: the soil's process has ended; its message is above")


def _state(link: Any, ecm: Any) -> list[float]:
    pose = link.world_pose(ecm)
    turn, motions = pose.rot(), (link.world_linear_velocity(ecm), link.world_angular_velocity(ecm))
    place = [pose.x(), pose.y(), pose.z(), turn.x(), turn.y(), turn.z(), turn.w()]
    return place + [part for vector in motions for part in (vector.x(), vector.y(), vector.z())]


def get_system() -> Soil:
    return Soil()
