"""The rover's speed figures, and how far its answer depends on the time step."""

import time

import mujoco
import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import run, simulate, time_steps, wire
from fieldbots_core.settings import resolve
from rover_control.topics import PERIOD_S
from rover_sim.simulator import SIMULATOR
from rover_terramechanics._bench import measurements


def bench(quick: bool) -> Benchmark:
    duration_s = 15.0 if quick else 50.0
    assisted = resolve(SIMULATOR, "traverse", {"assist": True}, duration_s=duration_s)
    (step_times_s,) = time_steps(SIMULATOR, assisted)[1].values()
    costs = []
    for _ in range(3 if quick else 7):  # In turns, so that a change in the machine's load falls on both.
        wiring = wire(SIMULATOR, assisted)
        start_s = time.thread_time()
        simulated_s = run(wiring).summary["time_s"]
        costs.append(((time.thread_time() - start_s) / simulated_s, _bare_mujoco_cost(duration_s)))
    on_soil, bare = np.median(costs, axis=0).tolist()
    return Benchmark(
        [
            *measurements(quick),
            Measurement(
                "cost_over_bare_mujoco",
                on_soil / bare,
                "x",
                "The CPU time of `traverse` with ruts, sensors and the assist, over that of a bare "
                "four-wheel MuJoCo model on rigid ground at its default 2 ms step.",
                at_most=2.0,
            ),
            Measurement(
                "real_time_factor",
                1 / on_soil,
                "x",
                "Simulated seconds of that run for a second of CPU.",
                baseline=1 / bare,
                baseline_description="that bare model, with no soil, sensors or controller",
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
                "The assist's step, with its gate. The target is a tenth of its period.",
                at_most=100 * PERIOD_S,
            ),
        ]
    )


def _bare_mujoco_cost(duration_s: float) -> float:
    """CPU seconds for a simulated second of a box on four driven cylinders, of El-Dorado II's size."""
    corners = [(x, y) for x in (0.3, -0.3) for y in (0.275, -0.275)]
    wheels = "".join(
        f'<body pos="{x} {y} 0"><joint name="{i}" axis="0 1 0"/>'
        '<geom type="cylinder" size="0.102 0.05" zaxis="0 1 0" mass="1.3"/></body>'
        for i, (x, y) in enumerate(corners)
    )
    motors = "".join(f'<velocity joint="{i}" kv="2"/>' for i in range(len(corners)))
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><worldbody><geom type="plane" size="0 0 1"/><body pos="0 0 0.102"><freejoint/>'
        f'<geom type="box" size="0.2 0.2 0.05" pos="0 0 0.1" mass="17.2"/>{wheels}</body></worldbody>'
        f"<actuator>{motors}</actuator></mujoco>"
    )
    data = mujoco.MjData(model)
    data.ctrl[:] = 1.0
    start_s = time.thread_time()
    for _ in range(round(duration_s / model.opt.timestep)):
        mujoco.mj_step(model, data)
    return (time.thread_time() - start_s) / duration_s


def _step_halving_percent(quick: bool) -> float:
    changes = []
    for model, posture_deg in (("full", 5), ("paper", 5), ("full", 0), ("full", 15))[: 2 if quick else 4]:
        case = {"model": model, "posture_deg": posture_deg, "distance_m": 1.0}
        coarse = simulate(SIMULATOR, "traverse", case).summary
        fine = simulate(SIMULATOR, "traverse", case | {"timestep_s": coarse["physics_step_s"] / 2}).summary
        changes.append(100 * abs(fine["side_slip_deg"] / coarse["side_slip_deg"] - 1))
    return max(changes)
