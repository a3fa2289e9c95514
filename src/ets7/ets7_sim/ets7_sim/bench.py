"""ETS-VII's speed figures, and its tables of random plans and captures."""

import tempfile
import time
from pathlib import Path

import numpy as np

from ets7_sim._trials.random_plans import random_plans, with_mesh_links
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve

_TUMBLES_DEGPS = (1, 3, 5, 7, 10)
_FIRST_SEED = 100
"""The capture, and where its target starts, were tuned on seeds below this."""


def bench(quick: bool) -> Benchmark:
    found = []
    for name, scenario in (("capture_step", "capture_tumbling"), ("control_step", "free")):
        period_s, steps_s = _steps(scenario, 12.0 if quick else 30.0)
        for node, times_s in steps_s.items():
            about = f"The CPU time of a step of {node} in `{scenario}`, at the 99th percentile"
            step_ms = 1e3 * float(np.percentile(times_s, 99))
            found.append(Measurement(f"{name}_{node}_p99_ms", step_ms, "ms", about, at_most=100 * period_s))
    factors = [simulate(SIMULATOR, "capture", seed=seed).summary["real_time_factor"] for seed in range(3)]
    about = "`simulate ets7 capture`, median of 3 seeds"
    return Benchmark([*found, Measurement("real_time_factor", float(np.median(factors)), "x", about)])


def extended(quick: bool) -> Benchmark:
    """The random plans and the captures, which take minutes: only `fieldbots bench ets7` runs them."""
    plans, captures = _plans(3 if quick else 40), _captures(2 if quick else 20)
    return Benchmark(plans.measurements + captures.measurements, plans.tables + captures.tables)


def _steps(scenario: str, duration_s: float) -> tuple[float, dict[str, list[float]]]:
    """In `free`, an operator draws circles with the hand."""
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, scenario, {"conditions": "field"}, duration_s=duration_s))
    rig, steps_s = wiring.rig, dict[str, list[float]]()
    while not rig.done:
        if scenario == "free":
            twist = r.Twist(0.03 * np.array((np.sin(rig.now_s / 2), np.cos(rig.now_s / 2), 0.0)))
            wiring.bus.deliver({"cmd_vel": twist}, rig.now_s)
        wiring.bus.deliver(rig.step(), rig.now_s)
        for supervisor in wiring.supervisors:
            began_s = time.thread_time()
            outputs = supervisor.step(rig.now_s)
            steps_s.setdefault(supervisor.node.name, []).append(time.thread_time() - began_s)
            wiring.bus.deliver(outputs, rig.now_s)
    return rig.period_s, steps_s


def _plans(count: int) -> Benchmark:
    examples = [resource(f"urdf/ets7_example_{name}.urdf.xacro") for name in ("seven_joints", "two_arms")]
    with tempfile.TemporaryDirectory() as folder:
        robots = [
            resource("urdf/ets7.urdf"),
            *examples,
            *(with_mesh_links(u, Path(folder)) for u in examples),
        ]
        tried = {urdf.name: list(random_plans(urdf, count, seed=0)) for urdf in track(robots, "plans")}
    tried["all"] = [attempt for attempts in tried.values() for attempt in attempts]
    rows = [
        (
            name,
            len(attempts),
            sum(attempt.blocked for attempt in attempts),
            sum(not attempt.refusal for attempt in attempts),
            sum(bool(attempt.touch) for attempt in attempts),
            *np.percentile([attempt.planning_s for attempt in attempts], (50, 95)).tolist(),
        )
        for name, attempts in tried.items()
    ]
    every = tried["all"]
    planned, touched = sum(not a.refusal for a in every), sum(bool(a.touch) for a in every)
    total, median_s = len(every), float(np.median([attempt.planning_s for attempt in every]))
    header = (
        "robot",
        "requests",
        "straight path touches",
        "planned",
        "plans that touch",
        "median, s",
        "p95, s",
    )
    return Benchmark(
        [
            Measurement(
                "planned_percent", 100 * planned / total, "%", "Random requests planned", at_least=95
            ),
            Measurement("touching_plans", touched, "", "Plans in which MuJoCo finds a touch", at_most=0),
            Measurement("plan_s", median_s, "s", "The median CPU time of a request", at_most=2.0),
        ],
        [Table("Random joint moves, reorientations and hand goals", header, rows)],
    )


def _captures(seeds: int) -> Benchmark:
    cases = [("capture_tumbling", tumble) for tumble in _TUMBLES_DEGPS] + [("capture", 3)]
    rows = [_capture_row(scenario, tumble, seeds) for scenario, tumble in track(cases, "captures")]
    header = ("scenario", "deg/s", "runs", "at rest", "touches", "median error, mm", "median grip, s")
    about = "Targets at 3 deg/s gripped within 10 mm and brought to rest, under conditions=field"
    share = 100 * rows[_TUMBLES_DEGPS.index(3)][3] / seeds
    return Benchmark(
        [Measurement("captured_percent", share, "%", about, at_least=90)],
        [Table("Captures under conditions=field", header, rows)],
    )


def _capture_row(
    scenario: str, tumble_degps: float, seeds: int
) -> tuple[str, float, int, int, int, float, float]:
    values = {"conditions": "field", "target_spin_degps": tumble_degps, "control_period_s": 0.1}
    if (scenario, tumble_degps) != ("capture_tumbling", 3):
        seeds, values["capture_wait_s"] = seeds // 2, 150
    runs = [simulate(SIMULATOR, scenario, values, seed=_FIRST_SEED + n).summary for n in range(seeds)]
    grips = [(run["capture_error_mm"], run["grip_s"]) for run in runs if "grip_s" in run] or [(0.0, 0.0)]
    error_mm, grip_s = np.median(grips, axis=0).tolist()
    succeeded, touched = (sum(bool(run[key]) for run in runs) for key in ("success", "contact"))
    return scenario, tumble_degps, seeds, succeeded, touched, error_mm, grip_s
