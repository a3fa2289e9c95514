"""The strip of ground that a plan covers: heights in the travel frame, indexed [along, across]."""

import numpy as np

from fieldbots_core.geometry import Array

CELL_M = 0.02
BEHIND, ALONG = 30, 96
ASIDE = 15
ACROSS = 2 * ASIDE + 1

X: Array = (np.arange(ALONG, dtype=np.float64) - BEHIND) * CELL_M
Y: Array = (np.arange(ACROSS, dtype=np.float64) - ASIDE) * CELL_M
