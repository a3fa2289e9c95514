"""A quick test of reach, which spares a search the inverse kinematics of hopeless poses."""

import math

import numpy as np

from ets7_control.arm import Arm
from ets7_control.jobs import finish
from fieldbots_core.geometry import Array

_SAMPLES, _SPARE, _STATION_GAP_M = 300, 1.05, 0.2


class Workspace:
    """A ball that holds the last joint's origin in every posture, found by sampling.

    Its centre is the shoulder: the point of the first joint's axis that is nearest to the second joint.
    """

    def __init__(self, arm: Arm) -> None:
        tree, home = arm.flyer.tree, np.clip(0.0, arm.lower, arm.upper)
        chain = sorted(np.flatnonzero(tree.chain), key=lambda joint: tree.moves[joint].sum())
        postures = np.vstack(
            (home, np.random.default_rng(0).uniform(*arm.around(home), (_SAMPLES, len(home))))
        )
        frames = finish(tree.placements(postures))
        origins, axis = frames[..., :3, 3][:, chain], frames[0, chain[0], :3, :3] @ tree.axes[chain[0]]
        self._shoulder = origins[0, 0] + axis * ((origins[0, :2] - origins[0, 0])[-1] @ axis)
        self._radius_m = _SPARE * float(np.linalg.norm(origins[:, -1] - self._shoulder, axis=1).max())
        position, rotation = tree.hand(home)
        self._wrist = (origins[0, -1] - position) @ rotation
        self._outward = axis * np.sign(axis @ (self._shoulder - tree.bodies()[1][0]) or 1.0)
        self._hand_m = math.hypot(*self._wrist) + math.hypot(*arm.tool.position) + _STATION_GAP_M

    def station(self, radius_m: float) -> Array:
        """Where a ball's centre is in front of the arm, and just beyond its reach."""
        return self._shoulder + self._outward * (self._radius_m + self._hand_m + radius_m)

    def may_reach(self, position: Array, rotation: Array) -> bool:
        """False if no posture gives the hand this pose in the base."""
        return math.dist(position + rotation @ self._wrist, self._shoulder) < self._radius_m

    def is_leaving(self, centre: Array, velocity: Array, offset: Array) -> bool:
        """Whether a body is beyond reach and receding. Its `centre` is `offset` from its grasp point."""
        away = centre - self._shoulder
        return bool(away @ velocity > 0) and math.hypot(*away) > self._radius_m + math.dist(
            offset, self._wrist
        )
