"""ETS-VII's speed figures."""

import time
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from ets7_control.planner import Planner
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve

_PAPER_START = np.radians((9.6, -2.0, 2.0, 0.0, -13.6, 0.0))
_BARE = "Pinocchio's bare generalized Jacobian (crba, frame Jacobian, solve), between the steps"


def _bare_jacobian(urdf_text: str) -> Callable[[], object]:
    model = pin.buildModelFromXML(urdf_text, pin.JointModelFreeFlyer())
    data, hand, configuration = model.createData(), model.getFrameId("hand"), pin.neutral(model)
    configuration[7:] = _PAPER_START

    def jacobian() -> object:
        inertia = pin.crba(model, data, configuration)
        whole = pin.computeFrameJacobian(model, data, configuration, hand, pin.LOCAL_WORLD_ALIGNED)
        return whole[:, 6:] - whole[:, :6] @ np.linalg.solve(inertia[:6, :6], inertia[:6, 6:])

    return jacobian


def _steps(
    scenario: str, steps: int, bare: Callable[[], object]
) -> tuple[dict[str, list[float]], list[float]]:
    """Each node's step times while the arm moves, and the baseline's in between, so both feel the same load."""
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, scenario))
    times_s: dict[str, list[float]] = {}
    bare_s = []
    for step in range(steps):
        if wiring.rig.done:
            break
        if scenario == "free":
            twist = r.Twist(0.03 * np.array((np.sin(step / 100), np.cos(step / 100), 0.0)))
            wiring.bus.deliver({"cmd_vel": twist}, wiring.rig.now_s)
        wiring.step_times_s = times_s if scenario == "free" or wiring.rig.now_s > 6 else None
        wiring.step()
        start_s = time.perf_counter()
        bare()
        bare_s.append(time.perf_counter() - start_s)
    return times_s, bare_s


def bench(quick: bool) -> Benchmark:
    planner, spent_s = Planner(), []
    for _ in range(3 if quick else 9):
        start_s = time.perf_counter()
        planner.reorient(_PAPER_START, np.zeros(6), np.zeros(3))
        spent_s.append(time.perf_counter() - start_s)
    about = "Planning the paper's reorientation, from the request to checked 4 Hz rows; median"
    found = [Measurement("reorient_plan_s", float(np.median(spent_s)), "s", about, at_most=0.3)]

    bare = _bare_jacobian(planner.flyer.urdf.text)
    for name, scenario, doing in (
        ("control_step", "free", "assisted teleoperation"),
        ("capture_step", "capture", "a capture"),
    ):
        times_s, bare_s = _steps(scenario, 1000 if quick else 5000, bare)
        step_ms, bare_ms = (1e3 * float(np.median(values)) for values in (times_s["planner"], bare_s))
        about = f"The planner node's median step in {doing}, with the supervisor and the gate"
        found.append(Measurement(f"{name}_ms", step_ms, "ms", about, 5 * bare_ms, None, bare_ms, _BARE))
        if scenario == "free":
            about = "The same step over that baseline"
            found.append(Measurement("control_step_ratio", step_ms / bare_ms, "x", about, at_most=5))
            slowest_ms = 1e3 * float(np.percentile(times_s["planner"], 99))
            found.append(
                Measurement("control_step_p99_ms", slowest_ms, "ms", "The same step, 99th percentile")
            )
            attitude_ms = 1e3 * float(np.median(times_s["attitude_controller"]))
            found.append(
                Measurement("attitude_step_ms", attitude_ms, "ms", "The attitude node's median step")
            )
    return Benchmark(found)
