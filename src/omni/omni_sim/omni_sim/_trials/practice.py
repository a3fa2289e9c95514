"""Calibration logs from the simulator: squares driven forward and sideways, each way round."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import JointState, Values
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams
from omni_sim._plant.plant import OmniPlant
from omni_sim.params import OmniSimParams

_LEG_S = 3.5
_SPEED_MPS = 0.3


def square(robot: str, seed: int, sideways: bool, clockwise: bool) -> Array:
    """The rows of one log, driven open loop. The seed decides the machine's faults."""
    plant = OmniPlant(OmniSimParams(), OmniParams(robot_file=robot), seed)
    kinematics, wheels = Kinematics(plant.base.wheels), plant.base.wheels + plant.base.measuring_wheels
    straight = (0.0, _SPEED_MPS, 0.0) if sideways else (_SPEED_MPS, 0.0, 0.0)
    turn = (0.0, 0.0, (-1 if clockwise else 1) * math.pi / 2 / _LEG_S)
    counts = np.array([wheel.counts_per_turn or 1 for wheel in wheels]) / math.tau * plant.period_s
    rows = [[0.0, *plant.pose, *np.zeros(len(wheels))]]
    for twist in (straight, turn) * 4:
        commands = {plant.commands[0].topic: Values(kinematics.wheel_speeds(twist))}
        for _ in range(round(_LEG_S / plant.period_s)):
            now_s = len(rows) * plant.period_s
            joints = plant.step(now_s, commands)["joint_states"]
            assert isinstance(joints, JointState)
            rows.append([now_s, *plant.pose, *(joints.velocity * counts).round(9).tolist()])
    return np.array(rows)
