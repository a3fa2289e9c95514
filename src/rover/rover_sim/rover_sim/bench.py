"""The rover's speed, and the long checks of its soil and its routes."""

import math
import time
from dataclasses import replace

import mujoco
import numpy as np

from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import simulate
from fieldbots_core.studies.runner import measure, speed
from fieldbots_core.studies.study import Case, Figure, Of, Results, Study, percent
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


def _traverse(name: str, **values: object) -> Case:
    return Case(name, "traverse", values, range(_FIRST_SEED, _FIRST_SEED + 20))


def _routed(runs: Results) -> float | None:
    pairs = zip(runs.of("straight"), runs.of("routed"), strict=True)
    hard = [
        routed["success"]
        for straight, routed in pairs
        if straight["outcome"] not in ("arrived", "off course")
    ]
    return percent(hard) if hard else None


LINES = Study(
    "5 m across 15 deg",
    [
        _traverse("assist", assist=True),
        _traverse("assist on rocker_bogie", assist=True, vehicle="rocker_bogie"),
        _traverse("assist without a pose fix", assist=True, use_nav=False),
        _traverse("open loop, body level", posture_deg=15),
        _traverse("open loop"),
    ],
    ("max_cross_track_m",),
    {"conditions": "field"},
    [
        Figure(
            "line_offset_m",
            Of("assist", "max_cross_track_m"),
            "m",
            "The largest offset from the line with the assist, in the median run",
            baseline=("open loop, body level", Of("open loop, body level", "max_cross_track_m")),
        ),
        Figure("worst_line_offset_m", Of("assist", "max_cross_track_m", max), "m", "In the worst run", 0.15),
    ],
)
ROUTES = Study(
    "Crater fields",
    [
        Case(name, "route", values, range(_FIRST_SEED, _FIRST_SEED + 20))
        for name, values in (("straight", {"use_route": False, "use_goal": True}), ("routed", {}))
    ],
    ("route_m", "time_s", "goal_error_m", "strayed_m"),
    {"conditions": "field"},
    [Figure("routes_arrived", _routed, "%", "By route, of the fields not crossed straight", at_least=90)],
)


def bench(quick: bool) -> Benchmark:
    case = Case("", "traverse", {"assist": True, "conditions": "field"}, range(5), 15.0 if quick else 50.0)
    *steps, factor = speed("rover", case, PERIOD_S, quick)
    bare = 1 / _bare_mujoco_cost(50.0)
    cost = (
        "The CPU time of `traverse` with ruts, sensors and the assist, over that of a bare "
        "four-wheel MuJoCo model on rigid ground at its default 2 ms step."
    )
    halving = "The largest change in side slip across 15 deg when the physics step is halved."
    return Benchmark(
        [
            *measurements(quick),
            *([] if quick else [*climbs_left_out(), _planning_time()]),
            *steps,
            replace(factor, baseline=bare, baseline_description="bare MuJoCo, with no soil or controller"),
            Measurement("cost_over_bare_mujoco", bare / factor.value, "x", cost, at_most=2.0),
            Measurement("step_halving_percent", _step_halving_percent(quick), "%", halving, at_most=2.0),
        ]
    )


def extended(quick: bool) -> Benchmark:
    """The lines and the routes, which take minutes: only `fieldbots bench rover` runs them."""
    return measure("rover", (LINES, ROUTES), quick)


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
