"""The AUV's speed, and how the BlueROV2 does in the field."""

from typing import Any

import numpy as np

from auv_control.topics import PERIOD_S
from auv_sim.simulator import SIMULATOR
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.settings import resolve

_VEHICLES = (("twin_burger", "Twin-Burger"), ("bluerov2", "the BlueROV2"))
_FIELD = {"vehicle": "bluerov2", "conditions": "field", "model_error": 0.3, "current_mps": 0.15}
_CASES: tuple[tuple[str, str, dict[str, Any], str, float | None], ...] = (
    ("hold", "hold", {}, "settled_tip_error_m", 0.03),
    ("hold_late", "hold", {"thrust_delay_s": 0.25}, "settled_tip_error_m", 0.03),
    ("hold_paper", "hold", {"controller": "plain"}, "settled_tip_error_m", None),
    ("hold_after_outage", "hold", {"nav_outage_s": (5, 15)}, "final_tip_error_m", 0.1),
    ("grasp", "grasp", {}, "grasp_error_m", None),
)
"""A name, the scenario, its parameters, the figure that counts, and the most that its worst seed may have."""
_THRUSTERS = 8
_CUT_S, _CUT_M = 3.0, 0.5


def bench(quick: bool) -> Benchmark:
    measurements = [each for vehicle in _VEHICLES for each in _speed(*vehicle, 3 if quick else 9)]
    if quick:
        return Benchmark(measurements)
    field, table = _in_the_field(range(20))
    return Benchmark([*measurements, *field, *_reversed(range(20))], [table])


def _speed(vehicle: str, title: str, runs: int) -> list[Measurement]:
    overrides = {"vehicle": vehicle, "model_error": 0.3, "current_mps": 0.1}
    simulate(SIMULATOR, "reach", overrides, duration_s=2.0)
    factors, steps_s = [], []
    for seed in range(runs):
        run, by_node = time_steps(SIMULATOR, resolve(SIMULATOR, "reach", overrides, seed=seed))
        factors.append(run.summary["real_time_factor"])
        (times_s,) = by_node.values()
        steps_s.append(np.percentile(times_s, (50, 99)))
    median_ms, slow_ms = (1e3 * np.median(steps_s, axis=0)).tolist()
    step = f"A control step of {title} in `reach`, with planning and the gate"
    run_s = f"`simulate` of {title} in `reach`, with model error, current and noise"
    return [
        Measurement(f"{vehicle}_control_step_ms", median_ms, "ms", f"{step}: median"),
        Measurement(
            f"{vehicle}_control_step_p99_ms",
            slow_ms,
            "ms",
            f"{step}: 99th percentile",
            at_most=100 * PERIOD_S,
        ),
        Measurement(f"{vehicle}_real_time_factor", float(np.median(factors)), "x", run_s),
    ]


def _in_the_field(seeds: range) -> tuple[list[Measurement], Table]:
    measurements, rows = [], []
    for name, scenario, overrides, key, most_m in track(_CASES, "auv in the field"):
        runs = [simulate(SIMULATOR, scenario, _FIELD | overrides, seed=seed).summary for seed in seeds]
        errors_mm, successes = 1e3 * np.array([run[key] for run in runs]), sum(run["success"] for run in runs)
        peak_mm = 1e3 * max(run["max_tip_error_m"] for run in runs)
        rows.append(
            (
                name,
                successes,
                np.median(errors_mm),
                errors_mm.max(),
                peak_mm,
                sum(r["thrust_cut"] for r in runs),
            )
        )
        if most_m is not None:
            about = f"`{key}` of the worst of {len(seeds)} seeds"
            measurements.append(
                Measurement(f"{name}_mm", float(errors_mm.max()), "mm", about, at_most=1e3 * most_m)
            )
        if scenario == "grasp":
            about = f"Grasps within 15 mm, of {len(seeds)}"
            measurements.append(Measurement("grasps", successes, "", about, at_least=0.9 * len(seeds)))
    measurements.append(
        Measurement("sound_runs_cut", sum(row[-1] for row in rows), "", "In those runs", at_most=0)
    )
    header = ("case", "successes", "median_mm", "worst_mm", "worst_moment_mm", "cut")
    return measurements, Table("The BlueROV2 in the field, with 30 % model error and 0.15 m/s", header, rows)


def _reversed(seeds: range) -> list[Measurement]:
    faults: dict[str, tuple[int, ...]] = {f"thruster_{n} seems": (n,) for n in range(1, _THRUSTERS + 1)}
    faults["every thruster"] = tuple(range(1, _THRUSTERS + 1))
    times_s, distances_m, named = [], [], 0
    for words, numbers in track(list(faults.items()), "auv with reversed thrusters"):
        for seed in seeds:
            overrides = _FIELD | {"reversed_thrusters": numbers}
            run = simulate(SIMULATOR, "hold", overrides, seed=seed, duration_s=_CUT_S + 0.5).summary
            times_s.append(run.get("cut_time_s", run["time_s"]))
            distances_m.append(run.get("cut_distance_m", run["max_tip_error_m"]))
            named += words in run.get("cut_cause", "")
    about = f"With each thruster reversed, and all, over {len(seeds)} seeds"
    return [
        Measurement("cut_time_s", max(times_s), "s", f"{about}: the latest cut", at_most=_CUT_S),
        Measurement("cut_distance_m", max(distances_m), "m", f"{about}: the furthest cut", at_most=_CUT_M),
        Measurement("cuts_named_rightly", named, "", f"{about}, of {len(times_s)}"),
    ]
