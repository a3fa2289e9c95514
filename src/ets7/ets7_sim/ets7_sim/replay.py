"""Flies a plan on the plant with no controller, as the flight flew its 4 Hz files."""

import math

import numpy as np

from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S, Plan
from ets7_control.planner import Outcome
from ets7_control.topics import ARM_COMMAND
from ets7_sim._plant.satellite import Ets7Plant
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core.records import Trajectory


def replay(plan: Plan, control: Ets7Params | None = None, sim: Ets7SimParams | None = None) -> Outcome:
    """What the base and hand truly do, at 4 Hz until the servos rest. By default there is no orbit."""
    control = (control or Ets7Params(orbit=False)).changed(control_period_s=STEP_S / 2)
    sim = sim or Ets7SimParams()
    plant = Ets7Plant(sim, control, start=plan.positions[0])
    commands = {ARM_COMMAND: Trajectory(plan.joints, plan.times_s, plan.positions)}
    rows = []
    for step in range(
        2 * (len(plan.positions) + math.ceil((6 * sim.servo_lag_s + sim.command_delay_s) / STEP_S))
    ):
        if step % 2 == 0:
            position, turn = plant.hand
            rows.append((geometry.to_matrix(plant.base[1]), position, geometry.to_matrix(turn)))
        plant.step(
            (step + 1) * plant.period_s, commands if step * plant.period_s >= sim.command_delay_s else {}
        )
    return Outcome(*map(np.array, zip(*rows, strict=True)))
