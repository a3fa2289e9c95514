"""The capture of a tumbling target, judged on the plant."""

import numpy as np
import pytest

from ets7_sim._plant.momentum import momentum
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve

FIELD = {"conditions": "field"}
SEED = 0


def wired(**values):
    wiring = Direct(
        SIMULATOR, resolve(SIMULATOR, "capture_tumbling", FIELD | values, seed=SEED, duration_s=100.0)
    )
    return wiring, wiring.rig.trial, wiring.rig.trial.plant, wiring.supervisor.controller


def test_a_tumbling_target_is_gripped_stopped_and_let_go():
    wiring, trial, plant, _ = wired(orbit=False)
    before = momentum(plant.machine, plant.truth, plant.target)
    while not wiring.rig.done:
        wiring.step()
    summary = trial.summary()
    assert summary["success"] and summary["capture_error_mm"] < 10 and summary["target_rate_degps"] < 0.1
    assert np.linalg.norm(before[3:]) > 0.1
    assert momentum(plant.machine, plant.truth, plant.target) == pytest.approx(before, abs=2e-3)
    wiring.bus.deliver({"release": r.Signal()}, wiring.rig.now_s)
    for _ in range(20):
        wiring.step()
    assert wiring.supervisor.operator.goal_status == "reached" and not plant.gripped


def test_the_released_scenario_copes_with_tumble_and_noise():
    assert simulate(SIMULATOR, "capture", {"target_spin_degps": 3, "camera_noise_m": 0.005}).summary[
        "success"
    ]


@pytest.mark.parametrize(
    ("values", "effort_nm", "why"),
    [
        ({"target_inertia_kgm2": (600, 700, 800)}, 100, "exceeds the wheels' momentum"),
        ({}, 0.2, "exceeds the torque of joint_"),
        (
            {"grip_tolerance_m": 0.001, "capture_wait_s": 35, "target_spin_degps": 0.2},
            100,
            "against a tolerance of 1.0 mm",
        ),
    ],
    ids=["wheels", "torque", "tolerance"],
)
def test_what_cannot_be_done_is_refused_before_the_grip(values, effort_nm, why, tmp_path):
    urdf = tmp_path / "arm.urdf"
    urdf.write_text(resource("urdf/ets7.urdf").read_text().replace('effort="100"', f'effort="{effort_nm}"'))
    values = values | {"urdf": urdf}
    run = simulate(SIMULATOR, "capture_tumbling", FIELD | values, seed=SEED, duration_s=80.0)
    assert why in run.summary["goal_status"] and not run.summary["contact"] and not run.trial.plant.gripped


def test_it_backs_off_when_the_target_is_knocked_and_tries_again():
    wiring, trial, plant, planner = wired(target_spin_degps=0.5)
    while planner.notice != "moving with the target" and not wiring.rig.done:
        wiring.step()
    motion = plant.truth.target
    plant.engine.launch(plant.target._replace(motion=motion._replace(position=motion.position + 0.04)))
    notices = set()
    while not wiring.rig.done:
        wiring.step()
        notices.add(planner.notice)
    assert any("last attempt ended" in notice for notice in notices) and trial.summary()["success"]
