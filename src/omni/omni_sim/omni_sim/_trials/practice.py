"""Calibration logs from the simulator: squares driven forward and sideways, each way round."""

import math
from dataclasses import replace

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import JointState, Values
from fieldbots_core.simulation.conditions import Conditions
from omni_control._plane import Triple
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams
from omni_sim._plant.plant import OmniPlant
from omni_sim.params import OmniSimParams

_LEG_S = 3.5
_SPEED_MPS = 0.3


def lesson(robot: str, seed: int, twists: list[Triple]) -> tuple[tuple[Array, Array, Array], Array]:
    """Drives each twist open loop, under field conditions. The seed decides the machine's faults.

    Returns the joints' stamps, angles and speeds as they arrive, and the true time, x, y and yaw.
    """
    sim = OmniSimParams(conditions="field", lidar_hz=0)
    plant, drivers = OmniPlant(sim, OmniParams(robot_file=robot), seed), Conditions(sim, seed)
    kinematics, joints, truth = Kinematics(plant.base.wheels), [], list[tuple[float, ...]]()
    for twist in twists:
        commands = {plant.commands[0].topic: Values(kinematics.wheel_speeds(twist))}
        for _ in range(round(_LEG_S / plant.period_s)):
            now_s = (len(truth) + 1) * plant.period_s
            measured = replace(plant.step(now_s, commands)["joint_states"], stamp_s=now_s)
            truth.append((now_s, *plant.pose))
            if isinstance(
                reading := drivers.readings({"joint_states": measured}, now_s).get("joint_states"), JointState
            ):
                joints.append((reading.stamp_s, reading.position, reading.velocity))
    stamps, angles, speeds = map(np.array, zip(*joints, strict=True))
    return (stamps, angles, speeds), np.array(truth)


def squares() -> list[Triple]:
    """Forward and sideways, each way round."""
    straights, turn = ((_SPEED_MPS, 0.0, 0.0), (0.0, _SPEED_MPS, 0.0)), math.pi / 2 / _LEG_S
    return [leg for side in straights for wz in (turn, -turn) for leg in (side, (0.0, 0.0, wz)) * 4]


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
