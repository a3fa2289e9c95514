"""Three Hokuyo URG-04LX scanners."""

import math

import mujoco
import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import Scan
from kenaf_control.dimensions import dimensions
from kenaf_sim._ground import Ground
from kenaf_sim._mechanism import Mechanism
from kenaf_sim.params import KenafSimParams

_BEAMS = 682
_INCREMENT = math.tau / 1024
_FIRST_ANGLE = -_INCREMENT * (_BEAMS - 1) / 2
_RANGE_M = (0.02, 5.6)
_BAD_BEAMS = np.array((np.nan, np.inf, -np.inf, 0.0, 0.007))
"""The ways in which real drivers mark one."""
_ROBOT_ONLY = np.array((0, 1, 0, 0, 0, 0), dtype=np.uint8)


class Lasers:
    def __init__(self, ground: Ground, params: KenafSimParams, rng: np.random.Generator) -> None:
        self._ground, self._params, self._rng = ground, params, rng
        angles = _FIRST_ANGLE + _INCREMENT * np.arange(_BEAMS)
        fan = np.column_stack((np.cos(angles), np.sin(angles), np.zeros(_BEAMS)))
        self._mounts = {name: (mount, fan @ axes.T) for name, (mount, axes) in dimensions().lasers.items()}
        self._geoms = np.empty(_BEAMS, dtype=np.int32)

    def scan(self, name: str, mechanism: Mechanism, position: Array, rotation: Array, stamp_s: float) -> Scan:
        """All beams at one instant. The mechanism's kinematics must be up to date."""
        mount, fan = self._mounts[name]
        origin, directions = position + rotation @ mount, fan @ rotation.T
        nearest, farthest = _RANGE_M
        to_ground = self._ground.cast(origin, directions, farthest)
        ranges = np.empty(_BEAMS)
        groups = None if to_ground is None else _ROBOT_ONLY
        mujoco.mj_multiRay(
            mechanism.model,
            mechanism.data,
            origin,
            directions.ravel(),
            groups,
            True,
            -1,
            self._geoms,
            ranges,
            None,
            _BEAMS,
            farthest,
        )
        ranges[ranges < 0] = np.inf
        if to_ground is not None:
            np.minimum(ranges, to_ground, out=ranges)
        ranges += self._params.laser_noise_m * self._rng.standard_normal(_BEAMS)
        ranges[ranges > farthest] = np.inf
        ranges[ranges < nearest] = -np.inf
        bad = np.flatnonzero(self._rng.random(_BEAMS) < self._params.laser_dropout)
        ranges[bad] = _BAD_BEAMS[bad % len(_BAD_BEAMS)]
        return Scan(
            ranges.astype(np.float32),
            _FIRST_ANGLE,
            _INCREMENT,
            nearest,
            farthest,
            stamp_s=stamp_s,
            frame=f"laser_{name}",
        )
