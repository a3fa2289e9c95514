"""Small systems of equations."""

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel


@kernel
def inverse(mass: Array) -> Array:
    """Of a positive definite matrix, by Gauss-Jordan elimination. LAPACK's call alone takes longer."""
    size = len(mass)
    result = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            result[i, j] = mass[i, j]
    for k in range(size):
        pivot, result[k, k] = 1 / result[k, k], 1.0
        for j in range(size):
            result[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, result[i, k] = result[i, k], 0.0
                for j in range(size):
                    result[i, j] -= factor * result[k, j]
    return result
