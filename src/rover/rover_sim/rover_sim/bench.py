"""The rover's speed figures, and how far its answer depends on the time step."""

import dataclasses
from functools import partial

import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.settings import resolve
from rover_sim._assembly import assemble
from rover_sim._dynamics import RigidDynamics
from rover_sim.simulator import SIMULATOR
from rover_terramechanics._bench import measurements


def bench(quick: bool) -> Benchmark:
    rigid = dataclasses.replace(SIMULATOR, build=partial(assemble, dynamics=RigidDynamics))
    duration_s = 15.0 if quick else 50.0
    # Taken in turns, so that a change in the machine's load falls on both.
    factors = [
        [
            simulate(each, "traverse", duration_s=duration_s).summary["real_time_factor"]
            for each in (SIMULATOR, rigid)
        ]
        for _ in range(3 if quick else 5)
    ]
    on_soil, on_rigid = np.median(factors, axis=0).tolist()
    assisted = resolve(SIMULATOR, "traverse", {"assist": True}, duration_s=duration_s)
    (step_times_s,) = time_steps(SIMULATOR, assisted)[1].values()
    return Benchmark(
        [
            *measurements(quick),
            Measurement(
                "real_time_factor",
                on_soil,
                "x",
                "`simulate rover traverse`: four wheels on `full`, with sensors and controller.",
                at_least=50.0,
                baseline=on_rigid,
                baseline_description="the same run on MuJoCo's rigid contact",
            ),
            Measurement(
                "step_halving_percent",
                _step_halving_percent(quick),
                "%",
                "The largest change in side slip across 15 deg when the physics step is halved.",
                at_most=2.0,
            ),
            Measurement(
                "control_step_p99_ms",
                1e3 * float(np.percentile(step_times_s, 99)),
                "ms",
                "The assist's step, with its gate.",
            ),
        ]
    )


def _step_halving_percent(quick: bool) -> float:
    changes = []
    for model, posture_deg in (("full", 5), ("paper", 5), ("full", 0), ("full", 15))[: 2 if quick else 4]:
        case = {"model": model, "posture_deg": posture_deg, "distance_m": 1.0}
        coarse = simulate(SIMULATOR, "traverse", case).summary
        fine = simulate(SIMULATOR, "traverse", case | {"timestep_s": coarse["physics_step_s"] / 2}).summary
        changes.append(100 * abs(fine["side_slip_deg"] / coarse["side_slip_deg"] - 1))
    return max(changes)
