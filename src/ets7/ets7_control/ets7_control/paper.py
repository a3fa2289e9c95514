"""The equations of Yoshida et al. (2002), by their numbers. `FreeFlyer` evaluates them for a URDF.

H is the momentum map: the linear and angular momentum for each unit velocity of the base (H_b, its first six
columns) and of the joints (H_bm). J is the hand's Jacobian, likewise J_b and then J_m. The flight's
bi-directional method is in `_planning/bidirectional.py`.
"""

from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array


class MomentumMatrices(NamedTuple):
    """L = base @ omega + coupling @ joint rates (eq. 3): H_b~ (3 x 3) and H_bm~ (3 x n), in kg m^2."""

    base: Array
    coupling: Array


def reaction_null_space(matrices: MomentumMatrices) -> Array:
    """1 - H_bm~^+ H_bm~ (eq. 5): the projector onto the joint rates that meet H_bm~ rates = 0 (eq. 4)."""
    coupling = matrices.coupling
    return np.eye(coupling.shape[1]) - np.linalg.pinv(coupling) @ coupling


def hand_drift(momentum_map: Array, jacobian: Array, momentum: Array) -> Array:
    """J_b H_b^-1 (P, L): what linear and angular `momentum` adds to the hand's velocity in eq. 7."""
    return jacobian[..., :6] @ np.linalg.solve(momentum_map[..., :6], momentum)


def generalized_jacobian(momentum_map: Array, jacobian: Array) -> Array:
    """J_g = J_m - J_b H_b^-1 H_bm (eq. 8), after six columns of zeros. It takes stacks too."""
    return jacobian - hand_drift(momentum_map, jacobian, momentum_map)


def reaction(matrices: MomentumMatrices) -> Array:
    """-H_b~^-1 H_bm~ (eq. 9): the base's angular velocity for each unit joint rate, with no momentum."""
    return np.asarray(-np.linalg.solve(*matrices), dtype=float)


def gravity_gradient(inertia: Array, nadir: Array, orbit_rate_radps: float) -> Array:
    """N = 3 n^2 z x H_c z (eq. 11), in N m, for one inertia and unit vector to Earth or a stack of them."""
    return 3 * orbit_rate_radps**2 * np.cross(nadir, (inertia @ nadir[..., None])[..., 0])
