"""The omni base's speed figures, and its tables of accuracy."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from omni_control._replay import derived_gyro, filtered
from omni_control._topics import PERIOD_S
from omni_control.base import Base
from omni_control.calibration import calibrate
from omni_control.logs import dead_reckon, final_error, read_log
from omni_control.params import OmniParams
from omni_sim import _studies as studies
from omni_sim._trials.practice import square
from omni_sim.simulator import SIMULATOR

_LOGS = 20


def bench(quick: bool) -> Benchmark:
    seeds = range(3 if quick else 7)
    factors = [simulate(SIMULATOR, "course", seed=seed).summary["real_time_factor"] for seed in seeds]
    _, by_node = time_steps(SIMULATOR, resolve(SIMULATOR, "course"))
    steps_ms = 1e3 * np.sum(list(by_node.values()), axis=0)
    nodes = "the odometry, position and kinematics nodes together, with the gate, over `course`"
    p99_ms, budget_ms = float(np.percentile(steps_ms, 99)), 100 * PERIOD_S
    speed = f"`simulate omni course`, median of {len(factors)} seeds"
    return Benchmark(
        [
            Measurement("control_step_ms", float(np.median(steps_ms)), "ms", f"Median step of {nodes}"),
            Measurement("control_step_p99_ms", p99_ms, "ms", "The same, 99th percentile", at_most=budget_ms),
            Measurement("real_time_factor", float(np.median(factors)), "x", speed),
            _calibration(),
        ]
    )


def extended(quick: bool) -> Benchmark:
    """Accuracy under field conditions, which takes minutes: only `fieldbots bench omni` makes it."""
    seeds = range(3 if quick else 20)
    parts = [study(seeds) for study in (_dead_reckoning, _path, _noisy_calibration, _sensor_subsets)]
    parts.append(_real_logs())
    return Benchmark(
        [m for part in parts for m in part.measurements], [t for part in parts for t in part.tables]
    )


def _dead_reckoning(seeds: range) -> Benchmark:
    rows = []
    for name, waypoints in studies.ROUTES_OF_25_M.items():
        errors, sigmas = {}, []
        for gyro in (False, True):
            settings = studies.MECANUM | {"waypoints": waypoints, "use_gyro": gyro}
            runs = [studies.trial("course", seed, **settings) for seed in track(seeds, name)]
            errors[gyro], sigmas = (
                [run.summary["final_error_m"] for run in runs],
                [*map(studies.sigmas_off, runs)],
            )
        rows.append((name, *np.median([errors[False], errors[True]], axis=1), max(errors[True]), max(sigmas)))
    header = ("route", "wheels alone, median (m)", "with gyro, median (m)", "worst (m)", "worst (sigma)")
    worst, sigma = np.max([row[3:] for row in rows], axis=0).tolist()
    return Benchmark(
        [
            Measurement(
                "drift_percent", 100 * worst / 25, "%", "Wheels and gyro over 25 m, the worst run", 4
            ),
            Measurement("drift_sigmas", sigma, "", "The worst error over its stated deviation", 3),
        ],
        [Table(f"Final error of `mecanum` after 25 m, {len(seeds)} seeds", header, rows)],
    )


def _path(seeds: range) -> Benchmark:
    errors = [
        studies.trial("path", s, **studies.FIELD).summary["max_path_error_m"] for s in track(seeds, "path")
    ]
    about = "Largest distance from the 20 m path with a fix at 2 Hz and 3 cm"
    return Benchmark(
        [
            Measurement("path_error_m", float(np.median(errors)), "m", f"{about}, median run"),
            Measurement("worst_path_error_m", max(errors), "m", "The same, worst run", 0.05),
        ]
    )


def _noisy_calibration(seeds: range) -> Benchmark:
    drifts = np.mean([studies.calibration_drifts(seed) for seed in track(seeds, "calibration")], axis=0)
    about = "Drift after calibrating on poses at 5 Hz with 2 cm and 1 deg of noise, over that on exact ones"
    table = Table(
        "Mean drift of the wheels alone (m)", ("as built", "exact poses", "noisy poses"), [drifts.tolist()]
    )
    return Benchmark([Measurement("noisy_calibration", drifts[2] / drifts[1], "x", about, 1.3)], [table])


def _sensor_subsets(seeds: range) -> Benchmark:
    errors = [studies.subset_errors(seed) for seed in track(seeds, "sensor subsets")]
    rows = [
        (", ".join(sorted(subset)), sensor, 1e3 * before, 1e3 * after, 1e3 * (after - before))
        for subset, sensor, before, after in studies.additions(errors)
    ]
    rows.sort(key=lambda row: -row[-1])
    about = f"The largest rise in the median error from adding one sensor, of {len(rows)} additions"
    table = Table(
        "The additions that help least",
        ("sensors", "added", "before (mm)", "after (mm)", "rise (mm)"),
        rows[:8],
    )
    return Benchmark([Measurement("added_sensor", rows[0][-1], "mm", about, 1)], [table])


def _real_logs() -> Benchmark:
    measurements = []
    for count in (3, 4):
        params = OmniParams(robot_file=f"optiodom{count}")
        base, errors = params.base(), []
        for seed, log in enumerate(read_log(file, base) for file in _optiodom(count)):
            paths = dead_reckon(base, log), filtered(params, log, derived_gyro(log, seed))[0]
            errors.append([final_error(path, log)[0] for path in paths])
        if errors:
            wheels, fused = np.mean(errors, axis=0).tolist()
            about = f"Mean final error of the filter with a derived gyro on {len(errors)} OptiOdom logs"
            measurements.append(
                Measurement(f"optiodom{count}_m", fused, "m", about, wheels, None, wheels, "the wheels alone")
            )
    return Benchmark(measurements)


def _optiodom(count: int) -> list[Path]:
    data = Path(os.environ.get("FIELDBOTS_DATA", resource(".").resolve().parent / "shared" / "data"))
    return sorted((data / "odometry" / f"omni{count}").rglob("*.csv"))


def _calibration() -> Measurement:
    """On the OptiOdom logs where the tests would find them, and otherwise on as many simulated ones."""
    files, source = _optiodom(3), "OptiOdom `omni3`"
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
