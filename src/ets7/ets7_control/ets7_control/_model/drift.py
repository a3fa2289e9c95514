"""How the base turns while the joints follow a path: eq. 3 integrated, with eq. 11 in orbit."""

from dataclasses import dataclass, field

import numpy as np

from ets7_control._model import stacks
from ets7_control._model.stacks import apply, skews, transposed
from ets7_control.jobs import Job
from ets7_control.paper import gravity_gradient
from ets7_control.tree import Tree
from fieldbots_core.geometry import Array


@dataclass(frozen=True)
class Drift:
    """The base at the start of a path, with the wheels coasting.

    Attributes:
        attitude: Its rotation in `odom`.
        momentum: The whole system's angular momentum, in the axes of `odom`, in N m s.
        wheels: The wheels' share of it, in the base's axes.
    """

    attitude: Array = field(default_factory=lambda: np.eye(3))
    momentum: Array = field(default_factory=lambda: np.zeros(3))
    wheels: Array = field(default_factory=lambda: np.zeros(3))
    orbit_rate_radps: float = 0.0

    @property
    def is_still(self) -> bool:
        """With no momentum, the path alone decides the attitude, whatever its timing."""
        return not (self.orbit_rate_radps or self.momentum.any() or self.wheels.any())


class Rollout:
    """The midpoint rule over `rows` of joint positions, `step_s` apart, joined by straight lines.

    Attributes:
        attitudes: The base's rotation in `odom` at each row, once `run` has finished.
    """

    attitudes: Array

    def __init__(self, tree: Tree, rows: Array, step_s: float, drift: Drift) -> None:
        self._tree, self._step_s, self._drift = tree, step_s, drift
        self._middles, self._moves = (rows[1:] + rows[:-1]) / 2, np.diff(rows, axis=0)

    def run(self) -> Job[Array]:
        """Returns the final attitude."""
        drift, step_s, count = self._drift, self._step_s, len(self._moves)
        self._inertias, self._couplings = yield from self._tree.momentum_along(self._middles)
        self._inverses = np.linalg.inv(self._inertias).astype(float)
        pushed = -apply(self._couplings, self._moves) - drift.wheels * step_s
        frames = stacks.orbit_frames(drift.orbit_rate_radps, np.arange(2 * count + 1) * step_s / 2)
        self._nadirs = frames[1::2, :, 2]
        self._momenta = np.tile(drift.momentum, (count, 1))
        # In inertial axes. Momentum and attitude depend weakly on each other, so sweep to agreement.
        self._halfway = frames[1::2] @ drift.attitude
        for _ in range(1 if drift.is_still else 40):
            to_base = transposed(self._halfway)
            if drift.orbit_rate_radps:
                torques = gravity_gradient(
                    self._inertias, apply(to_base, self._nadirs), drift.orbit_rate_radps
                )
                impulses = apply(self._halfway, torques) * step_s
                self._momenta = drift.momentum + np.cumsum(impulses, axis=0) - impulses / 2
            self._turns = apply(self._inverses, pushed + apply(to_base, self._momenta) * step_s)
            halves = stacks.turns(self._turns / 2)
            inertial = drift.attitude @ stacks.running_product(halves @ halves)
            before, self._halfway = self._halfway, inertial[:-1] @ halves
            if drift.is_still or np.abs(self._halfway - before).max() < 1e-7:
                break
            yield
        self.attitudes = transposed(frames[::2]) @ inertial
        self._last_frame = frames[-1]
        return self.attitudes[-1]

    def sensitivity(self) -> Job[Array]:
        """The final attitude's turn, about the axes of `odom`, for a unit change of each row; N x 3 x n."""
        drift, step_s, halfway = self._drift, self._step_s, self._halfway
        slopes = yield from self._tree.momentum_slopes(self._middles, self._turns, self._moves)
        response = -halfway @ self._inverses
        by_posture, by_move = response @ slopes, response @ self._couplings
        if not drift.is_still:
            # Carry each change of attitude and momentum forward to the end, by the linearised motion.
            gain, nadir = 3 * drift.orbit_rate_radps**2, skews(self._nadirs)
            inertias = halfway @ self._inertias @ transposed(halfway)
            motion = np.zeros((len(halfway), 6, 6))
            motion[:, :3, 3:] = -response @ transposed(halfway)
            motion[:, :3, :3] = motion[:, :3, 3:] @ skews(self._momenta)
            motion[:, 3:, :3] = gain * nadir @ (inertias @ nadir - skews(apply(inertias, self._nadirs)))
            onward = stacks.running_product(np.eye(6) + motion[::-1] * step_s)[::-1, :3]
            onward = self._last_frame.T @ (onward[1:] + onward[:-1]) / 2
            by_posture, by_move = onward[..., :3] @ by_posture, onward[..., :3] @ by_move
            if gain:
                slopes = yield from self._tree.momentum_slopes(
                    self._middles, apply(transposed(halfway), self._nadirs), 0 * self._moves
                )
                by_posture += onward[..., 3:] @ (gain * step_s * nadir @ halfway @ slopes)
        by_row = np.zeros((len(halfway) + 1, *by_move.shape[1:]))
        by_row[:-1] += by_posture / 2 - by_move
        by_row[1:] += by_posture / 2 + by_move
        return by_row
