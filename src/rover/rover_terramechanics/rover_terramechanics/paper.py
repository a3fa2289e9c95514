"""The paper's tilted wheel in plain NumPy, by its equation numbers. The kernel is checked against it.

Equation 2 only turns the sinkage to the vertical, and equation 10, the rover's motion, is MuJoCo's.
"""

import math

import numpy as np

from fieldbots_core.geometry import Array
from rover_terramechanics._model.stress import gauss
from rover_terramechanics.soil import Soil
from rover_terramechanics.wheel import Wheel


class NumpySum:
    """Vectorised over Gauss points, strips and wheels. It takes forward rolling only, like the paper."""

    def __init__(self, soil: Soil, wheel: Wheel, gravity: float, arc_points: int, strips: int) -> None:
        self._soil, self._wheel, self._modulus = soil, wheel, soil.modulus(wheel.width_m, gravity)
        self._arc, self._strips = gauss(arc_points).T, gauss(strips).T[:, :, None]

    def wrenches(self, motions: Array) -> Array:
        """Rows as in the module `contact`."""
        soil, r, half = self._soil, self._wheel.radius_m, self._wheel.width_m / 2
        depth, camber, forward, side, _, spin = motions.T[:6, :, None, None]
        tilt, sin_camber, cos_camber = np.tan(camber), np.sin(camber), np.cos(camber)
        edge = np.minimum(half, depth / np.maximum(np.abs(tilt), 1e-12))
        left, right = np.where(tilt > 0, edge, half), np.where(tilt > 0, -half, -edge)
        y = right + (left - right) * self._strips[0]
        h = depth - y * tilt  # (1)
        slip = (r * spin - forward) / np.maximum(r * spin, forward)
        entry, leave = np.arccos(1 - h / r), -np.arccos(1 - soil.exit_ratio * h / r)  # (4), (5)
        peak = (soil.peak_ratio + soil.peak_slip_gain * slip) * entry
        nodes, weights = self._arc
        ahead = entry - (entry - peak) * nodes
        pressure = np.tile(
            self._modulus * (r * (np.cos(ahead) - np.cos(entry))) ** soil.n, 2
        )  # At the depth (3)
        angle = np.concatenate([ahead, leave + (peak - leave) * nodes], axis=2)
        arc = np.concatenate([(entry - peak) * weights, (peak - leave) * weights], axis=2)
        area = r * arc * (left - right) * self._strips[1]
        sin, cos = np.sin(angle), np.cos(angle)
        along = r * (entry - angle) - forward / spin * (np.sin(entry) - sin)
        across = -side * cos_camber / spin * (entry - angle)
        strength = soil.cohesion_pa + pressure * math.tan(math.radians(soil.friction_angle_deg))
        stress = np.copysign(strength * np.expm1(-np.abs(along) / soil.shear_modulus_m), along)
        py = np.copysign(strength * np.expm1(-np.abs(across) / soil.side_shear_modulus_m), across)
        px, pz = stress * cos - pressure * sin, stress * sin + pressure * cos
        # The forces (6), (7) and (8), then the moments, of which the second is the torque (9).
        parts = np.array([px, py, pz, y * pz + r * cos * py, -r * stress, r * sin * py - y * px])
        fx, fy, fz, mx, my, mz = (area * parts).sum(axis=(2, 3))
        sin, cos = sin_camber[:, 0, 0], cos_camber[:, 0, 0]
        return np.array(
            [fx, cos * fy - sin * fz, sin * fy + cos * fz, mx, cos * my - sin * mz, sin * my + cos * mz]
        ).T
