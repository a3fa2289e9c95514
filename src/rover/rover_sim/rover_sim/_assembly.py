"""Puts ground, vehicle, soil and operator together into a trial."""

import math

from fieldbots_core.errors import InputError
from rover_control.params import RoverParams
from rover_control.robot import vehicle_of
from rover_sim._dynamics import Dynamics
from rover_sim._ground import lay_out
from rover_sim._plant import RoverPlant
from rover_sim._trial import Drive, Watch
from rover_sim.params import RoverSimParams


def assemble(
    scenario: str, sim: RoverSimParams, control: RoverParams, seed: int, dynamics: type[Dynamics] = Dynamics
) -> Watch:
    by_goal = sim.use_goal and control.assist
    if scenario != "free" and not by_goal and sim.speed_mps > control.max_speed_mps:
        raise InputError(
            f"speed_mps = {sim.speed_mps:g} is over max_speed_mps = {control.max_speed_mps:g}; raise that too"
        )
    vehicle = vehicle_of(control)
    margin_m = max(math.hypot(*wheel.position[:2]) + wheel.radius for wheel in vehicle.wheels)
    ground, course = lay_out(sim, margin_m, vehicle.wheels[0].width)
    plant = RoverPlant(dynamics(vehicle, sim, ground, course, RoverPlant.period_s), course, sim, seed)
    return (
        Watch(plant, course)
        if scenario == "free"
        else Drive(plant, course, None if by_goal else sim.speed_mps, sim.corridor_m)
    )
