"""What the simulator draws: the ground, the ruts, and the soil's force on each wheel."""

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker, Markers
from fieldbots_core.terrain import HeightMap
from rover_sim._plant.engine import Engine
from rover_sim._plant.soil import CENTRE
from rover_terramechanics.ruts import Print

_SAND, _FORCE = (0.78, 0.68, 0.52, 1.0), (0.2, 0.5, 1.0, 1.0)
_RUTS = {
    "ruts": (0.0, (0.56, 0.46, 0.33, 1.0)),
    "ruts deeper than a quarter of the radius": (0.25, (0.36, 0.27, 0.18, 1.0)),
}
"""The least depth, in radii, of the ruts that are drawn in each colour."""
_PRINTS_A_PIECE, _MOST_PIECES = 4, 200
_LIFT_M = 0.004
"""Ruts are drawn just above the surface, which would hide them."""


class Scene:
    """Points count from the rover's start: a viewer's single precision cannot hold a map's coordinates."""

    def __init__(self, engine: Engine, view: HeightMap, soil_note: str) -> None:
        self._engine, self._view, self._soil_note = engine, view, soil_note
        self._origin = engine.truth.position
        self._pieces: list[list[tuple[float, Array]]] = [[] for _ in engine.setup.wheels]
        self._waiting: list[list[Print]] = [[] for _ in engine.setup.wheels]

    def ground(self) -> Markers:
        name = f"ground ({self._soil_note})" if self._soil_note else "ground"
        return Markers([self._surface(name, _SAND, self._view.triangles())], frame="world")

    def soil(self) -> Markers:
        setup, wheels = self._engine.setup, self._engine.soil.wheels
        centres = wheels.hubs[:, CENTRE] - self._origin
        metres_a_newton = (
            3 * sum(wheel.radius_m for wheel in setup.wheels) / (setup.vehicle.mass_kg * setup.gravity)
        )
        lines = np.stack((centres, centres + wheels.loads[:, 0] * metres_a_newton), axis=1).reshape(-1, 3)
        force = Marker("soil force", "line_list", (0.008, 0.0, 0.0), _FORCE, self._origin, points=lines)
        return Markers([*self._ruts(), force], frame="world")

    def _surface(self, name: str, color: tuple[float, float, float, float], corners: Array) -> Marker:
        return Marker(
            name, "triangle_list", (1.0, 1.0, 1.0), color, self._origin, points=corners - self._origin
        )

    def _ruts(self) -> list[Marker]:
        ruts = self._engine.soil.ruts
        while ruts is not None and ruts.prints:
            self._extend(ruts.prints.popleft())
        limits = [least for least, _ in _RUTS.values()]
        corners: list[list[Array]] = [[] for _ in _RUTS]
        for pieces in self._pieces:
            for depth, piece in pieces:
                corners[sum(depth >= least for least in limits[1:])].append(piece)
        return [
            self._surface(name, color, np.concatenate(found))
            for (name, (_, color)), found in zip(_RUTS.items(), corners, strict=True)
            if found
        ]

    def _extend(self, section: Print) -> None:
        """Every few cross-sections of a wheel's rut make two more triangles."""
        setup, waiting, pieces = self._engine.setup, self._waiting[section.wheel], self._pieces[section.wheel]
        waiting.append(section)
        if len(waiting) <= _PRINTS_A_PIECE:
            return
        first, radius = waiting[0], setup.wheels[section.wheel].radius_m
        del waiting[:-1]
        if np.hypot(*np.subtract(first.left, section.left)) < 4 * setup.wheels[section.wheel].width_m:
            outline = (first.left, first.right, section.right, first.left, section.right, section.left)
            piece = np.array([(x, y, setup.ground.height(x, y) + _LIFT_M) for x, y in outline])
            pieces.append((section.depth / radius, piece))
            del pieces[:-_MOST_PIECES]
