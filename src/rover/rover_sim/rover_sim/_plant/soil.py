"""The soil's push on wheels that move in the world. It knows nothing of what carries them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import cross, dot
from rover_sim._plant.ground import Ground
from rover_sim._plant.surface import tangent_plane
from rover_terramechanics.contact import (
    CAMBER,
    DEPTH,
    DOWN,
    SPIN,
    VELOCITY,
    change_soil,
    make_contacts,
    make_motions,
    step_contact,
)
from rover_terramechanics.ruts import Ruts
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.wheel import Wheel

CENTRE, AXLE, ANGULAR, LINEAR = range(4)
"""The four vectors of a wheel in `Wheels.hubs`."""
ROCK_GIVE_M = 0.003
_ROCK = Soil(friction_angle_deg=35, shear_modulus_m=0.004, side_shear_modulus_m=0.004)
"""A rock is a second surface, with the friction of this soil and no digging. It gives by `ROCK_GIVE_M`."""


class Wheels(NamedTuple):
    """Arrays with one entry a wheel.

    Attributes:
        hubs: The input, in the world: its centre, its unit axle (to the left), its angular velocity and
            the centre's velocity.
        loads: The output, in the world: the soil's force, and its moment about the centre.
        frames: The x, y and z axes of its ground frame, in the world.
        contacts, motions, wrenches: As in `rover_terramechanics.contact`.
        runs: How far it has travelled forward.
    """

    hubs: Array
    loads: Array
    frames: Array
    contacts: Array
    motions: Array
    wrenches: Array
    runs: Array


def _standing(hubs: Array, contacts: Array) -> Wheels:
    count = len(hubs)
    loads, frames, wrenches = np.zeros((count, 2, 3)), np.zeros((count, 3, 3)), np.zeros((count, 6))
    return Wheels(hubs, loads, frames, contacts, make_motions(count), wrenches, np.zeros(count))


class SoilUnderWheels:
    """Fill `wheels.hubs`, call `step`, and apply `wheels.loads`.

    Compiled code may call `press` instead, as long as `follow` is called every few steps.
    """

    def __init__(
        self,
        soils: Sequence[Soil],
        wheels: Sequence[Wheel],
        ground: Ground,
        model: Model = "full",
        gravity: str | float = "earth",
        ruts: bool = True,
        load_n: float = 1.0,
    ) -> None:
        """`soils` are the first and any second. Rocks are as stiff as `load_n` on a wheel needs."""
        self.ground, self.by_soil = ground, [make_contacts(soil, wheels, model, gravity) for soil in soils]
        self.wheels = _standing(np.zeros((len(wheels), 4, 3)), self.by_soil[0].copy())
        self.on_rocks, rocks = _standing(self.wheels.hubs[:0], self.by_soil[0][:0]), ground.grid.heights
        if ground.site.rocks is not None:
            # Bekker's closed form for n = 1: a wheel sunk by z carries 2/3 k b sqrt(2 r) z^1.5, to each side.
            radius, width = wheels[0].radius_m, wheels[0].width_m
            rock = _ROCK.changed(kphi=0.75e-3 * load_n / (width * math.sqrt(2 * radius) * ROCK_GIVE_M**1.5))
            self.on_rocks = _standing(self.wheels.hubs, make_contacts(rock, wheels, "paper", gravity))
            rocks = ground.rock_surface(radius, width)
        self.surfaces = ground.grid.heights, rocks, ground.layout
        self.ruts = Ruts(self.wheels.contacts) if ruts and model == "full" else None
        self._sizes = [(wheel.radius_m, wheel.width_m) for wheel in wheels]
        self.places = self.wheels.hubs[:, CENTRE, :2]
        self._on_second = np.zeros(len(wheels), dtype=bool)

    def step(self, dt: float) -> None:
        """Advance the soil by `dt` seconds. With zero it only measures."""
        press(self.wheels, self.on_rocks, *self.surfaces, dt)
        self.follow()

    def follow(self) -> None:
        """Lay ruts, and give each wheel the soil that it has come to."""
        if self.ruts is not None:
            self.ruts.follow(self.places.tolist())
        self.find_soils()

    def find_soils(self) -> None:
        if (patches := self.ground.site.second_soil) is not None:
            before, self._on_second = self._on_second, patches[self.ground.cells(self.places)]
            for wheel in np.flatnonzero(before != self._on_second).tolist():
                change_soil(self.wheels.contacts, wheel, self.by_soil[int(self._on_second[wheel])])

    def sinkages(self) -> list[float]:
        """Each wheel's mean depth below the undisturbed surface, over the width that is below it."""
        return [
            max(motion[DEPTH], (motion[DEPTH] + width / 2 * abs(math.tan(motion[CAMBER]))) / 2, 0.0)
            for (_, width), motion in zip(self._sizes, self.wheels.motions.tolist(), strict=True)
        ]

    def slips(self) -> list[float]:
        """(rim speed - forward speed) / the larger of the two, from -1 when locked to 1; zero at rest."""
        found = []
        for (radius, _), motion in zip(self._sizes, self.wheels.motions.tolist(), strict=True):
            rim, forward = motion[SPIN] * radius, motion[VELOCITY]
            larger = rim if abs(rim) > abs(forward) else forward
            moving = abs(rim) > 5e-4 or abs(forward) > 5e-3
            found.append(min(max((rim - forward) / larger, -1.0), 1.0) if moving else 0.0)
        return found


@kernel
def press(wheels: Wheels, on_rocks: Wheels, heights: Array, rocks: Array, layout: Array, dt: float) -> None:
    """The loads of `wheels`, from the soil and from any rocks."""
    _press(wheels, heights, layout, dt)
    _press(on_rocks, rocks, layout, dt)
    for i in range(len(on_rocks.loads)):
        for k in range(6):
            wheels.loads[i, k // 3, k % 3] += on_rocks.loads[i, k // 3, k % 3]


@kernel
def _press(wheels: Wheels, heights: Array, layout: Array, dt: float) -> None:
    """Find each wheel's ground frame and its motion in it, and from those its load."""
    hubs, loads, frames, contacts, motions, wrenches, runs = wheels
    for i in range(len(hubs)):
        contact, hub, motion, wrench = contacts[i], hubs[i], motions[i], wrenches[i]
        centre = (hub[CENTRE, 0], hub[CENTRE, 1], hub[CENTRE, 2])
        axle = (hub[AXLE, 0], hub[AXLE, 1], hub[AXLE, 2])
        linear = (hub[LINEAR, 0], hub[LINEAR, 1], hub[LINEAR, 2])
        angular = (hub[ANGULAR, 0], hub[ANGULAR, 1], hub[ANGULAR, 2])
        level = math.sqrt(axle[0] * axle[0] + axle[1] * axle[1]) + 1e-12
        ux, uy = axle[1] / level, -axle[0] / level
        runs[i] += dt * (linear[0] * ux + linear[1] * uy)
        distance, up = tangent_plane(heights, layout, centre, ux, uy, contact.radius, contact.width, runs[i])
        ahead = cross(axle, up)
        cos_camber = math.sqrt(dot(ahead, ahead)) + 1e-12
        ahead = (ahead[0] / cos_camber, ahead[1] / cos_camber, ahead[2] / cos_camber)
        left = cross(up, ahead)
        motion[DEPTH] = contact.radius - distance / cos_camber
        motion[CAMBER] = math.atan2(dot(axle, up), cos_camber)
        motion[VELOCITY] = dot(linear, ahead)
        motion[VELOCITY + 1] = dot(linear, left) + contact.radius * dot(angular, ahead)
        motion[VELOCITY + 2] = dot(linear, up)
        motion[SPIN] = dot(angular, axle)
        motion[DOWN], motion[DOWN + 1], motion[DOWN + 2] = -ahead[2], -left[2], -up[2]
        step_contact(contact, motion, dt, wrench)
        for k in range(3):
            frames[i, 0, k], frames[i, 1, k], frames[i, 2, k] = ahead[k], left[k], up[k]
            loads[i, 0, k] = ahead[k] * wrench[0] + left[k] * wrench[1] + up[k] * wrench[2]
            loads[i, 1, k] = ahead[k] * wrench[3] + left[k] * wrench[4] + up[k] * wrench[5]
