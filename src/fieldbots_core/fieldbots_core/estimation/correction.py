"""Keeps `odom` smooth while an estimate jumps to its pose fixes (REP-105)."""

import dataclasses

from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement, origin, turned
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output

MAP_TO_ODOM = Output(
    "map_to_odom", r.Pose, "With `fix_frame=map`: the pose of `odom` in `map`. It also goes out on TF."
)


class Correction:
    """The estimator works in `map`, and reports each jump here. The jumps add up to `odom` in `map`."""

    def __init__(self) -> None:
        self.odom_in_map = origin()

    def jump(self, before: tuple[Array, Array], after: tuple[Array, Array]) -> None:
        """A fix has moved the estimated position and orientation from `before` to `after`."""
        self.odom_in_map = Placement(*after).then(Placement(*before).inverse()).then(self.odom_in_map)

    def smooth(self, estimate: r.Odometry) -> r.Odometry:
        """An estimate in `map`, as it is in `odom`."""
        map_in_odom = self.odom_in_map.inverse()
        position, orientation = map_in_odom.then((estimate.position, estimate.orientation))
        covariance = turned(estimate.pose_covariance, map_in_odom.orientation)
        return dataclasses.replace(
            estimate, position=position, orientation=orientation, pose_covariance=covariance, frame="odom"
        )

    def record(self) -> r.Pose:
        """For `MAP_TO_ODOM`. Publish it at least once a second."""
        return r.Pose(*self.odom_in_map, frame="map")
