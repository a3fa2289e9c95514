"""One search: from a patch of ground to the flippers' motion along it."""

from dataclasses import dataclass

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._assist import patch, side_view, sides
from kenaf_control._assist.resting import RestingPose
from kenaf_control._assist.search import END_M, Weights, cheapest
from kenaf_control._assist.shape import Shape
from kenaf_control._assist.sides import cross_slopes, profiles, split_pairs

STATION_M = 0.04
_STATIONS = 18
_NEAR = 10
"""The stations at which each flipper gets an angle of its own."""
_CHECKED = 7
"""The stations at which the pose is predicted again, in three dimensions."""
_KEPT = 0.68
_TREADS_M = np.array(((-0.28,), (0.06,), (0.4,)))
_MOST_CROSS_SLOPE = 0.2
_BACK = 0.24
_UNMOVED = 1.0
_SAFE_MARGIN_M, _SAFE_ROLL, _SAFE_PITCH = 0.07, 0.5, 0.45
_SWEEP = np.array((1.0, END_M, 0.2))
"""How far the body's corners move for a change of height, pitch and roll."""


@dataclass(slots=True, eq=False)
class Motion:
    """A plan in the travel frame, by station. The later attributes cover the nearer stations only.

    Attributes:
        stations: Where the centre of mass is.
        pairs: The angles of the leading and the trailing pair.
        poses: The height, pitch and roll that the search aims for.
        angles: The four flippers' angles.
        lowest: How far down each may go to feel for the ground.
        rests, margins: The pose in which those leave the robot, and its NE stability margin.
        steepness: How far the body's corners rise or sink for each metre towards the next station.
        contacts: Where the robot touches the ground at the first station.
    """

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


class Planner:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._view = side_view.SideView(shape)
        self._rest = RestingPose(shape)
        self._weights = Weights()

    def plan(
        self,
        ground: Array,
        first_m: float,
        measured: Array,
        held: Array,
        former: Motion | None,
        passed: int,
    ) -> Motion:
        """The motion from the station at `first_m`.

        Stations stand still on the ground. The new plan keeps close to the former one and is blended with
        it, which takes out the map's noise without delay.

        Args:
            measured: The flippers' angles.
            held: The same where the operator has a flipper, and NaN elsewhere.
            passed: How many stations the robot has passed since the `former` plan.
        """
        stations = first_m + STATION_M * np.arange(_STATIONS)
        slopes = cross_slopes(ground, _MOST_CROSS_SLOPE)
        body, flippers = profiles(ground, slopes, self._shape)
        options = self._view.rests(body, flippers, stations)
        if abs(passed) > _NEAR // 2:
            former = None
        kept = np.minimum(np.maximum(np.arange(_STATIONS - 2) + passed, 0), _STATIONS - 1)
        before = np.empty((0, 2)) if former is None else former.pairs[kept]
        start = np.maximum(measured[::2], measured[1::2]) if former is None else before[0]
        flight = np.abs(_flight(body, stations))
        # At the top of a flight the trailing flippers are still on it, and would jam against a riser if lowered.
        flight = np.column_stack((flight, np.maximum(flight, _flight(body, stations - _BACK))))
        path = cheapest(options, self._view.angles, start, before, flight, self._weights)
        chosen = options[np.arange(_STATIONS), :2, path[:, 0], path[:, 1]]
        poses = np.empty((_STATIONS, 3))
        poses[:, :2] = chosen
        poses[:, 2] = np.arctan(np.interp(stations, patch.X, slopes) * np.cos(poses[:, 1]))
        pairs = self._view.angles[path]
        near = stations[:_NEAR]
        freedom = 1.0 - flight[:_NEAR, 1]
        angles, lowest = split_pairs(ground, self._shape, near, poses, pairs, freedom, freedom * _roughness(ground), sides.K)
        lowest -= angles
        if former is not None:
            pairs[: len(kept)] += _KEPT * (before - pairs[: len(kept)])
            count = _NEAR - max(passed, 0)
            angles[:count] += _KEPT * (former.angles[np.minimum(kept[:count], _NEAR - 1)] - angles[:count])
        angles = np.where(np.isnan(held), angles, held)
        rests, margins, contacts = self._rest.along(ground, stations[:_CHECKED], angles, poses)
        # A flipper may be late, so what counts is also how the pose would change if none moved.
        count = _CHECKED - 1
        unmoved = options[np.arange(1, _CHECKED), :2, path[:count, 0], path[:count, 1]] - chosen[:count]
        steepness = np.maximum(_UNMOVED * np.abs(unmoved) @ _SWEEP[:2], np.abs(rests[1:] - rests[:-1]) @ _SWEEP)
        return Motion(stations, pairs, poses, angles, angles + lowest, rests, margins, steepness / STATION_M, contacts)

    def is_safe(self, ground: Array, motion: Motion, angles: Array) -> bool:
        """Whether the robot may take the next few stations with its flippers at `angles`, and not as planned."""
        rests, margins, _ = self._rest.along(ground, motion.stations[:3], np.tile(angles, (3, 1)), motion.poses)
        allowed = np.maximum(np.abs(motion.rests[:3, 1:]) + 0.15, (_SAFE_PITCH, _SAFE_ROLL))
        steady = margins >= np.minimum(motion.margins[:3], _SAFE_MARGIN_M)
        return bool(steady.all() and (np.abs(rests[:, 1:]) <= allowed).all())


def _roughness(ground: Array) -> float:
    """From 0 to 1, as the ground under the body is uneven."""
    under = ground[patch.BEHIND - 18 : patch.BEHIND + 14, 3:-3]
    return min(max(float(under.max() - under.min()) / 0.03 - 1.0, 0.0), 1.0)


def _flight(profile: Array, stations: Array) -> Array:
    """At each station, up to 1 where the ground keeps rising all along the robot, and -1 where it keeps falling."""
    behind, under, ahead = np.interp(stations + _TREADS_M, patch.X, profile)
    first, second = under - behind, ahead - under
    rise: Array = np.maximum(np.minimum(first, second), -np.maximum(first, second))
    return np.copysign(np.minimum(np.maximum((rise - 0.08) / 0.07, 0.0), 1.0), first)
