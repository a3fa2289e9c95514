"""Rotation matrices in stacks, for whole paths at once."""

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array

_GENERATORS = np.array([geometry.skew(axis) for axis in np.eye(3)]).reshape(3, 9)


def skews(vectors: Array) -> Array:
    return (vectors @ _GENERATORS).reshape(*vectors.shape, 3)


def exp(vectors: Array) -> Array:
    """The rotation about each vector by its length."""
    angles = np.linalg.norm(vectors, axis=-1)[..., None, None] / np.pi
    cross = skews(vectors)
    return np.eye(3) + np.sinc(angles) * cross + np.sinc(angles / 2) ** 2 / 2 * (cross @ cross)


def log(matrix: Array) -> Array:
    """One rotation's axis times its angle."""
    return geometry.to_rotvec(geometry.from_matrix(matrix))


def apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def running_product(matrices: Array) -> Array:
    """1, M0, M0 M1, M0 M1 M2 and so on, in log N passes."""
    products = np.concatenate((np.eye(matrices.shape[-1])[None], matrices))
    reach = 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        reach *= 2
    return products


def orbit_frames(rate_radps: float, times_s: Array) -> Array:
    """The orbit frame at each time, in the inertial frame that it was at time zero."""
    return exp(np.outer(times_s, (0.0, -rate_radps, 0.0)))
