"""Kenaf's speed figures, and its table of lanes."""

import os
import time

import numpy as np

from fieldbots_core.console.host import resident_mib
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve
from fieldbots_core.studies.runner import measure, speed
from fieldbots_core.studies.study import Case
from kenaf_control._estimation.mapping import Mapper
from kenaf_control._estimation.odometry import Posture
from kenaf_control._estimation.sweeps import SweepPlacer
from kenaf_control._interface import PERIOD_S
from kenaf_sim._studies import LANES, RANDOM_COURSES
from kenaf_sim._trials.trial import KenafTrial
from kenaf_sim.simulator import SIMULATOR

_CLOUD_POINTS = 30_000


def bench(quick: bool) -> Benchmark:
    cases = [
        Case(prefix, "rubble", {"flippers": flippers, "conditions": "field"}, range(3), 20.0)
        for flippers, prefix in (("assist", ""), ("paper", "paper_"))
    ]
    measurements = [figure for case in cases for figure in speed("kenaf", case, PERIOD_S, quick)]
    return Benchmark([*measurements, _cloud_time(), _memory_at_rest(1 if quick else 60)])


def extended(quick: bool) -> Benchmark:
    """The lanes and the random courses, which take minutes: only `fieldbots bench kenaf` runs them."""
    return measure("kenaf", (LANES, RANDOM_COURSES), quick)


def _cloud_time() -> Measurement:
    values = {"terrain_sensor": "cloud", "conditions": "field", "cloud_beams": round(1.4 * _CLOUD_POINTS)}
    settings = resolve(SIMULATOR, "rubble", values)
    trial = SIMULATOR.build("rubble", settings.sim, settings.control, 0)
    assert isinstance(trial, KenafTrial)
    robot, (_, truth, readings) = trial.plant.robot, trial.plant.snapshots[0]
    cloud, posture = readings["cloud"], Posture(0.0, truth.position, truth.orientation, trial.plant.angles)
    placer, mapper, times_s = SweepPlacer(robot), Mapper(robot, match_height=True), []
    for _ in range(21):
        start_s = time.thread_time()
        sweep = placer.place("cloud", cloud, robot.mounts["cloud"], posture, posture)
        mapper.update([sweep], truth.position, truth.rotation, 0.01, 0.0)
        times_s.append(time.thread_time() - start_s)
    about = f"Filtering a cloud of over {_CLOUD_POINTS} points and adding it to the map: the median CPU time"
    return Measurement("cloud_ms", 1e3 * float(np.median(times_s)), "ms", about, at_most=10.0)


def _memory_at_rest(minutes: int) -> Measurement:
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "rubble", {"speed_mps": 0.0}))
    held_mib = []
    for _ in track(range(minutes + 1), "minutes at rest"):
        for _ in range(round(60 / wiring.rig.period_s)):
            wiring.step()
        held_mib.append(resident_mib(os.getpid()))
    about = f"Growth of simulator and controller over {minutes} simulated minutes at rest, after a first"
    return Measurement("rest_memory_growth_mib", held_mib[-1] - held_mib[0], "MiB", about, at_most=2.0)
