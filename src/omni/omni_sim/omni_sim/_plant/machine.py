"""The machine as it was really built: the robot file, with errors drawn from the seed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.geometry import Array
from omni_control.base import Base, Wheel
from omni_sim.params import OmniSimParams


@dataclass(frozen=True, eq=False)
class Machine:
    """Attributes:
    base: The robot as its file describes it.
    wheels: The drive wheels as they are mounted.
    motor_gains, grips: For each drive wheel, its speed for a unit asked, and the share that does not slip.
    measuring_rows: Each measuring wheel's turn for a unit of the body's travel along x, y and about z.
    twist_scales: The share of vx, vy and wz that the rollers' own losses leave.
    motor_order: For each drive wheel, the command that its motor gets.
    encoder_order: For each joint in `joint_states`, the wheel that it reads.
    """

    base: Base
    wheels: tuple[Wheel, ...]
    motor_gains: Array
    grips: Array
    measuring_rows: Array
    twist_scales: Array
    gyro_bias_radps: float
    gyro_scale: float
    motor_order: NDArray[np.intp]
    encoder_order: NDArray[np.intp]


def normal_rows(
    random: np.random.Generator, size: int, rows: Callable[[Array], Any] = np.ndarray.tolist
) -> Iterator[Any]:
    """Endless rows of standard normal draws, which are made in blocks and split by `rows`."""
    (own,) = random.spawn(1)
    while True:
        yield from rows(own.standard_normal((256, size)))


def wheel_index(name: str, wheels: tuple[Wheel, ...], parameter: str) -> int:
    names = [wheel.name for wheel in wheels]
    if name not in names:
        raise InputError(f"{parameter}: {unknown('wheel', name, names)}")
    return names.index(name)


def build_machine(base: Base, sim: OmniSimParams, random: np.random.Generator) -> Machine:
    count = len(base.wheels)
    gains = 1 + sim.motor_gain_error * random.uniform(-1, 1, count)
    gains = np.ones(count) if sim.driver_speed_loop else gains
    grips = 1 - sim.wheel_slip * random.uniform(0.5, 1.5, count)
    measuring_rows = np.zeros((len(base.measuring_wheels), 3))
    for row, wheel in zip(measuring_rows, base.measuring_wheels, strict=True):
        along_x, along_y, lever = wheel.row
        dx, dy = sim.measuring_offset_m * random.uniform(-1, 1, 2)
        radius = wheel.diameter_m / 2 * (1 + sim.measuring_scale_error * random.standard_normal())
        row[:] = np.divide((along_x, along_y, lever + dx * along_y - dy * along_x), radius)
    bias = math.radians(sim.gyro_bias_error_degps) * random.standard_normal()

    (wear,) = random.spawn(1)
    mecanum = any(wheel.roller_deg for wheel in base.wheels)
    if sim.mirrored_rollers and not mecanum:
        raise InputError("mirrored_rollers needs a robot with mecanum wheels, such as robot_file=mecanum")
    wheels = tuple(
        wheel.changed(
            diameter_m=wheel.diameter_m * (1 + sim.wheel_diameter_error * wear.standard_normal()),
            roller_deg=-wheel.roller_deg if sim.mirrored_rollers else wheel.roller_deg,
        )
        for wheel in base.wheels
    )
    sideways = 1 - mecanum * sim.sideways_slip * wear.uniform(0.5, 1.5)
    scales = np.array((1.0, sideways, 1 + sim.turn_scale_error * wear.standard_normal()))
    gyro_scale = 1 + sim.gyro_scale_error * wear.standard_normal()
    return Machine(base, wheels, gains, grips, measuring_rows, scales, bias, gyro_scale, *_wiring(base, sim))


def _wiring(base: Base, sim: OmniSimParams) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    motors, encoders = np.arange(len(base.wheels)), np.arange(len(base.wheels + base.measuring_wheels))
    if names := sim.swapped_wheels.replace(",", " ").split():
        if len(set(names)) != 2 or len(names) != 2:
            raise InputError("swapped_wheels should name two drive wheels, with a comma between them")
        first, second = (wheel_index(name, base.wheels, "swapped_wheels") for name in names)
        for order, wires in ((motors, "motors"), (encoders, "encoders")):
            if sim.swapped_wires in (wires, "both"):
                order[first], order[second] = second, first
    return motors, encoders
