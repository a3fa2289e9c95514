"""The base's attitude, as a tuple."""

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel
from fieldbots_core.vectors import Quaternion, Vector, compose, conjugate, rotation_vector


@kernel
def attitude(configuration: Array) -> Quaternion:
    return configuration[3], configuration[4], configuration[5], configuration[6]


@kernel
def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """The short rotation vector from `start` to `end`, in the axes of `start`."""
    return rotation_vector(compose(conjugate(start), end))
