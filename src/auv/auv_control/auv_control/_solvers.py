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


def inverse(matrix: Array) -> Array:
    """As `numpy.linalg.inv`, whose checks take twice as long as the work on matrices this small."""
    inverted: Array = dgetri(*dgetrf(matrix.T)[:2])[0].T
    return inverted
