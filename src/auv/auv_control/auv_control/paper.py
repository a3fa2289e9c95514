"""Dynamic manipulability with the base afloat (the paper's section 2.2.1), and the best posture."""

import math

import numpy as np

from auv_control.model import Model
from fieldbots_core.geometry import Array


def ellipsoid(model: Model, configuration: Array) -> tuple[Array, Array]:
    """The hand's accelerations for joint torques of unit length: semi-axes, and their directions as columns.

    They are the singular values and vectors of G, the joint columns of J M^-1.
    """
    jacobian = model.hand(configuration)[1][: model.dimensions, model.free]
    response = np.linalg.solve(model.mass_matrix(configuration), jacobian.T).T
    directions, lengths, _ = np.linalg.svd(response[:, len(model.free) - (model.size - 6) :])
    return np.concatenate((lengths, np.zeros(model.dimensions - len(lengths)))), directions


def manipulability(model: Model, configuration: Array) -> float:
    """The ellipse's area, pi sqrt(det(G G')), or in three dimensions the ellipsoid's volume."""
    return float(math.pi * (1 if model.planar else 4 / 3) * ellipsoid(model, configuration)[0].prod())
