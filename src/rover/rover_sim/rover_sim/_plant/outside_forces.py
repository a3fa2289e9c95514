"""What a rover needs that Gazebo lacks: the soil's forces, and a differential between its rockers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_gazebo.server import LinkState
from rover_sim._plant.soil import SoilUnderWheels


class Hub(NamedTuple):
    """A wheel's link, and its centre and unit axle in that link. The axle points to the rover's left."""

    link: str
    centre: Array
    axle: Array


class Coupling(NamedTuple):
    """A spring and damper that keep `follower` at `offset` plus `ratio` times `leader`."""

    follower: str
    leader: str
    ratio: float
    offset: float
    stiffness: float
    damping: float


def soil_wrenches(
    soil: SoilUnderWheels, hubs: Sequence[Hub], states: Sequence[LinkState], dt_s: float
) -> Array:
    """Advance the soil. Returns its force on each wheel's link, at the link's origin, and its torque."""
    levers = np.array([state.rotation @ hub.centre for hub, state in zip(hubs, states, strict=True)])
    spins = np.array([state.angular_velocity for state in states])
    soil.wheels.hubs[:] = [
        (state.position + lever, state.rotation @ hub.axle, state.angular_velocity, state.velocity + swing)
        for hub, state, lever, swing in zip(hubs, states, levers, np.cross(spins, levers), strict=True)
    ]
    soil.step(dt_s)
    forces, moments = soil.wheels.loads.swapaxes(0, 1)
    return np.hstack((forces, moments + np.cross(levers, forces)))


def coupling_efforts(couplings: Sequence[Coupling], joints: dict[str, Array]) -> dict[str, float]:
    """`joints` has the position and the velocity of each."""
    efforts: dict[str, float] = {}
    for follower, leader, ratio, offset, stiffness, damping in couplings:
        error, rate = joints[follower] - ratio * joints[leader] - (offset, 0.0)
        pull = float(stiffness * error + damping * rate)
        efforts[follower] = efforts.get(follower, 0.0) - pull
        efforts[leader] = efforts.get(leader, 0.0) + ratio * pull
    return efforts
