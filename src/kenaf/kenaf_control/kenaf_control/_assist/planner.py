"""One planning cycle: from a patch of ground to the flippers' motion along it."""

from dataclasses import dataclass

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._assist import patch, side_view
from kenaf_control._assist.resting import RestingPose
from kenaf_control._assist.search import END_M, Weights, cheapest
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.sides import cross_slopes, profiles, split_pairs

STATION_M = 0.04
_STATIONS = 18
_NEAR = 10
_KEPT = 0.6
_TREADS_M = np.array(((-0.28,), (0.06,), (0.4,)))
_MOST_CROSS_SLOPE = 0.25


@dataclass(slots=True, eq=False)
class Motion:
    """By station: its place in m, the angles of the two pairs and of the four flippers, and the `Rest`."""

    stations: Array
    pairs: Array
    angles: Array
    poses: Array
    steepness: Array

    def at(self, values: Array, x_m: float) -> Array:
        """`values`, given by station, at any place."""
        place = min(max((x_m - float(self.stations[0])) / STATION_M, 0.0), len(values) - 1.001)
        index = int(place)
        between: Array = values[index] + (place - index) * (values[index + 1] - values[index])
        return between


class Planner:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._view = side_view.SideView(shape)
        self.rest = RestingPose(shape)
        self.weights = Weights()

    def plan(self, ground: Array, first_m: float, pairs: Array, former: Motion | None, passed: int) -> Motion:
        """From the station at `first_m`, where the leading and trailing flippers are at `pairs`.

        Stations stand still on the ground, and the robot has `passed` some since the `former` plan. The new
        plan keeps close to that one and is blended with it, which takes out the map's noise without delay.
        """
        stations = first_m + STATION_M * np.arange(_STATIONS)
        slopes = cross_slopes(ground, _MOST_CROSS_SLOPE)
        body, flippers = profiles(ground, slopes, self._shape)
        rests = self._view.rests(body, flippers, stations)
        kept = np.clip(np.arange(_STATIONS - 2) + passed, 0, _STATIONS - 1)
        before = np.empty((0, 2)) if former is None else former.pairs[kept]
        path = cheapest(rests, self._view.angles, pairs, before, _flight(body, stations), self.weights)
        chosen = rests[np.arange(_STATIONS), :, path[:, 0], path[:, 1]]
        poses = np.empty((_STATIONS, 3))
        poses[:, :2] = chosen[:, (side_view.HEIGHT, side_view.PITCH)]
        poses[:, 2] = np.arctan(np.interp(stations, patch.X, slopes) * np.cos(poses[:, 1]))
        planned = self._view.angles[path]
        angles = split_pairs(ground, self._shape, stations[:_NEAR], poses, planned)
        if former is not None:
            planned[: len(kept)] += _KEPT * (before - planned[: len(kept)])
            near = _NEAR - max(passed, 0)
            angles[:near] += _KEPT * (former.angles[kept[:near]] - angles[:near])
        self.chosen = chosen
        held = rests[np.arange(1, _NEAR + 1), :2, path[:_NEAR, 0], path[:_NEAR, 1]] - chosen[:_NEAR, :2]
        return Motion(stations, planned, angles, poses, np.abs(held) @ (1.0, END_M) / STATION_M)


def _flight(profile: Array, stations: Array) -> Array:
    """From 0 to 1 at each station, as the ground keeps rising or keeps falling all along the robot."""
    behind, under, ahead = np.interp(stations + _TREADS_M, patch.X, profile)
    first, second = under - behind, ahead - under
    rise: Array = np.maximum(np.minimum(first, second), -np.maximum(first, second))
    return np.clip((rise - 0.08) / 0.07, 0.0, 1.0)
