"""Measurements over seeds, all under field conditions. The bench runs many seeds and the tests a few."""

import copy
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.geometry import to_matrix
from fieldbots_core.loop import Run, run, simulate, wire
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import resolve
from omni_control._calibration.recordings import log_of
from omni_control.base import Base
from omni_control.calibration import calibrate
from omni_control.logs import dead_reckon, final_error
from omni_control.params import OmniParams
from omni_control.robot import ROBOT
from omni_sim._trials.practice import lesson, squares
from omni_sim.simulator import SIMULATOR

FIELD = {"conditions": "field", "lidar_hz": 0}
MECANUM = FIELD | {"robot_file": "mecanum", "field": "none"}
ROUTES_OF_25_M = {
    "straight ahead": (25, 0, 0),
    "three sides, turning": (10, 0, 0, 10, 6, 90, 1, 6, 180),
    "three sides, facing one way": (10, 0, 0, 10, 6, 0, 1, 6, 0),
}
SENSORS = ("drive_wheels", "measuring_wheels", "gyro", "ranges", "pose_fix")
_TEST_DRIVE = [(0.5, 0.0, 0.0), (0.3, 0.3, 0.2), (0.0, 0.5, 0.0), (0.4, 0.0, -0.4), (-0.3, 0.4, 0.0)] * 3


def trial(scenario: str, seed: int, **overrides: Any) -> Run:
    return simulate(SIMULATOR, scenario, overrides, seed=seed)


def sigmas_off(result: Run) -> float:
    """The final error of the estimate, in its own standard deviations."""
    last = {key: column[-1] for key, column in result.series.items()}
    error_m = math.hypot(last["estimate_x_m"] - last["x_m"], last["estimate_y_m"] - last["y_m"])
    return error_m / last["position_sd_m"]


def subset_errors(seed: int, **overrides: Any) -> dict[frozenset[str], float]:
    """The estimate's mean error in m with each set of sensors, on the readings of one `course`."""
    settings = resolve(SIMULATOR, "course", FIELD | {"fix_hz": 2} | overrides, seed=seed)
    wiring, steps = wire(SIMULATOR, settings), list[tuple[float, r.Messages]]()

    def tap(messages: r.Messages, now_s: float) -> None:
        if "ground_truth" in messages:
            steps.append((now_s, copy.deepcopy(messages)))

    wiring.bus.tap = tap
    run(wiring)
    assert isinstance(settings.control, OmniParams)
    subsets = [
        frozenset(s for s, on in zip(SENSORS, ons, strict=True) if on) for ons in product((0, 1), repeat=5)
    ]
    return {
        s: _replay(settings.control, s, steps) for s in subsets if s & {"drive_wheels", "measuring_wheels"}
    }


def _replay(params: OmniParams, sensors: frozenset[str], steps: list[tuple[float, r.Messages]]) -> float:
    params = params.changed(**{f"use_{name}": name in sensors for name in SENSORS[:-1]})
    node, errors = Supervisor(ROBOT, params, strict=True), []
    topics = set(node.inputs) - ({"pose_fix"} - sensors)
    for now_s, messages in steps:
        for topic in topics & messages.keys():
            node.receive(topic, messages[topic], now_s)
        odom, truth = node.step(now_s).get("odom"), messages["ground_truth"]
        if isinstance(odom, r.Odometry) and isinstance(truth, r.Odometry):
            # Compare the two at one time: the estimate is as old as the wheels' reading.
            since = to_matrix(truth.orientation) @ truth.linear * (now_s - odom.stamp_s)
            errors.append(math.dist(odom.position + since, truth.position))
    return float(np.mean(errors))


def additions(
    errors: list[dict[frozenset[str], float]],
) -> Iterator[tuple[frozenset[str], str, float, float]]:
    """Each set of sensors and one more, with the median errors before and after adding it."""
    medians = {subset: float(np.median([each[subset] for each in errors])) for subset in errors[0]}
    for subset, sensor in product(medians, SENSORS):
        if sensor not in subset:
            yield subset, sensor, medians[subset], medians[subset | {sensor}]


def calibration_drifts(seed: int) -> list[float]:
    """The drift in m over another drive: as built, fitted to exact poses, and to noisy ones at 5 Hz."""
    base = Base.read("mecanum")
    (joints, truth), test = lesson("mecanum", seed, squares()), lesson("mecanum", seed, _TEST_DRIVE)
    noisy = np.random.default_rng(seed).normal(truth[::10], (0, 0.02, 0.02, math.radians(1)))
    fits = [
        calibrate(base, [log_of("lesson", base, base.wheels, joints, poses)]).base for poses in (truth, noisy)
    ]
    log = log_of("test", base, base.wheels, *test)
    return [final_error(dead_reckon(robot, log), log)[0] for robot in (base, *fits)]
