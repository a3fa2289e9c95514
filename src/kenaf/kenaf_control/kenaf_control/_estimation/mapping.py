"""Keeps the elevation map and the robot's place on it: encoders miss a lift, and count slip as travel."""

import math
from collections.abc import Sequence

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._estimation.elevation import RANGE_M, ElevationMap, Records
from kenaf_control._estimation.patch import CELL_M, Patch
from kenaf_control._estimation.sweeps import Sweep
from kenaf_control.model import FlipperRobot

_SMEAR_M, _LEAST_RANGE_M = 0.04, 0.55
"""While the robot rocks, points count only as far out as a wrong stamp would move them by this much."""
_LEAST_TOP_M, _HEADROOM_M = 0.33, 0.08
"""What lies this far above the robot, which counts as at least so tall, is overhead."""
_FOOTPRINT_SPACING = 0.7
"""In cells: close enough to leave none out, at any heading."""
_BEAMS_TRACED = 200
"""Of one sweep. Half as many do for a side laser, whose beams all run over one row of cells."""
_FEWEST_RISES, _RISE_SPREAD_M = 15, 0.04
"""The height is corrected by at least this many cells, whose middle third agree within this."""
_FACE_NOISE_M, _MOST_FACE_POINTS, _CAUCHY_WIDTH, _REWEIGHTINGS = 0.012, 8, 2.0, 4
"""One point's error, the number beyond which more add nothing, and the robust fit's width and rounds."""
_SLIP_DOUBT_M, _SLIP_DOUBT_SHARE, _SLIP_DOUBT_M_PER_RAD = 0.001, 0.7, 0.2
"""The standard deviation of the slip between sweeps: at rest, by the tracks' travel, and by rocking."""
_SLIP_PERSISTING, _PROGRESS_GAIN = 0.9, 0.15
_UPENDED = 0.9
"""The sine of the pitch beyond which the heading is read from the y axis."""
_NOSE_POINTS, _NOSE_WIDTH = 17, 0.8
"""The points that stand for the tracks' nose, across this share of their width."""
_INSIDE_M = 0.05
"""Ground this far inside the tracks' nose blocks them."""
_MOST_BLOCKED_M, _BLOCKED_SHARE = 0.06, 0.1
"""It may be a phantom, and a map that lags hides a drop. So it holds back only this much of the travel."""


class Mapper:
    """Adds sweeps to the map, and finds from them how the robot has really moved.

    Attributes:
        advance_m: How far the robot has come along its heading, forwards positive.
        progress: The share of the tracks' recent travel that moved the robot.
    """

    def __init__(self, robot: FlipperRobot, match_height: bool) -> None:
        self._robot, self._scale, self._match_height = robot, robot.scale, match_height
        self._map = ElevationMap()
        self._top_m = (
            max((*robot.hull[:, 1, 2].tolist(), robot.floor_z + _LEAST_TOP_M * robot.scale)) + _HEADROOM_M
        )
        self.advance_m, self.progress, self._blocked_m = 0.0, 1.0, 0.0
        pivots, step = robot.each("pivot"), _FOOTPRINT_SPACING * CELL_M * robot.scale
        spans = [np.arange(pivots[3, k], pivots[0, k], step) for k in (0, 1)]
        self._footprint: Array | None = np.stack(np.meshgrid(*spans, robot.floor_z), axis=-1).reshape(-1, 3)
        self._noses = [np.empty((0, 3))] * 2
        if (tracks := robot.tracks) is not None:
            ys = np.linspace(-_NOSE_WIDTH, _NOSE_WIDTH, _NOSE_POINTS) * (tracks.y + tracks.width / 2)
            ends = (tracks.front_x + CELL_M, tracks.rear_x - CELL_M)
            self._noses = [np.array([(x, y, tracks.z - tracks.radius) for y in ys]) for x in ends]

    def update(
        self, sweeps: Sequence[Sweep], position: Array, rotation: Array, run_m: float, rocked: float
    ) -> Array:
        """Add `sweeps`, and return the correction to `position`, by which they have been moved too.

        Args:
            run_m: How far the tracks have run since the last sweeps.
            rocked: The angle by which the robot turned in the 0.1 s before them.
        """
        ahead, scale = heading(rotation), self._scale
        if self._footprint is not None:  # No sensor sees the ground that the robot starts on.
            self._map.add_hits(self._map.hits((position + self._footprint @ rotation.T) / scale))
            self._footprint = None
        moved = run_m * math.hypot(rotation[0, 0], rotation[1, 0]) / scale
        range_m = min(max(_SMEAR_M / max(rocked, 1e-3), _LEAST_RANGE_M), RANGE_M)
        offsets = np.concatenate([sweep.points.T for sweep in sweeps], axis=1) - position[:, None]
        # What is overhead, both to the robot and to a level eye, is no ground.
        kept = np.minimum(offsets[2], rotation[:, 2].dot(offsets)) < self._top_m
        kept &= offsets[0] ** 2 + offsets[1] ** 2 < (range_m * scale) ** 2
        points = ((offsets.compress(kept, axis=1) + position[:, None]) / scale).T

        # Slip tends to go on as it was, and a robot that has run into something does not advance at all.
        held = (
            bool(moved) and self._blocked_m < _MOST_BLOCKED_M and self._runs_into(position, rotation, moved)
        )
        self._blocked_m = max(self._blocked_m + abs(moved) * (held - _BLOCKED_SHARE), 0.0)
        expected = -moved * (1.0 if held else _SLIP_PERSISTING * (1.0 - min(max(self.progress, 0.0), 1.0)))
        way = np.array((*ahead, 0.0))
        hits = self._map.hits(points + expected * way)
        doubt_m = _SLIP_DOUBT_M + _SLIP_DOUBT_SHARE * abs(moved) + _SLIP_DOUBT_M_PER_RAD * rocked
        measured = self._slip(hits, ahead, doubt_m)
        shift = expected * held if measured is None else expected + measured
        if abs(shift - expected) > CELL_M / 2:
            hits = self._map.hits(points + shift * way)
        else:
            hits["x"] += (shift - expected) * ahead[0]
            hits["y"] += (shift - expected) * ahead[1]
        correction, rises = shift * way, np.sort(hits["rise"][hits["rise"] == hits["rise"]])
        middle = rises[len(rises) // 3 : -(len(rises) // 3)]
        # Ground that has not risen as one is not the ground that was seen before.
        if self._match_height and len(rises) >= _FEWEST_RISES and middle[-1] - middle[0] < _RISE_SPREAD_M:
            correction[2] = -middle.sum() / len(middle)
            hits["height"] += correction[2]

        self.advance_m += (moved + shift) * scale
        self._map.travelled_m += max(math.copysign(1.0, moved) * (moved + shift), 0.0) if moved else 0.0
        if abs(moved) > 1e-3:
            self.progress += _PROGRESS_GAIN * (min(max(1.0 + shift / moved, -1.0), 2.0) - self.progress)
        for sweep in sweeps:
            sweep.origin, sweep.points = sweep.origin + correction * scale, sweep.points + correction * scale
            ends = sweep.points[
                :: len(sweep.points) * (1 + (sweep.sensor in ("left", "right"))) // _BEAMS_TRACED + 1
            ]
            self._map.add_beams(sweep.origin / scale, ends / scale, sweep.misses, range_m)
        self._map.add_hits(hits)
        return correction * scale

    def patch(self, position: Array, ahead: Array, floor_m: float) -> Patch:
        """The ground from `position`. With nothing in sight, it lies at the height `floor_m` above that."""
        return self._map.patch(position / self._scale, ahead, floor_m / self._scale)

    def points(self) -> Array:
        return self._map.points() * self._scale

    def _slip(self, hits: Records, ahead: Array, doubt_m: float) -> float | None:
        """The likeliest shift, with Cauchy weights against faces that have moved or were mistaken."""
        shifts, counts = self._map.face_shifts(hits, ahead)
        if not len(shifts):
            return None
        variances, shift = _FACE_NOISE_M**2 / np.minimum(counts, _MOST_FACE_POINTS), 0.0
        for attempt in range(_REWEIGHTINGS):
            weights = 1.0 / (variances + (attempt > 0) * (shifts - shift) ** 2 / _CAUCHY_WIDTH**2)
            shift = float(weights @ shifts / (weights.sum() + doubt_m**-2))
        return shift

    def _runs_into(self, position: Array, rotation: Array, way: float) -> bool:
        noses = (position + self._noses[int(way < 0)] @ rotation.T) / self._scale
        return int(np.count_nonzero(self._map.heights(noses) > noses[:, 2] + _INSIDE_M)) >= 2


def heading(rotation: Array) -> Array:
    """The level direction (x, y) that the robot faces. Its y axis stays level however steeply it climbs."""
    x, y = (
        (rotation[1, 1], -rotation[0, 1])
        if abs(rotation[2, 0]) > _UPENDED
        else (rotation[0, 0], rotation[1, 0])
    )
    return np.array((x, y)) / math.hypot(x, y)
