"""Estimates a tumbling target from sightings of its grasp point: a multiplicative extended Kalman filter.

The target is a rigid body in free rotation (Euler's equations), whose centre of mass follows the equations
of Hill, Clohessy and Wiltshire. The filter also learns that centre, the inertia and the camera's noise.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import pinocchio as pin

from fieldbots_core.geometry import Array

# The error state. The turn, the spin, the centre and the inertia are in the target's axes.
_PLACE, _TURN, _VELOCITY, _SPIN, _CENTRE = (slice(start, start + 3) for start in range(0, 15, 3))
_INERTIA, _SEEN, _SIZE = slice(15, 21), slice(0, 6), 21
_ENTRIES = np.zeros((6, 3, 3))
_ENTRIES[range(6), (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)] = 1.0
_ENTRIES = np.maximum(_ENTRIES, _ENTRIES.swapaxes(1, 2))
_WANDER = np.diag(np.repeat((2e-4, 1e-4, 2e-5, 2e-5, 0.0, 0.0, 0.0), 3) ** 2)
"""The growth of the covariance in a second, chiefly for errors in the base's own pose."""
_FIRST_DOUBT = 0.05, 0.2, 0.2
"""Of the velocity in m/s, of the spin in rad/s, and of the inertia as a share of its mean moment."""
_FIRST_NOISE, _LEAST_NOISE = np.array((0.005, 0.01)), np.array((1e-4, 2e-4))
_NOISE_MEMORY, _SETTLED_COUNT = 30, 8
_OUTLIER_CHI2, _MOST_OUTLIERS = 40.0, 3
_LONGEST_STEP_S, _FORGET_S = 1.0, 60.0
_RELINEARISE_S = 0.2
"""A target turns too little in this time to change the slopes, however often it is seen."""


class TargetState(NamedTuple):
    """The target at `time_s`. Its axes are those that the hand must take to grip it.

    Attributes:
        position, rotation: The grasp point's pose in `odom`.
        velocity: That of the centre of mass, in `odom`.
        spin: Against the stars, in its own axes.
        centre: The centre of mass, from the grasp point, in its own axes.
        home, orbit_rate_radps: The robot's centre of mass in `odom`, and how fast `odom` turns about -y.
    """

    time_s: float
    position: Array
    rotation: Array
    velocity: Array
    spin: Array
    centre: Array
    inertia: Array
    home: Array
    orbit_rate_radps: float

    @property
    def turning(self) -> Array:
        """Its angular velocity in `odom`."""
        return self.rotation @ self.spin + (0.0, self.orbit_rate_radps, 0.0)

    @property
    def centre_position(self) -> Array:
        return self.position + self.rotation @ self.centre

    def twist(self, point: Array) -> Array:
        """The linear and angular velocity of the target at a point in `odom`."""
        turning = self.turning
        return np.concatenate((self.velocity + pin.skew(turning) @ (point - self.centre_position), turning))

    def at(self, time_s: float) -> Self:
        """Predicted by the midpoint rule."""
        steps = math.ceil(abs(time_s - self.time_s) / _LONGEST_STEP_S)
        if not steps:
            return self
        dt_s, n, inverse = (time_s - self.time_s) / steps, self.orbit_rate_radps, np.linalg.inv(self.inertia)
        place, velocity, rotation, spin = (
            self.centre_position - self.home,
            self.velocity,
            self.rotation,
            self.spin,
        )
        frame_turn = pin.exp3(np.array((0.0, n * dt_s, 0.0)))
        for _ in range(steps):
            (_, y, z), (vx, _, vz) = place.tolist(), velocity.tolist()
            change = dt_s * np.array((2 * n * vz, -n * n * y, 3 * n * n * z - 2 * n * vx))
            place, velocity = place + (velocity + change / 2) * dt_s, velocity + change
            halfway = spin + inverse @ (pin.skew(self.inertia @ spin) @ spin) * (dt_s / 2)
            spin = spin + inverse @ (pin.skew(self.inertia @ halfway) @ halfway) * dt_s
            rotation = frame_turn @ rotation @ pin.exp3(halfway * dt_s)
        position = self.home + place - rotation @ self.centre
        return self._replace(
            time_s=time_s, position=position, rotation=rotation, velocity=velocity, spin=spin
        )


class TargetFilter:
    """Attributes:
    state: The estimate at the time of the newest sighting, or None before the first.
    since_s: When the present run of sightings began. One that the estimate cannot explain starts anew.
    noise: The camera's standard deviation along and about each axis, in m and rad, as measured.
    """

    def __init__(self, centre: Array, inertia: Array, home: Array, orbit_rate_radps: float) -> None:
        self._drawn, self.home, self._orbit_rate_radps = (centre, inertia), home, orbit_rate_radps
        self._moment = float(np.trace(inertia)) / 3
        self.state: TargetState | None = None
        self.since_s, self.noise = math.inf, _FIRST_NOISE
        self._covariance, self._slopes = np.eye(_SIZE), np.zeros((_SIZE, _SIZE))
        self._count = self._outliers = 0
        self._linearised_s = -math.inf

    @property
    def surprised(self) -> bool:
        """Whether the newest sighting was too far from the estimate to be believed."""
        return self._outliers > 0

    def forget(self) -> None:
        self.state = None

    def doubt_m(self, time_s: float) -> float:
        """The expected error in the grasp point's position at a time soon after the last sighting."""
        assert self.state is not None
        onward = np.eye(3, _SIZE) + self._slopes[_PLACE] * (time_s - self.state.time_s)
        return math.sqrt(np.vdot(onward @ self._covariance, onward))

    def velocity_doubt_mps(self) -> float:
        return math.sqrt(np.trace(self._covariance[_VELOCITY, _VELOCITY]))

    def update(self, time_s: float, position: Array, rotation: Array) -> None:
        """Take a sighting in `odom`, at the time that its picture was taken."""
        state, covariance = self.state, self._covariance
        if state is None or time_s - state.time_s > _FORGET_S or self._outliers >= _MOST_OUTLIERS:
            self._start(time_s, position, rotation)
            return
        while state.time_s < time_s:
            until_s = min(time_s, state.time_s + _LONGEST_STEP_S)
            step = (self._slopes if state is self.state else self._linearised(state)) * (
                until_s - state.time_s
            )
            onward = np.eye(_SIZE) + step + step @ step / 2
            covariance = onward @ covariance @ onward.T + _WANDER * (until_s - state.time_s)
            state = state.at(until_s)
        surprise = np.concatenate((position - state.position, pin.log3(state.rotation.T @ rotation)))
        weights = np.linalg.inv(covariance[_SEEN, _SEEN] + np.eye(6) * (self.noise**2).repeat(3))
        if self._count >= _SETTLED_COUNT and surprise @ weights @ surprise > _OUTLIER_CHI2:
            self._outliers += 1
            return
        gain = covariance[:, _SEEN] @ weights
        change, covariance = gain @ surprise, covariance - gain @ covariance[_SEEN]
        inertia = state.inertia + self._moment * (_ENTRIES.T @ change[_INERTIA])
        self.state = state._replace(
            position=state.position + change[_PLACE],
            rotation=state.rotation @ pin.exp3(change[_TURN]),
            velocity=state.velocity + change[_VELOCITY],
            spin=state.spin + change[_SPIN],
            centre=state.centre + change[_CENTRE],
            inertia=inertia if np.linalg.eigvalsh(inertia)[0] > 0.01 * self._moment else state.inertia,
        )
        self._covariance = (covariance + covariance.T) / 2
        if self._count < _SETTLED_COUNT or time_s - self._linearised_s > _RELINEARISE_S:
            self._slopes, self._linearised_s = self._linearised(self.state), time_s
        self._count, self._outliers = self._count + 1, 0
        # What is left of the surprise, with the estimate's own variance, has the variance of the camera.
        seen = ((surprise - change[_SEEN]) ** 2 + covariance.diagonal()[_SEEN]).reshape(2, 3).sum(axis=1) / 3
        variance = self.noise**2 + (seen - self.noise**2) / min(self._count, _NOISE_MEMORY)
        self.noise = np.maximum(np.sqrt(variance), _LEAST_NOISE)

    def _start(self, time_s: float, position: Array, rotation: Array) -> None:
        velocity, spin, inertia = _FIRST_DOUBT
        centre = float(np.linalg.norm(self._drawn[0]))
        self.state = TargetState(
            time_s,
            position,
            rotation,
            np.zeros(3),
            np.zeros(3),
            *self._drawn,
            self.home,
            self._orbit_rate_radps,
        )
        self._covariance = np.diag(
            np.repeat((*self.noise, velocity, spin, centre, inertia, inertia / 2), 3) ** 2
        )
        self._slopes = self._linearised(self.state)
        self.since_s, self._count, self._outliers = time_s, 1, 0

    def _linearised(self, state: TargetState) -> Array:
        """The rate of the error state for a unit of each of its entries."""
        rotation, spin, inertia, n = state.rotation, state.spin, state.inertia, state.orbit_rate_radps
        spinning, turning, inverse = (
            pin.skew(spin),
            pin.skew(state.turning @ rotation),
            np.linalg.inv(inertia),
        )
        spin_rate = -inverse @ spinning @ inertia @ spin
        slopes = np.zeros((_SIZE, _SIZE))
        slopes[_PLACE, _VELOCITY] = slopes[_TURN, _SPIN] = np.eye(3)
        slopes[_PLACE, _TURN] = rotation @ pin.skew(turning @ state.centre)
        slopes[_PLACE, _SPIN] = rotation @ pin.skew(state.centre)
        slopes[_PLACE, _CENTRE] = -rotation @ turning
        slopes[_TURN, _TURN] = -spinning
        slopes[_VELOCITY, _VELOCITY] = pin.skew(np.array((0.0, 2 * n, 0.0)))
        slopes[_SPIN, _SPIN] = inverse @ (pin.skew(inertia @ spin) - spinning @ inertia)
        slopes[_SPIN, _INERTIA] = (
            -self._moment * inverse @ ((_ENTRIES @ spin_rate).T + spinning @ (_ENTRIES @ spin).T)
        )
        return slopes
