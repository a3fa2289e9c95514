"""Made-up ground with craters."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.terrain import HeightMap
from rover_control.site import Site

_CELLS = 241
_REACH = 1.6
"""Where a crater's outer flank meets the plain, in rim radii."""
_RIM_SHARE = 0.12
"""The rim's height above the plain, over its height above the floor."""
_CHORD = 0.65
"""How far from the one crater's centre the x axis passes, in rim radii."""
_FIELD_CRATERS, _FIELD_TILT = 24, math.radians(4)
_PATCHES, _ROCK_RADII_M = 8, (0.08, 0.25)


def crater(radius: float, slope: float) -> HeightMap:
    """One crater, whose wall the x axis runs along."""
    half = _REACH * radius
    cell = 2 * half / (_CELLS - 1)
    offsets = np.linspace(-half, half, _CELLS)
    origin = (1.25 * radius - half - cell / 2, -_CHORD * radius - half - cell / 2)
    return HeightMap(_profile(np.hypot(*np.meshgrid(offsets, offsets)), radius, slope), cell, origin)


def crater_field(length: float, diameter: float, slope: float, seed: int) -> HeightMap:
    """A tilted plain about the x axis from 0 to `length`, with random craters that leave both ends clear.

    Diameters are from a half to one and a half of `diameter`, and walls from half of `slope` to all of it.
    """
    random, side = np.random.default_rng([seed, 2]), length + 2 * diameter
    plain = HeightMap(np.zeros((_CELLS, _CELLS)), side / _CELLS, (-diameter, -side / 2))
    x, y = np.meshgrid(*plain.centres())
    uphill = random.uniform(0, math.tau)
    heights = math.tan(random.uniform(0, _FIELD_TILT)) * (x * math.cos(uphill) + y * math.sin(uphill))
    for _ in range(_FIELD_CRATERS):
        radius, wall = random.uniform((diameter / 4, slope / 2), (3 * diameter / 4, slope))
        east, north = random.uniform((0, -length / 2), (length, length / 2))
        if min(math.hypot(east, north), math.hypot(east - length, north)) > 1.4 * radius:
            heights += _profile(np.hypot(x - east, y - north), radius, wall)
    return HeightMap(heights, plain.cell_m, plain.origin_m)


def strewn(field: HeightMap, length: float, rock_count: int, patches: bool, seed: int) -> Site:
    """With half balls for rocks, clear of both ends of the course, and perhaps patches of a second soil."""
    random, (x, y) = np.random.default_rng([seed, 3]), np.meshgrid(*field.centres())
    rocks, second = np.zeros(x.shape), np.zeros(x.shape, dtype=bool)
    area = (0, -length / 2), (length, length / 2)
    for east, north in random.uniform(*area, (_PATCHES, 2)):
        second |= np.hypot(x - east, y - north) < random.uniform(0.05, 0.2) * length
    for east, north in random.uniform(*area, (rock_count, 2)):
        if min(math.hypot(east, north), math.hypot(east - length, north)) > 0.1 * length:
            squares = random.uniform(*_ROCK_RADII_M) ** 2 - (x - east) ** 2 - (y - north) ** 2
            rocks = np.maximum(rocks, np.sqrt(np.maximum(squares, 0.0)))
    return Site(field, rocks if rocks.any() else None, second if patches else None)


def _profile(distance: Array, radius: float, slope: float) -> Array:
    """A cosine bowl whose wall has `slope` at half its radius, inside a low rim."""
    span = distance / radius
    bowl = _RIM_SHARE - (1 + np.cos(math.pi * span)) / 2
    flank = _RIM_SHARE * (1 + np.cos(math.pi * np.minimum((span - 1) / (_REACH - 1), 1))) / 2
    return 2 * math.tan(slope) * radius / math.pi * np.where(span < 1, bowl, flank)
