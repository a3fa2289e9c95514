"""The rover's speed, and the long checks of its soil and its routes."""

import itertools
import math
import time

import mujoco
import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.loop import run, simulate, time_steps, wire
from fieldbots_core.settings import resolve
from fieldbots_core.terrain import HeightMap
from rover_control._planning.mobility import mobility
from rover_control._planning.route import Planner
from rover_control._site import SiteParams
from rover_control.params import RoverParams
from rover_control.robot import vehicle_of
from rover_control.topics import PERIOD_S
from rover_sim._trials.craters import crater_field
from rover_sim.simulator import SIMULATOR
from rover_terramechanics._bench import climbs_left_out, measurements
from rover_terramechanics.soil_files import load_soil

_FIRST_SEED = 100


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
    routes, table = _routes(2 if quick else 20)
    return Benchmark(
        [
            *measurements(quick),
            *([] if quick else [*climbs_left_out(), _planning_time()]),
            routes,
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
        ],
        [table],
    )


def _routes(maps: int) -> tuple[Measurement, Table]:
    """Takes crater fields in the order of their seeds, keeping those that a straight goal does not cross."""
    field, seeds, rows = {"conditions": "field"}, itertools.count(_FIRST_SEED), []
    for _ in track(range(maps), "routes"):
        for seed in seeds:
            straight = simulate(
                SIMULATOR, "route", field | {"use_route": False, "use_goal": True}, seed=seed
            ).summary
            if not straight["success"]:
                break
        try:
            routed = simulate(SIMULATOR, "route", field, seed=seed).summary
        except InfeasibleError:
            routed = {"outcome": "no route"}
        figures = (routed.get(key, "") for key in ("outcome", "route_m", "time_s", "goal_error_m"))
        rows.append((seed, straight["outcome"], *figures))
    header = ("Seed", "Straight to the goal", "By the route", "Route, m", "Time, s", "Missed by, m")
    measurement = Measurement(
        "routes_arrived",
        sum(row[2] == "arrived" for row in rows),
        f"of {maps}",
        "`route` under conditions=field, on crater fields where the assist fails on the straight line.",
        at_least=math.floor(0.9 * maps),
    )
    return measurement, Table("Routes through craters", header, rows)


def _planning_time() -> Measurement:
    patch, params, site = crater_field(100.0, 10.0, math.radians(30), 0), RoverParams(), SiteParams()
    mirrored = np.pad(patch.heights, (0, 2000 - len(patch.heights)), mode="reflect")
    terrain, vehicle, times_s = HeightMap(mirrored, patch.cell_m), vehicle_of(params), []
    for far_m in (20.0, 990.0):  # The first is to compile it.
        start_s = time.thread_time()
        tables = mobility(vehicle, load_soil(site.soil_name), site, params)
        Planner(terrain, vehicle, tables, "time").plan((2.0, 2.0), (far_m, far_m))
        times_s.append(time.thread_time() - start_s)
    description = "The CPU time to plan from corner to corner of 2000 x 2000 cells with craters."
    return Measurement("route_planning_s", times_s[-1], "s", description, at_most=10.0)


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
