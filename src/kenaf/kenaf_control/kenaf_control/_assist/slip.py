"""Measures how far the tracks have slipped, from the upright faces that the side lasers see again."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

_MOST_FACES = 24
_RANGE_M = 1.3
_THICKNESS_M = 0.018
_LEAST_HEIGHT_M = 0.045
_ASIDE_M = 0.02


class SlipMatcher:
    """A face stays where it was first seen while the scan plane is on it, so noise does not add up."""

    def __init__(self) -> None:
        self._known: dict[str, Array] = {}

    def correction(self, faces: dict[str, Array], heading: float, doubt_m: float) -> float | None:
        """How far along `heading` the robot must be moved for each laser's `faces` to lie where they did.

        `doubt_m` is the standard deviation of that distance beforehand. None if no face was seen again.
        """
        pairs = [
            _pair(seen, self._known[laser], heading) for laser, seen in faces.items() if laser in self._known
        ]
        shift, found = _agree(np.concatenate(pairs), doubt_m) if pairs else (0.0, False)
        for laser, seen in faces.items():
            self._known[laser] = _renew(seen, self._known.get(laser, seen[:0]), heading, shift)
        return shift if found else None


@kernel
def upright_faces(origin: Array, points: Array, heading: float) -> Array:
    """Runs of a side scan's points that stand above one another, as rows of x, y, bottom, top and range."""
    cos, sin = math.cos(heading), math.sin(heading)
    faces, count, start = np.empty((_MOST_FACES, 5)), 0, 0
    while start < len(points) and count < _MOST_FACES:
        x, y, low, high, end = (
            points[start, 0],
            points[start, 1],
            points[start, 2],
            points[start, 2],
            start + 1,
        )
        while end < len(points):
            dx, dy = points[end, 0] - x, points[end, 1] - y
            if abs(cos * dx + sin * dy) > _THICKNESS_M:
                break
            low, high, end = min(low, points[end, 2]), max(high, points[end, 2]), end + 1
            x, y = x + dx / (end - start), y + dy / (end - start)
        distance = math.hypot(x - origin[0], y - origin[1])
        if high - low > _LEAST_HEIGHT_M and end - start >= 6 and 0.08 < distance < _RANGE_M:
            faces[count, 0], faces[count, 1], faces[count, 2], faces[count, 3] = x, y, low, high
            faces[count, 4] = distance
            count += 1
        start = end
    return faces[:count]


@kernel
def _nearest(face: Array, known: Array, heading: float) -> tuple[int, float, float]:
    """The known face that `face` is, or -1, and how far that lies ahead of it and aside."""
    cos, sin = math.cos(heading), math.sin(heading)
    best, ahead, aside = -1, 0.08, 0.0
    for k in range(len(known)):
        dx, dy = known[k, 0] - face[0], known[k, 1] - face[1]
        overlap = min(face[3], known[k, 3]) - max(face[2], known[k, 2])
        if overlap > 0.02 and abs(cos * dx + sin * dy) < abs(ahead) and abs(cos * dy - sin * dx) < 0.06:
            best, ahead, aside = k, cos * dx + sin * dy, abs(cos * dy - sin * dx)
    return best, ahead, aside


@kernel
def _pair(faces: Array, known: Array, heading: float) -> Array:
    """The shift that each face asks for, and its variance, more if the scan has moved along the face."""
    pairs, count = np.empty((len(faces), 2)), 0
    for i in range(len(faces)):
        k, ahead, aside = _nearest(faces[i], known, heading)
        if k >= 0:
            pairs[count, 0], pairs[count, 1] = ahead, 0.004**2 + (0.004 * faces[i, 4]) ** 2 + aside**2
            count += 1
    return pairs[:count]


@kernel
def _agree(pairs: Array, doubt_m: float) -> tuple[float, bool]:
    """The most likely shift, with Cauchy weights against faces that have moved or were mistaken."""
    shift = 0.0
    for attempt in range(5):
        total, weights = 0.0, 1.0 / doubt_m**2
        for i in range(len(pairs)):
            miss = pairs[i, 0] - shift
            weight = 1.0 / (pairs[i, 1] + (miss * miss / 4.0 if attempt else 0.0))
            total, weights = total + weight * pairs[i, 0], weights + weight
        shift = total / weights
    return shift, len(pairs) > 0


@kernel
def _renew(faces: Array, known: Array, heading: float, shift: float) -> Array:
    for i in range(len(faces)):
        faces[i, 0] += shift * math.cos(heading)
        faces[i, 1] += shift * math.sin(heading)
        k, ahead, aside = _nearest(faces[i], known, heading)
        if k >= 0 and aside < _ASIDE_M / 2 and abs(ahead) < 0.015:
            faces[i, 0], faces[i, 1] = known[k, 0], known[k, 1]
    return faces
