"""What the simulator draws: the ground, the ruts, and the soil's force on each wheel."""

from collections import deque

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker, Markers
from rover_sim._dynamics import Dynamics
from rover_sim._ground import Course
from rover_sim.params import RoverSimParams
from rover_terramechanics.contact import DEPTH

_SAND, _RUT, _FORCE = (0.78, 0.68, 0.52, 1.0), (0.45, 0.37, 0.26, 1.0), (0.2, 0.5, 1.0, 1.0)
_WHOLE_MAP_M = 40.0
"""A larger map is drawn only about the course, where thinning would lose its shape."""


class Scene:
    def __init__(self, dynamics: Dynamics, course: Course, params: RoverSimParams) -> None:
        self._dynamics, self._course, self._params = dynamics, course, params
        self._ruts: deque[Array] = deque(maxlen=150)

    def ground(self) -> Markers:
        course, ground, params = self._course, self._dynamics.ground, self._params
        if params.terrain and max(ground.grid.size_m) < _WHOLE_MAP_M:
            grid = ground.grid
        else:
            crater_m = 1.3 * params.crater_diameter_m if params.ground == "crater" else 0.0
            grid = ground.window(*course.point(course.length / 2), max(course.length, crater_m) + 1.0)
        surface = Marker("ground", "triangle_list", (1.0, 1.0, 1.0), _SAND, points=grid.triangles())
        return Markers([surface], frame="world")

    def soil(self) -> Markers:
        dynamics = self._dynamics
        axes, centres = dynamics.frames[:, :9].reshape(-1, 3, 3), dynamics.frames[:, 9:]
        radii = dynamics.parts.wheels[:, 0]
        # Just above the surface, or it would hide them.
        feet = centres - axes[:, 2] * (radii - np.maximum(dynamics.motions[:, DEPTH], 0) - 0.004)[:, None]
        if not self._ruts or np.abs(feet - self._ruts[-1]).max() > radii.max() / 2:
            self._ruts.append(feet)
        ruts = np.array([*self._ruts, feet])
        forces = np.einsum("wi,wij->wj", dynamics.wrenches[:, :3], axes)
        tips = centres + forces * 3 * radii.sum() / (dynamics.parts.mass * dynamics.gravity)
        rut_lines = np.stack((ruts[:-1], ruts[1:]), axis=2).reshape(-1, 3)
        force_lines = np.stack((centres, tips), axis=1).reshape(-1, 3)
        markers = [
            Marker("ruts", "line_list", (0.02, 0.0, 0.0), _RUT, points=rut_lines),
            Marker("soil force", "line_list", (0.008, 0.0, 0.0), _FORCE, points=force_lines),
        ]
        return Markers(markers, frame="world")
