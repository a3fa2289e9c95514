"""The AUV's speed figures."""

import numpy as np

from auv_sim.simulator import SIMULATOR
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.settings import resolve

_VEHICLES = (("twin_burger", "Twin-Burger", 50.0), ("bluerov2", "the BlueROV2", 20.0))


def bench(quick: bool) -> Benchmark:
    measurements = []
    for vehicle, title, least_factor in _VEHICLES:
        overrides = {"vehicle": vehicle, "model_error": 0.3, "current_mps": 0.1}
        simulate(SIMULATOR, "reach", overrides, duration_s=2.0)
        factors, steps_s = [], []
        for seed in range(3 if quick else 9):
            run, by_node = time_steps(SIMULATOR, resolve(SIMULATOR, "reach", overrides, seed=seed))
            factors.append(run.summary["real_time_factor"])
            (times_s,) = by_node.values()
            steps_s.append(np.percentile(times_s, (50, 99)))
        median_ms, slow_ms = (1e3 * np.median(steps_s, axis=0)).tolist()
        step = f"A control step of {title} in `reach`, with planning and the gate"
        measurements += [
            Measurement(f"{vehicle}_control_step_ms", median_ms, "ms", f"{step}: median", at_most=0.3),
            Measurement(
                f"{vehicle}_control_step_p99_ms", slow_ms, "ms", f"{step}: 99th percentile", at_most=0.3
            ),
            Measurement(
                f"{vehicle}_real_time_factor",
                float(np.median(factors)),
                "x",
                f"`simulate` of {title} in `reach`, with model error, current and noise",
                at_least=least_factor,
            ),
        ]
    return Benchmark(measurements)
