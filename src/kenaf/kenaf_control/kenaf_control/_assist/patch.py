"""The strip of ground that a plan covers: heights in the travel frame, indexed [along, across]."""

import numpy as np

from fieldbots_core.geometry import Array

CELL_M = 0.02
BEHIND, ALONG = 30, 96
ASIDE = 15
ACROSS = 2 * ASIDE + 1

X: Array = (np.arange(ALONG) - BEHIND) * CELL_M
Y: Array = (np.arange(ACROSS) - ASIDE) * CELL_M


def lane(low_m: float, high_m: float) -> slice:
    """The cells across the strip that a part between these two y touches."""
    return slice(max(0, round(low_m / CELL_M) + ASIDE), round(high_m / CELL_M) + ASIDE + 1)
