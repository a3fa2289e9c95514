"""Kenaf's speed figures, and its table of courses."""

import os
import time

import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.geometry import Array
from fieldbots_core.host import resident_mib
from fieldbots_core.loop import Direct, simulate, time_steps
from fieldbots_core.progress import track
from fieldbots_core.settings import resolve
from kenaf_control._assist.patch import ACROSS, ALONG
from kenaf_control._assist.resting import RestingPose
from kenaf_control._assist.shape import Shape
from kenaf_control._interface import PERIOD_S, SCAN_PERIOD_S
from kenaf_control.dimensions import dimensions
from kenaf_sim._courses_bench import compare
from kenaf_sim.simulator import SIMULATOR


def bench(quick: bool) -> Benchmark:
    simulate(SIMULATOR, "rubble", duration_s=0.5)
    measurements = []
    for flippers, prefix in (("assist", ""), ("paper", "paper_")):
        steps_ms, factor = _rubble(flippers, 20.0 if quick else None)
        measurements += [
            Measurement(
                f"{prefix}control_step_p99_ms",
                float(np.percentile(steps_ms, 99)),
                "ms",
                f"A control cycle on rubble with flippers={flippers}, at the 99th percentile",
                at_most=2.0,
            ),
            Measurement(
                f"{prefix}real_time_factor",
                factor,
                "x",
                f"`simulate` on rubble with flippers={flippers}",
                at_least=20.0,
            ),
        ]
        if flippers == "assist":
            measurements += _planning(steps_ms)
    return Benchmark([*measurements, _memory_at_rest(1 if quick else 60)])


def extended(quick: bool) -> Benchmark:
    """The course table, which takes minutes: only `fieldbots bench kenaf` makes it."""
    return compare(quick)


def _planning(steps_ms: Array) -> list[Measurement]:
    cycles_ms = np.convolve(steps_ms, np.ones(round(SCAN_PERIOD_S / PERIOD_S)), "valid")
    cycle = "All control steps of one 0.1 s planning cycle, scans and map included, at the 99th percentile"
    pose = "One resting pose among random blocks, from level and for random flipper angles, on average"
    return [
        Measurement("planning_cycle_p99_ms", float(np.percentile(cycles_ms, 99)), "ms", cycle, at_most=5.0),
        Measurement("resting_pose_ms", _resting_pose_ms(), "ms", pose, at_most=0.1),
    ]


def _resting_pose_ms() -> float:
    rng, rest, count = np.random.default_rng(0), RestingPose(Shape.of(dimensions())), 1000
    ground = rng.uniform(0.0, 0.2, (12, 4)).repeat(8, axis=0).repeat(8, axis=1)[:ALONG, :ACROSS].copy()
    cases = list(zip(rng.uniform(0.0, 0.8, count).tolist(), rng.uniform(-1.0, 1.0, (count, 4)), strict=True))
    rest(ground, *cases[0])
    start_s = time.perf_counter()
    for x_m, angles in cases:
        rest(ground, x_m, angles)
    return 1e3 * (time.perf_counter() - start_s) / count


def _rubble(flippers: str, duration_s: float | None) -> tuple[Array, float]:
    settings = resolve(SIMULATOR, "rubble", {"flippers": flippers}, duration_s=duration_s)
    run, by_node = time_steps(SIMULATOR, settings)
    return 1e3 * np.array(by_node["control"]), run.summary["real_time_factor"]


def _memory_at_rest(minutes: int) -> Measurement:
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "rubble", {"speed_mps": 0.0}))
    held_mib = []
    for _ in track(range(minutes + 1), "minutes at rest"):
        for _ in range(round(60 / wiring.rig.period_s)):
            wiring.step()
        held_mib.append(resident_mib(os.getpid()))
    about = f"Growth of simulator and controller over {minutes} simulated minutes at rest, after a first"
    return Measurement("rest_memory_growth_mib", held_mib[-1] - held_mib[0], "MiB", about, at_most=2.0)
