"""One search: from a patch of ground to the flippers' motion along it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._assist import patch, side_view
from kenaf_control._assist.resting import RestingPose
from kenaf_control._assist.search import END_M, Weights, cheapest
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.sides import Leeway, cross_slopes, profiles, split_pairs

STATION_M = 0.04
_STATIONS = 18
_NEAR = 10
"""The stations at which each flipper gets an angle of its own."""
_CHECKED = 7
"""The stations at which the pose is predicted again, in three dimensions."""
_KEPT = 0.68
"""The former plan's share in a new one."""
_TREADS_M = np.array(((-0.28, -0.52), (0.06, -0.18), (0.4, 0.16)))[..., None]
"""Three places at which to look for stairs: about the robot, and about its trailing end."""
_MOST_CROSS_SLOPE = 0.2
_SAFE_MARGIN_M, _SAFE_ROLL, _SAFE_PITCH = 0.07, 0.5, 0.45
_SWEEP = np.array((1.0, END_M, 0.2))
"""How far the body's corners move for a change of height, pitch and roll."""


@dataclass(slots=True, eq=False)
class Motion:
    """A plan in the travel frame, by station. The later attributes cover the nearer stations only.

    Attributes:
        ground: The patch that it was made on.
        stations: Where the centre of mass is.
        pairs: The angles of the leading and the trailing pair.
        poses: The height, pitch and roll that the search aims for.
        angles: The four flippers' angles.
        lowest: How far down each may go to feel for the ground.
        rests, margins: The pose in which those leave the robot, and its NE stability margin.
        steepness: How far the body's corners rise or sink for each metre towards the next station.
        contacts: Where the robot touches the ground at the first station.
    """

    ground: Array
    stations: Array
    pairs: Array
    poses: Array
    angles: Array
    lowest: Array
    rests: Array
    margins: Array
    steepness: Array
    contacts: Array

    def at(self, values: Array, x_m: float) -> Array:
        """`values`, given by station, at any place."""
        place = min(max((x_m - float(self.stations[0])) / STATION_M, 0.0), len(values) - 1.001)
        index = int(place)
        between: Array = values[index] + (place - index) * (values[index + 1] - values[index])
        return between


class Options(NamedTuple):
    """What every pair of angles would give at every station; `poses` is as `SideView.rests` returns it."""

    ground: Array
    stations: Array
    cross_slopes: Array
    profile: Array
    poses: side_view.Singles


class Planner:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._view = side_view.SideView(shape)
        self._rest = RestingPose(shape)
        self._weights, self._leeway = Weights(), Leeway()

    def options(self, ground: Array, first_m: float) -> Options:
        """From the station at `first_m`."""
        stations = first_m + STATION_M * np.arange(_STATIONS)
        slopes = cross_slopes(ground, _MOST_CROSS_SLOPE)
        body, flippers = profiles(ground, slopes, self._shape)
        poses = self._view.rests(body, flippers, stations)
        return Options(ground, stations, np.interp(stations, patch.X, slopes), body, poses)

    def choose(
        self, options: Options, measured: Array, held: Array, former: Motion | None, passed: int
    ) -> Motion:
        """The best motion.

        Stations stand still on the ground. The new plan keeps close to the former one and is blended with
        it, which takes out the map's noise.

        Args:
            measured: The flippers' angles.
            held: The same where the operator has a flipper, and NaN elsewhere.
            passed: How many stations the robot has passed since the `former` plan.
        """
        ground, stations = options.ground, options.stations
        if abs(passed) > _NEAR // 2:
            former = None
        kept = np.minimum(np.maximum(np.arange(_STATIONS - 2) + passed, 0), _STATIONS - 1)
        before = np.empty((0, 2)) if former is None else former.pairs[kept]
        start = np.maximum(measured[::2], measured[1::2]) if former is None else before[0]
        flight = _flight(options.profile, stations)
        path = cheapest(options.poses, self._view.angles, start, before, flight, self._weights)
        pairs, poses = self._view.angles[path], np.empty((_STATIONS, 3))
        poses[:, :2] = options.poses[np.arange(_STATIONS), :2, path[:, 0], path[:, 1]]
        poses[:, 2] = np.arctan(options.cross_slopes * np.cos(poses[:, 1]))
        angles, depths = split_pairs(
            ground, self._shape, stations[:_NEAR], poses, pairs, 1.0 - flight[:, 1], self._leeway
        )
        if former is not None:
            pairs[: len(kept)] += _KEPT * (before - pairs[: len(kept)])
            count = _NEAR - max(passed, 0)
            angles[:count] += _KEPT * (former.angles[np.minimum(kept[:count], _NEAR - 1)] - angles[:count])
        angles = np.where(np.isnan(held), angles, held)
        rests, margins, contacts = self._rest.along(ground, stations[:_CHECKED], angles, poses)
        # A flipper may be late, so what counts is also how the pose would change if none moved.
        count = _CHECKED - 1
        unmoved = (
            options.poses[np.arange(1, _CHECKED), :2, path[:count, 0], path[:count, 1]] - poses[:count, :2]
        )
        sweep = np.maximum(np.abs(unmoved) @ _SWEEP[:2], np.abs(rests[1:] - rests[:-1]) @ _SWEEP)
        lowest = angles - roughness(ground, 0.28) * depths
        return Motion(
            ground, stations, pairs, poses, angles, lowest, rests, margins, sweep / STATION_M, contacts
        )

    def is_safe(self, motion: Motion, angles: Array) -> bool:
        """Whether the robot may take the next few stations with its flippers at `angles` instead."""
        stations, angles = motion.stations[:3], np.tile(angles, (3, 1))
        rests, margins, _ = self._rest.along(motion.ground, stations, angles, motion.poses)
        allowed = np.maximum(np.abs(motion.rests[:3, 1:]) + 0.15, (_SAFE_PITCH, _SAFE_ROLL))
        steady = margins >= np.minimum(motion.margins[:3], _SAFE_MARGIN_M)
        return bool(steady.all() and (np.abs(rests[:, 1:]) <= allowed).all())


def roughness(ground: Array, ahead_m: float) -> float:
    """From 0 to 1, as the ground is uneven between the trailing flippers and `ahead_m`."""
    under = ground[patch.BEHIND - 18 : patch.BEHIND + round(ahead_m / patch.CELL_M), 3:-3]
    return min(max(float(under.max() - under.min()) / 0.03 - 1.0, 0.0), 1.0)


def _flight(profile: Array, stations: Array) -> Array:
    """From 0 to 1 for each station and end of the robot, as the ground keeps rising or keeps falling."""
    behind, under, ahead = np.interp(stations + _TREADS_M, patch.X, profile)
    first, second = under - behind, ahead - under
    rise = np.minimum(first, second)
    # Going down, the flippers first have to let the robot over the top edge.
    leading = np.maximum(rise[0], -np.maximum(first, second).max(axis=0))
    # At the top of a flight the trailing flippers are still on it; lowered, they would jam on a riser.
    ends = np.column_stack((leading, np.maximum(leading, rise[1])))
    return np.minimum(np.maximum((ends - 0.08) / 0.07, 0.0), 1.0)
