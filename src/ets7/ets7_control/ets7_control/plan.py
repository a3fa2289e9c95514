"""A planned motion: joint positions at 4 Hz, the rate at which ETS-VII was commanded."""

from dataclasses import dataclass

import numpy as np

from fieldbots_core.files.tables import csv_text
from fieldbots_core.geometry import Array
from fieldbots_core.records import Trajectory

STEP_S = 0.25


@dataclass(frozen=True, eq=False)
class Plan:
    """`positions` has a row every `STEP_S` and a column for each of `joints`. It starts and ends at rest."""

    joints: tuple[str, ...]
    positions: Array

    @property
    def times_s(self) -> Array:
        return np.arange(len(self.positions), dtype=float) * STEP_S

    @property
    def duration_s(self) -> float:
        return (len(self.positions) - 1) * STEP_S

    @property
    def velocities(self) -> Array:
        velocities = np.zeros_like(self.positions)
        velocities[1:-1] = (self.positions[2:] - self.positions[:-2]) / (2 * STEP_S)
        return velocities

    def trajectory(self) -> Trajectory:
        """The record of a trajectory_msgs/JointTrajectory."""
        return Trajectory(self.joints, self.times_s, self.positions.copy(), self.velocities)

    def csv(self) -> str:
        """A header, then the time in s and the joints in rad (m if they slide)."""
        return csv_text(("time_s", *self.joints), np.column_stack((self.times_s, self.positions)).tolist())


def joined(legs: list[Array]) -> Array:
    """Rows of legs, each of which starts where the one before it ends."""
    return np.vstack([legs[0], *(leg[1:] for leg in legs[1:])])
