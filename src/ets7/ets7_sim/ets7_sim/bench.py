"""ETS-VII's speed figures."""

import copy
import time
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from ets7_control.planner import Planner
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.geometry import Array
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import resolve

_PAPER_START = np.radians((9.6, -2.0, 2.0, 0.0, -13.6, 0.0))
_BARE = "Pinocchio's bare generalized Jacobian (crba, frame Jacobian, solve) in a tight loop"
_BLOCK = 25
_MOVING_S = 6.0
"""By this time a capture has been planned."""


def _bare_jacobian(urdf_text: str) -> Callable[[], object]:
    model = pin.buildModelFromXML(urdf_text, pin.JointModelFreeFlyer())
    data, hand, configuration = model.createData(), model.getFrameId("hand"), pin.neutral(model)
    configuration[7:] = _PAPER_START

    def jacobian() -> object:
        inertia = pin.crba(model, data, configuration)
        whole = pin.computeFrameJacobian(model, data, configuration, hand, pin.LOCAL_WORLD_ALIGNED)
        return whole[:, 6:] - whole[:, :6] @ np.linalg.solve(inertia[:6, :6], inertia[:6, 6:])

    return jacobian


def _record(scenario: str) -> tuple[Direct, list[tuple[float, r.Messages]]]:
    """A run of 24 s, with the nodes' steps timed between the plant's, and every message."""
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, scenario, duration_s=24.0))
    tape: list[tuple[float, r.Messages]] = []
    wiring.bus.tap = lambda messages, now_s: tape.append((now_s, copy.deepcopy(messages)))
    wiring.step_times_s = {}
    while not wiring.rig.done:
        if scenario == "free":
            phase = wiring.rig.now_s / 2
            twist = r.Twist(0.03 * np.array((np.sin(phase), np.cos(phase), 0.0)))
            wiring.bus.deliver({"cmd_vel": twist}, wiring.rig.now_s)
        wiring.step()
    return wiring, tape


def _blocks(wiring: Direct, tape: list[tuple[float, r.Messages]], bare: Callable[[], object]) -> list[Array]:
    """The median step and baseline of each block. They take turns, so that both feel the same load."""
    robot, blocks, steps_s = SIMULATOR.robot, [], []
    planner = Supervisor(robot, robot.nodes[0], wiring.rig.settings.control, strict=True)
    for now_s, messages in tape:
        for topic in filter(planner.inputs.__contains__, messages):
            planner.receive(topic, messages[topic], now_s)
        if "joint_states" in messages:
            spent_s = _timed(planner.step, now_s)
            steps_s += [spent_s] if now_s > _MOVING_S else []
        if len(steps_s) == _BLOCK:
            blocks.append(np.median((steps_s, [_timed(bare) for _ in steps_s]), axis=1))
            steps_s = []
    return blocks


def _timed(function: Callable[..., object], *arguments: object) -> float:
    start_s = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start_s


def bench(quick: bool) -> Benchmark:
    planner, repeats = Planner(), 3 if quick else 9
    spent_s = [_timed(planner.reorient, _PAPER_START, np.zeros(6), np.zeros(3)) for _ in range(repeats)]
    about = "Planning the paper's reorientation, from the request to checked 4 Hz rows; median"
    found = [Measurement("reorient_plan_s", float(np.median(spent_s)), "s", about, at_most=0.3)]

    bare = _bare_jacobian(planner.flyer.urdf.text)
    for name, scenario, doing in (
        ("capture_step", "capture", "a capture"),
        ("control_step", "free", "assisted teleoperation"),
    ):
        wiring, tape = _record(scenario)
        blocks_ms = 1e3 * np.vstack([_blocks(wiring, tape, bare) for _ in range(repeats)])
        step_ms, bare_ms = np.median(blocks_ms, axis=0).tolist()
        about = f"The planner node's step in {doing}, with supervisor and gate, on recorded readings; median"
        found.append(Measurement(f"{name}_ms", step_ms, "ms", about, None, None, bare_ms, _BARE))
        ratio = float(np.median(blocks_ms[:, 0] / blocks_ms[:, 1]))
        found.append(Measurement(f"{name}_ratio", ratio, "x", "The same step over its baseline", at_most=5))
    assert wiring.step_times_s is not None
    for node, times_s in wiring.step_times_s.items():
        about = f"The step of the node {node} between those of the plant, with cold caches; median"
        found.append(Measurement(f"{node}_in_loop_ms", 1e3 * float(np.median(times_s)), "ms", about))
    return Benchmark([*found, _simulation()])


def _simulation() -> Measurement:
    factors = [simulate(SIMULATOR, "capture", seed=seed).summary["real_time_factor"] for seed in range(3)]
    about = "`simulate ets7 capture`, median of 3 seeds"
    return Measurement("real_time_factor", float(np.median(factors)), "x", about)
