"""Kenaf's speed figures."""

import gc
import tracemalloc

import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import Direct, simulate, time_steps
from fieldbots_core.settings import resolve
from kenaf_control.params import KenafParams
from kenaf_sim._courses_bench import compare
from kenaf_sim.simulator import SIMULATOR


def bench(quick: bool) -> Benchmark:
    simulate(SIMULATOR, "rubble", duration_s=0.5)
    default = KenafParams().flippers
    measurements = []
    for flippers in dict.fromkeys((default, "paper")):
        step_ms, factor = _rubble(flippers, 20.0 if quick else None)
        prefix = "" if flippers == default else f"{flippers}_"
        measurements += [
            Measurement(
                f"{prefix}control_step_p99_ms",
                step_ms,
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
    rest_s = 5.0 if quick else 40.0
    description = (
        f"Growth of the Python heap, NumPy's arrays included, over {rest_s:g} simulated seconds at rest"
    )
    measurements.append(
        Measurement("rest_memory_growth_kb", memory_growth_kb(rest_s), "kB", description, at_most=64.0)
    )
    return Benchmark(measurements)


def _rubble(flippers: str, duration_s: float | None) -> tuple[float, float]:
    settings = resolve(SIMULATOR, "rubble", {"flippers": flippers}, duration_s=duration_s)
    run, by_node = time_steps(SIMULATOR, settings)
    return 1e3 * float(np.percentile(by_node["control"], 99)), run.summary["real_time_factor"]


def memory_growth_kb(rest_s: float) -> float:
    """What simulator and controller hold after `rest_s` at rest, beyond what they held once settled."""
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "rubble", {"speed_mps": 0.0}))

    def held_after(seconds: float) -> int:
        for _ in range(round(seconds / wiring.rig.period_s)):
            wiring.step()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled = held_after(4.0)
        return (held_after(rest_s) - settled) / 1e3
    finally:
        tracemalloc.stop()
