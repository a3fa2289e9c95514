"""Weighs a gripped target: its mass is the one with which the angular momentum stays constant (eq. 3)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ets7_control.jobs import Job
from ets7_control.tree import Tree
from fieldbots_core.description.mass import Mass
from fieldbots_core.geometry import Array


class Sample(NamedTuple):
    """`gyro` is the base's rate against the stars, and `wheels` their momentum."""

    attitude: Array
    gyro: Array
    wheels: Array
    joints: Array
    rates: Array


def weigh(tree: Tree, likely: Mass, factor: float, samples: Sequence[Sample]) -> Job[Mass]:
    """Searches ever more finely within `factor` of the `likely` mass, on an arm that moved with no thrust."""
    best, reach = 0.0, np.log(factor)
    for _ in range(5):
        tries, scatters = (best + np.linspace(-reach, reach, 5)).clip(-np.log(factor), np.log(factor)), []
        for each in tries:
            loaded, momenta = tree.with_load(*likely.times(np.exp(each))), []
            for attitude, gyro, wheels, joints, rates in samples:
                angular = loaded.momentum_map(joints)[3:]
                momenta.append(
                    attitude @ (angular[:, 3:6] @ gyro + angular[:, tree.columns] @ rates + wheels)
                )
            # As a rate of the base, or the lightest mass would always fit best.
            inertia = attitude @ angular[:, 3:6] @ attitude.T
            scatters.append(np.var(np.linalg.solve(inertia, np.transpose(momenta)), axis=1).sum())
            yield
        best, reach = tries[int(np.argmin(scatters))], reach / 2.5
    return likely.times(float(np.exp(best)))
