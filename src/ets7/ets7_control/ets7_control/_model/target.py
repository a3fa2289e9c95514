"""The target as its drawings give it, in the frame of the hand that holds it."""

import numpy as np

from ets7_control.params import Ets7Params
from fieldbots_core.collision.shapes import Shape
from fieldbots_core.geometry import Array


def target_box(params: Ets7Params, link: str = "") -> Shape:
    sides = np.array(params.target_size_m)
    return Shape(link, "box", sides, np.array((params.target_handle_m + sides[0] / 2, 0.0, 0.0)))


def target_inertia(params: Ets7Params) -> Array:
    """About its centre of mass."""
    squares = np.square(params.target_size_m)
    return np.diag(params.target_inertia_kgm2 or params.target_mass_kg / 12 * (squares.sum() - squares))
