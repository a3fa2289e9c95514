"""Small systems of equations and quadratic programs."""

import daqp
import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri

from fieldbots_core.geometry import Array


def bounded_minimum(hessian: Array, pull: Array, lower: Array, upper: Array) -> Array:
    """The x between its bounds that minimises x' hessian x / 2 - pull' x."""
    if not len(pull):
        return pull
    x: Array = daqp.solve(hessian, -pull, np.empty((0, len(pull))), upper, lower)[0]
    return x


def constrained_minimum(
    hessian: Array, pull: Array, lower: Array, upper: Array, rows: Array, least: Array
) -> Array | None:
    """The same with `rows` x at or above `least`; None if nothing meets them all."""
    if not len(least):
        return bounded_minimum(hessian, pull, lower, upper)
    most = np.concatenate((upper, least + 1e30))
    x, _, outcome, _ = daqp.solve(hessian, -pull, rows, most, np.concatenate((lower, least)))
    return x if outcome > 0 else None


def inverse(matrix: Array) -> Array:
    """As `numpy.linalg.inv`, whose checks take twice as long as the work on matrices this small."""
    inverted: Array = dgetri(*dgetrf(matrix.T)[:2])[0].T
    return inverted
