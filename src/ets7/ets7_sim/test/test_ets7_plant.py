import numpy as np
import pytest

from ets7_control.params import Ets7Params
from ets7_control.planner import Planner
from ets7_sim._plant.momentum import gravity_torque, momentum
from ets7_sim._plant.satellite import Ets7Plant
from ets7_sim.params import Ets7SimParams
from ets7_sim.replay import replay
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import records as r
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.runner import TrialRunner

ARM, WHEELS = "arm_controller/joint_trajectory", "wheel_controller/commands"


def flown(commands, duration_s, sim=None, **control):
    control = Ets7Params(orbit=False, control_period_s=0.05, **control)
    plant = Ets7Plant(Ets7SimParams(start_deg=(0,), **sim or {}), control)
    for step in range(round(duration_s / 0.05)):
        plant.step((step + 1) * 0.05, commands)
    return plant


def ramp(rate_radps):
    names = tuple(f"joint_{number}" for number in range(1, 7))
    return r.Trajectory(names, np.array([10.0]), np.full((1, 6), 10 * rate_radps))


def test_arm_and_wheels_conserve_momentum():
    plant = flown({ARM: ramp(0.05), WHEELS: r.Values(np.array((0.04, -0.02, 0.01)))}, 5.0)
    assert np.linalg.norm(plant.truth.base.spin) > 1e-3
    assert np.abs(momentum(plant.machine, plant.truth)[3:]).max() < 1e-4


def test_the_servos_trail_by_their_lag_and_delay():
    late = {"servo_lag_s": 0.3, "command_delay_s": 1.0, "start_deg": (0,), "control_period_s": 0.05}
    rig = TrialRunner(SIMULATOR, resolve(SIMULATOR, "free", late, duration_s=5.0))
    rig.receive(ARM, ramp(0.05), 0.0)
    while not rig.done:
        rig.step()
    plant = rig.trial.plant
    assert plant.truth.joints == pytest.approx(0.05 * (5.0 - 1.3), abs=1e-4)


def test_a_wheel_keeps_its_torque_and_momentum_limits():
    plant = flown({WHEELS: r.Values(np.array((9.0, -9.0, 0.01)))}, 2.0)
    assert plant.wheels == pytest.approx((0.08, -0.08, 0.02), abs=1e-4)
    plant = flown({WHEELS: r.Values(np.array((9.0, -9.0, 0.0)))}, 2.0, wheel_momentum_nms=0.05)
    assert plant.wheels == pytest.approx((0.05, -0.05, 0), abs=1e-4)


def test_the_gravity_gradient_is_the_papers_equation_13():
    control = Ets7Params()
    plant = Ets7Plant(Ets7SimParams(start_deg=(30, 20, -10, 70)), control)
    inertia = plant.arm.flyer.momentum_matrices(plant.truth.joints).base
    expected = 3 * control.orbit_rate_radps**2 * np.array((-inertia[1, 2], inertia[0, 2], 0))
    assert gravity_torque(plant.machine, plant.truth) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("example", ["seven_joints", "two_arms"])
def test_both_engines_agree_on_other_arms(example):
    params = Ets7Params(urdf=str(resource(f"urdf/ets7_example_{example}.urdf.xacro")), orbit=False)
    planner = Planner(params)
    home = np.zeros(len(planner.flyer.joints))
    plan = planner.reorient(home + 0.1, home, np.radians((0.5, -0.5, 0.7)))
    predicted, true = planner.predict(plan), replay(plan, params)
    np.testing.assert_allclose(true.attitudes[-1], predicted.attitudes[-1], atol=np.radians(0.005))
    np.testing.assert_allclose(true.hand_positions[-1], predicted.hand_positions[-1], atol=3e-4)


@pytest.mark.parametrize(("ahead_m", "grips"), [(0.02, True), (0.04, False)])
def test_the_jaw_grips_only_within_its_range_and_by_a_force(ahead_m, grips):
    """The pads draw the target in and stop it again, so their impulse is twice its greatest momentum."""
    still = {"target_speed_mps": 0, "target_spin_degps": 0, "target_tilt_deg": 0}
    control = Ets7Params(orbit=False, target_camera=True, gripper=True, control_period_s=0.01)
    plant = Ets7Plant(Ets7SimParams(move_m=(0.3 + ahead_m, 0, 0), **still), control)
    before, impulse_ns, most_ns = momentum(plant.machine, plant.truth, plant.target), 0.0, 0.0
    for step in range(200):
        plant.step((step + 1) * 0.01, {"gripper_controller/commands": r.Values(np.ones(1))})
        impulse_ns += 0.01 * plant.engine.grip_force_n
        most_ns = max(most_ns, plant.target.mass * np.linalg.norm(plant.truth.target.velocity))
        assert (np.abs(plant.truth.joint_torques) <= 100).all()
    assert plant.gripped == grips and (most_ns > 1) == grips
    assert impulse_ns == pytest.approx(2 * most_ns, rel=0.2, abs=1e-9)
    assert plant.grasp[0] - plant.hand[0] == pytest.approx((0 if grips else ahead_m, 0, 0), abs=1e-3)
    assert momentum(plant.machine, plant.truth, plant.target) == pytest.approx(before, abs=0.02)
