"""The omni base's speed figures."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from omni_control.base import Base
from omni_control.calibration import calibrate
from omni_control.logs import read_log
from omni_sim._trials.practice import square
from omni_sim.simulator import SIMULATOR

_LOGS = 20


def bench(quick: bool) -> Benchmark:
    seeds = range(3 if quick else 7)
    factors = [simulate(SIMULATOR, "course", seed=seed).summary["real_time_factor"] for seed in seeds]
    _, by_node = time_steps(SIMULATOR, resolve(SIMULATOR, "course"))
    steps_ms = 1e3 * np.sum(list(by_node.values()), axis=0)
    nodes = "the odometry, position and kinematics nodes together, with the gate, over `course`"
    return Benchmark(
        [
            Measurement("control_step_ms", float(np.median(steps_ms)), "ms", f"Median step of {nodes}", 0.1),
            Measurement(
                "control_step_p99_ms",
                float(np.percentile(steps_ms, 99)),
                "ms",
                "The same, 99th percentile",
                0.1,
            ),
            Measurement(
                "real_time_factor",
                float(np.median(factors)),
                "x",
                f"`simulate omni course`, median of {len(factors)} seeds",
                at_least=100,
            ),
            _calibration(),
        ]
    )


def _calibration() -> Measurement:
    """On the OptiOdom logs where the tests would find them, and otherwise on as many simulated ones."""
    data = Path(os.environ.get("FIELDBOTS_DATA", resource(".").resolve().parent / "shared" / "data"))
    files, source = sorted((data / "odometry" / "omni3").rglob("*.csv")), "OptiOdom `omni3`"
    with tempfile.TemporaryDirectory() as folder:
        if not files:
            files, source = [Path(folder) / f"{index}.csv" for index in range(_LOGS)], "simulated"
            for index, file in enumerate(files):
                np.savetxt(file, square("optiodom3", index, index % 4 > 1, index % 2 > 0), "%.12g", ",")
        start_s = time.perf_counter()
        base = Base.read("optiodom3")
        logs = [read_log(file, base) for file in files]
        calibrate(base, logs)
        elapsed_s = time.perf_counter() - start_s
    rows = sum(len(log.time_s) for log in logs)
    description = f"Reading, fitting and cross-checking {len(logs)} {source} logs of {rows} rows in all"
    return Measurement("calibrate_s", elapsed_s, "s", description, at_most=5)
