"""Small symmetric positive definite systems, where a call to LAPACK would cost more than the work."""

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel


@kernel
def inverse(matrix: Array, size: int) -> Array:
    """The inverse of the leading `size` rows and columns, by Gauss-Jordan elimination."""
    result = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            result[i, j] = matrix[i, j]
    for k in range(size):
        pivot = 1.0 / result[k, k]
        result[k, k] = 1.0
        for j in range(size):
            result[k, j] *= pivot
        for i in range(size):
            factor = result[i, k]
            if i != k and factor != 0.0:
                result[i, k] = 0.0
                for j in range(size):
                    result[i, j] -= factor * result[k, j]
    return result


@kernel
def bounded_minimum(hessian: Array, pull: Array, lower: Array, upper: Array) -> Array:
    """The x between its bounds that minimises x' hessian x / 2 - pull' x, by a primal active-set method."""
    size = len(pull)
    x, held, slope, step = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    reduced = np.zeros((size, size))
    for i in range(size):
        x[i] = lower[i] if lower[i] > 0.0 else upper[i] if upper[i] < 0.0 else 0.0
    at_minimum = False
    for _ in range(8 * size + 8):
        worst, release = 1e-12, -1
        for i in range(size):
            slope[i] = -pull[i]
            for j in range(size):
                slope[i] += hessian[i, j] * x[j]
            # `held` is +1 at an upper bound and -1 at a lower one.
            if held[i] * slope[i] > worst and lower[i] < upper[i]:
                worst, release = held[i] * slope[i], i
        if at_minimum:
            if release < 0:
                break
            held[release] = 0.0
        for i in range(size):
            for j in range(size):
                reduced[i, j] = hessian[i, j] if held[i] == 0.0 and held[j] == 0.0 else 1.0 if i == j else 0.0
        solver = inverse(reduced, size)
        length, blocking = 1.0, -1
        for i in range(size):
            step[i] = 0.0
            if held[i] == 0.0:
                for j in range(size):
                    step[i] -= solver[i, j] * slope[j]
                room = (upper[i] if step[i] > 0.0 else lower[i]) - x[i]
                if step[i] != 0.0 and room / step[i] < length:
                    length, blocking = room / step[i], i
        for i in range(size):
            x[i] += length * step[i]
        at_minimum = blocking < 0
        if blocking >= 0:
            held[blocking] = 1.0 if step[blocking] > 0.0 else -1.0
            x[blocking] = upper[blocking] if step[blocking] > 0.0 else lower[blocking]
    return x
