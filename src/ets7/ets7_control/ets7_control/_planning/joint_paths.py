"""Paths between two postures: straight in joint space, or round whatever is in the way by RRT-Connect."""

import itertools

import numpy as np

from ets7_control.arm import Arm
from ets7_control.jobs import Job
from ets7_control.plan import joined
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_SAMPLES, _SHORTCUTS = 3000, 40
_BRANCH = 0.7
"""The furthest that any joint moves along one branch of a tree."""


class _Tree:
    def __init__(self, arm: Arm, root: Array, floor: Array) -> None:
        self._arm, self._floor = arm, floor
        self.postures, self._parents = root[None], [-1]

    def grow(self, towards: Array) -> Job[bool]:
        """Add a branch from the nearest posture, if it is clear."""
        nearest = int(np.linalg.norm(self.postures - towards, axis=1).argmin())
        move = towards - self.postures[nearest]
        span = abs(move).max()
        tip = towards if span <= _BRANCH else self.postures[nearest] + move * _BRANCH / span
        if (yield from self._arm.obstacle(np.array((tip, self.postures[nearest])), self._floor)):
            return False
        self.postures = np.vstack((self.postures, tip))
        self._parents.append(nearest)
        return True

    def way_back(self) -> list[Array]:
        """From the newest posture to the root."""
        way = [len(self._parents) - 1]
        while way[-1]:
            way.append(self._parents[way[-1]])
        return list(self.postures[way])


def joint_path(arm: Arm, start: Array, goal: Array) -> Job[Array]:
    """4 Hz rows, which come to rest at each corner of a detour."""
    floor, corners = arm.clearance.floor(start, goal), [start, goal]
    if obstacle := (yield from arm.obstacle(np.array(corners), floor)):
        corners = yield from _connect(arm, start, goal, floor)
        if not corners:
            raise InfeasibleError(f"found no way round: on the straight path {obstacle}")
        corners = yield from _shortened(arm, corners, floor)
    return joined([arm.timed(np.array(leg)) for leg in itertools.pairwise(corners)])


def _connect(arm: Arm, start: Array, goal: Array, floor: Array) -> Job[list[Array]]:
    """Grow a tree from each end, in turn towards a random posture and towards the other's new branch."""
    random, (low, high) = np.random.default_rng(0), arm.around(start, goal)
    first, last = ours, theirs = _Tree(arm, start, floor), _Tree(arm, goal, floor)
    for _ in range(_SAMPLES):
        if (yield from ours.grow(random.uniform(low, high))):
            while (yield from theirs.grow(ours.postures[-1])):
                if (theirs.postures[-1] == ours.postures[-1]).all():
                    return first.way_back()[::-1] + last.way_back()[1:]
        ours, theirs = theirs, ours
    return []


def _shortened(arm: Arm, corners: list[Array], floor: Array) -> Job[list[Array]]:
    """Drop each corner that is not needed, and draw the others towards their neighbours."""
    random = np.random.default_rng(0)
    for attempt in range(_SHORTCUTS):
        index = 1
        while index < len(corners) - 1:
            before, corner, after = corners[index - 1 : index + 2]
            if attempt % 8 == 0 and not (yield from arm.obstacle(np.array((before, after)), floor)):
                del corners[index]
                continue
            pull = random.random(len(corner)) * (random.random(len(corner)) < 0.5)
            drawn = corner + pull * ((before + after) / 2 - corner)
            if not (yield from arm.obstacle(np.array((before, drawn, after)), floor)):
                corners[index] = drawn
            index += 1
    return corners
