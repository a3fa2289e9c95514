"""One search: from a patch of ground to the flippers' motion along it, and the poses that will result."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control._estimation import patch
from kenaf_control._planning.resting import Rest, RestingPose
from kenaf_control._planning.search import END_M, Weights, cheapest
from kenaf_control._planning.shape import Shape
from kenaf_control._planning.side_view import Dilation, Indices, SideView
from kenaf_control._planning.sides import Leeway, cross_slopes, profiles, split_pairs

STATION_M = 0.04
_STATIONS = 18
_NEAR = 10
"""The stations at which each flipper gets an angle of its own."""
_CHECKED = 8
"""The stations at which the pose is predicted again, in three dimensions."""
_KEPT, _MOST_PASSED = 0.6, _NEAR // 2
"""The former plan's share in a new one, unless the robot has passed more stations than this since."""
_TREADS_M = np.array(((-0.28, -0.52), (0.06, -0.18), (0.4, 0.16)))[..., None]
"""Three places at which to look for stairs: about the robot, and about its trailing end."""
_FLIGHT_RISE_M = (0.08, 0.15)
"""The rise between those places at which ground begins to count as a flight, and at which it does fully."""
_SAFE_MARGIN_M, _SAFE_ROLL, _SAFE_PITCH = 0.05, 0.5, 0.45
_SAFE_TILT, _SAFE_STATIONS = 0.15, 3
"""A posture that is off the plan may tilt the robot this much more, over this many stations."""
_SWEEP = np.array((1.0, END_M, 0.2))
"""How far the body's corners move for a change of height, pitch and roll."""
_UNEVEN_M = 0.035
"""Heights that differ by less may be the map's noise. At twice this, the ground is fully rough."""
_UNDERFOOT_M = (-0.36, 0.28)
_UNDER_ROBOT = slice(patch.ASIDE - 12, patch.ASIDE + 13)
"""The stretch, and the cells across the patch, on which the flippers feel for the ground."""
_BRAKING_PER_S, _AHEAD_M, _EARLY_M = 2.0, 0.7, 0.05
"""The speed allowed for each metre before rough ground, which is looked for so far ahead and met so early."""
_FREE_LAG, _WAITING_LAG = 0.2, 0.6
_LAGGING_MPS, _WAITING_MPS = 0.35, 0.05
"""The limits when a flipper lags its plan by those angles. Never zero, as the flipper may be jammed."""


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
        rests: The pose in which those leave the robot.
        steepness: How far the body's corners rise or sink for each metre towards the next station.
        contacts, margin_m: Where the robot touches the ground at the first station, and its NE margin there.
    """

    ground: Array
    stations: Array
    pairs: Array
    poses: Array
    angles: Array
    lowest: Array
    rests: Array
    steepness: Array
    contacts: Array
    margin_m: float
    CRAWL_MPS: ClassVar[float] = 0.22
    """Slower than this lands no more softly, since what is left are falls."""

    def pace(self, here_m: float, lag: float, landing_mps: float) -> float:
        """No corner is to rise or sink faster than `landing_mps`, and late flippers are waited for."""
        rough = roughness(self.ground, _AHEAD_M)
        if not rough:  # All that the plan shows is the map's noise.
            return math.inf
        beyond = np.maximum(self.stations[: len(self.steepness)] - here_m - _EARLY_M, 0.0)
        limits = np.maximum(landing_mps / np.maximum(rough * self.steepness, 1e-3), self.CRAWL_MPS)
        limit_mps = float((limits + _BRAKING_PER_S * beyond).min())
        if lag <= _FREE_LAG:
            return limit_mps
        share = max(_WAITING_LAG - lag, 0.0) / (_WAITING_LAG - _FREE_LAG)
        return min(limit_mps, max(_LAGGING_MPS * share**2, _WAITING_MPS))

    def at(self, values: Array, x_m: float) -> Array:
        """`values`, given by station, at any place."""
        place = min(max((x_m - float(self.stations[0])) / STATION_M, 0.0), len(values) - 1.001)
        index = int(place)
        between: Array = values[index] + (place - index) * (values[index + 1] - values[index])
        return between


class Survey(NamedTuple):
    """A patch of `ground` in side view: its slope across, and its `profile` under the belts that drive."""

    ground: Array
    cross_slopes: Array
    profile: Array
    dilation: Dilation


class Route(NamedTuple):
    """The search's result in side view. The attributes that it shares with `Motion` are the same.

    Attributes:
        flight: From 0 to 1 for each end of the robot, as it is on stairs or a steep ramp.
        unmoved: The change of height and pitch by the next station, if the flippers stayed as they are.
    """

    ground: Array
    stations: Array
    pairs: Array
    poses: Array
    flight: Array
    unmoved: Array


class Planner:
    """A plan is made by `survey`, `search` and `detail` in turn, each short enough for a control step.

    Stations stand still on the ground. A new plan keeps close to the `former` one and is blended with it,
    which takes out the map's noise. `passed` is the number of stations that the robot has passed since.
    """

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._view = SideView(shape)
        self._rest = RestingPose(shape)
        self._weights, self._leeway = Weights(), Leeway(widest=0.0) if shape.coupled else Leeway()
        self._limits = np.repeat([(pair.lowest, pair.highest) for pair in shape.pairs], 2, axis=0).T

    def survey(self, ground: Array) -> Survey:
        slopes = cross_slopes(ground)
        body, flippers = profiles(ground, slopes, self.shape)
        profile = body if self.shape.body.driven else flippers
        return Survey(ground, slopes, profile, self._view.dilate(body, flippers))

    def search(
        self, survey: Survey, first_m: float, measured: Array, former: Motion | None = None, passed: int = 0
    ) -> Route:
        """The best angles for the two pairs from the station at `first_m` on, from the `measured` ones."""
        stations = first_m + STATION_M * np.arange(_STATIONS)
        side = self._view.rests(survey.dilation, stations)
        before = former.pairs[_shared(passed)] if former and abs(passed) <= _MOST_PASSED else np.empty((0, 2))
        start = before[0] if len(before) else np.maximum(measured[::2], measured[1::2])
        flight = _flight(survey.profile, stations)
        path = cheapest(side, self.shape, self._view.angles, start, before, flight, self._weights)
        chosen, later = (np.arange(_STATIONS), *path.T), (np.arange(1, _CHECKED), *path[: _CHECKED - 1].T)
        pitch, slopes = side.pitch[chosen], np.interp(stations, patch.X, survey.cross_slopes)
        poses = np.column_stack((side.height[chosen], pitch, np.arctan(slopes * np.cos(pitch))))
        unmoved = np.column_stack((side.height[later], side.pitch[later])) - poses[: _CHECKED - 1, :2]
        return Route(survey.ground, stations, self._view.angles[path], poses, flight, unmoved)

    def detail(self, route: Route, held: Array, former: Motion | None = None, passed: int = 0) -> Motion:
        """An angle for each flipper, and the rests in three dimensions.

        `held` has the angle of each flipper that the operator has taken over, and NaN for the others.
        """
        ground, stations, pairs, poses, flight, unmoved = route
        freedom = 1.0 - flight[:, 1]
        angles, depths = split_pairs(
            ground, self.shape, stations[:_NEAR], poses, pairs, freedom, self._leeway
        )
        if former and abs(passed) <= _MOST_PASSED:
            shared, count = _shared(passed), _NEAR - max(passed, 0)
            pairs[: len(shared)] += _KEPT * (former.pairs[shared] - pairs[: len(shared)])
            angles[:count] += _KEPT * (former.angles[np.minimum(shared[:count], _NEAR - 1)] - angles[:count])
        angles = np.where(np.isnan(held), angles.clip(*self._limits), held)
        lowest = angles - roughness(ground, _UNDERFOOT_M[1]) * depths
        checked = [(stations.item(s), angles[s], Rest(*poses[s].tolist())) for s in range(_CHECKED)]
        rests = np.array([self._rest(ground, *each) for each in reversed(checked)])[::-1]
        # A flipper may be late, so what counts is also how the pose would change if none moved.
        rises = np.maximum(np.abs(unmoved) @ _SWEEP[:2], np.abs(rests[1:] - rests[:-1]) @ _SWEEP)
        support = self._rest.support(Rest(*rests[0]))
        return Motion(ground, stations, pairs, poses, angles, lowest, rests, rises / STATION_M, *support)

    def is_safe(self, motion: Motion, angles: Array) -> bool:
        """Whether the robot may take the next few stations with its flippers at `angles` instead."""
        for station in range(_SAFE_STATIONS):
            planned = Rest(*motion.rests[station])
            rest = self._rest(motion.ground, motion.stations[station], angles.clip(*self._limits), planned)
            if (
                abs(rest.pitch) > max(abs(planned.pitch) + _SAFE_TILT, _SAFE_PITCH)
                or abs(rest.roll) > max(abs(planned.roll) + _SAFE_TILT, _SAFE_ROLL)
                or self._rest.support(rest)[1] < min(motion.margin_m, _SAFE_MARGIN_M)
            ):
                return False
        return True


def roughness(ground: Array, ahead_m: float) -> float:
    """From 0 to 1, as the ground is uneven between the trailing flippers and `ahead_m`."""
    under = ground[patch.row(_UNDERFOOT_M[0]) : patch.row(ahead_m), _UNDER_ROBOT]
    return min(max(float(under.max() - under.min()) / _UNEVEN_M - 1.0, 0.0), 1.0)


def _shared(passed: int) -> Indices:
    """The former plan's station at each of the new one's, but for the last two."""
    return np.minimum(np.maximum(np.arange(_STATIONS - 2) + passed, 0), _STATIONS - 1)


def _flight(profile: Array, stations: Array) -> Array:
    """From 0 to 1 for each station and end of the robot, as the ground keeps rising or keeps falling."""
    behind, under, ahead = np.interp(stations + _TREADS_M, patch.X, profile)
    first, second = under - behind, ahead - under
    rise = np.minimum(first, second)
    # Going down, the flippers first have to let the robot over the top edge.
    leading = np.maximum(rise[0], -np.maximum(first, second).max(axis=0))
    # At the top of a flight the trailing flippers are still on it; lowered, they would jam on a riser.
    return np.interp(np.column_stack((leading, np.maximum(leading, rise[1]))), _FLIGHT_RISE_M, (0.0, 1.0))
