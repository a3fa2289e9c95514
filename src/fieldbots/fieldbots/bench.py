"""What a Gymnasium step costs, beside the bare plant's steps under the same commands."""

import time

import numpy as np

from fieldbots.envs import RobotEnv
from fieldbots_bringup import robots
from fieldbots_core.findings import Benchmark, Measurement


def bench(quick: bool) -> Benchmark:
    return Benchmark([_measure(robot, 100 if quick else 1000) for robot in robots.NAMES])


def _measure(robot: str, steps: int) -> Measurement:
    scenario = robots.simulator(robot).showcase
    env = RobotEnv(robot, scenario, conditions="field")
    env.reset(seed=0)
    action, taken = np.zeros(env.action_space.shape or ()), 1
    start_s = time.process_time()
    while not any(env.step(action)[2:4]) and taken < steps:
        taken += 1
    whole_s = (time.process_time() - start_s) / taken

    ports = env.simulation.wiring.supervisor.ports
    commands = {port.topic: env.simulation.latest[port.topic] for port in ports.commands}
    env.reset(seed=0)
    plant, now_s = env.simulation.wiring.rig.trial.plant, env.simulation.time_s
    start_s = time.process_time()
    for _ in range(round(taken * ports.period_s / plant.period_s)):
        now_s += plant.period_s
        for command in commands.values():
            command.stamp_s = now_s
        plant.step(now_s, commands)
    bare_s = (time.process_time() - start_s) / taken
    about = f"A step of `{scenario}` under `field`, in steps of its plant alone"
    return Measurement(
        f"{robot}_gym_step", whole_s / bare_s, "x", about, 1.3, None, 1e6 * bare_s, "plant, us"
    )
