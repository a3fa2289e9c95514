"""Controller and plant together, judged by the true state."""

import math

import numpy as np
import pytest

from auv_control.paper import manipulability
from auv_control.postures import best_posture
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError

ROUGH = {"model_error": 0.3, "current_mps": 0.1}
both = pytest.mark.parametrize("vehicle", ["twin_burger", "bluerov2"])


@both
def test_reach_with_a_perfect_model(summary, vehicle):
    result = summary("reach", vehicle=vehicle)
    assert result["success"] and not result["noise"]
    assert max(result["max_tip_error_m"], result["max_path_deviation_m"]) <= 0.002


@both
@pytest.mark.parametrize("seed", range(3))
def test_reach_with_model_error_current_and_noise(summary, vehicle, seed):
    result = summary("reach", seed, vehicle=vehicle, **ROUGH)
    assert result["success"] and result["noise"] and result["final_tip_error_m"] <= 0.005
    assert max(result["max_tip_error_m"], result["max_path_deviation_m"]) <= 0.015


@both
def test_results_do_not_depend_on_heading(summary, vehicle):
    north, other = (summary("reach", 0, 7, vehicle=vehicle, heading_deg=deg, **ROUGH) for deg in (0, 167))
    for key in ("max_tip_error_m", "final_tip_error_m", "time_s", "peak_thruster_load"):
        assert other[key] == pytest.approx(north[key], rel=1e-4)


@both
def test_a_current_leaves_no_offset_but_with_the_papers_law(summary, vehicle):
    ours, plain = (
        summary("hold", 0, duration_s, vehicle=vehicle, controller=law, current_mps=0.3, noise="off")
        for law, duration_s in (("observer", 24), ("plain", 6))
    )
    assert ours["final_tip_error_m"] < 1e-5 and plain["final_tip_error_m"] > 1e-3


@pytest.mark.parametrize(
    "overrides",
    [{"start_joints_deg": "0,0"}, {"actuator_share": 1}, {"arm": "built"}, {"modules": 3}],
    ids=["singular", "saturated", "built", "three modules"],
)
def test_reach_under_strain(summary, overrides):
    assert summary("reach", **ROUGH, **overrides)["success"]


@pytest.mark.parametrize(("link_drag", "yaw_deg"), [(0, -20.33), (1, -30.99)])
def test_the_swing_turns_the_base_back(summary, link_drag, yaw_deg):
    result = summary("swing", hull_drag=0, link_drag=link_drag)
    assert result["success"] and result["base_yaw_deg"] == pytest.approx(yaw_deg, abs=0.02)


@both
def test_the_stick_moves_the_hand_and_the_vehicle_follows(dive, vehicle):
    pool = dive(vehicle=vehicle, heading_deg=90, start_mode="hand")
    stick = r.Twist(np.array((0.1, 0.0, 0.0)))
    assert pool.run(1.0, cmd_vel=stick)[1] > 0.07
    assert pool.run(10.0, cmd_vel=stick) == pytest.approx((0, 1, 0), abs=0.01)
    best = manipulability(pool.model, pool.model.configuration(best_posture(pool.body.vehicle)))
    assert manipulability(pool.model, pool.body.configuration) > 0.97 * best
    pool.run(1.5)
    assert math.hypot(*pool.run(8.0)) < 0.005


def test_the_stick_draws_a_straight_arm_out_of_its_singularity(dive):
    pool = dive(start_joints_deg="0,0", start_mode="hand")
    pool.run(12.0, cmd_vel=r.Twist(np.array((0.1, 0.0, 0.0))))
    assert pool.wiring.rig.trial.summary()["max_tip_error_m"] < 0.01
    assert abs(pool.body.configuration[8]) > 0.4


def test_an_emergency_stop_stills_the_arm_and_may_keep_station(dive):
    pool = dive(estop_cuts_thrust=False, start_mode="hand", arm_command="velocity")
    pool.run(3.0, cmd_vel=r.Twist(np.array((0.15, 0.0, 0.0))))
    station, joints = pool.hand, pool.body.configuration[7:].copy()
    pool.run(12.0, estop=r.Flag(True))
    assert pool.body.configuration[7:] == pytest.approx(joints, abs=0.01)
    assert math.dist(pool.hand, station) < 0.02


@both
def test_without_nav_or_an_imu_it_drifts_with_the_arm_still_and_then_keeps_station(dive, vehicle):
    pool = dive(vehicle=vehicle, imu_rate_hz=0)
    joints = pool.body.configuration[7:].copy()
    pool.lose("nav", 5.0)
    assert abs(pool.plant.thrust).max() < 1e-6 and "the thrusters are off" in pool.notice
    assert pool.body.configuration[7:] == pytest.approx(joints, abs=0.02)
    pool.run(4.0)
    assert math.hypot(*pool.run(4.0)) < 0.005


@both
def test_without_joint_states_the_base_keeps_station(dive, vehicle):
    pool = dive(vehicle=vehicle, current_mps=0.1)
    station = pool.body.configuration[:3].copy()
    pool.lose("joint_states", 10.0)
    assert math.dist(pool.body.configuration[:3], station) < 0.02
    pool.run(4.0)
    assert math.hypot(*pool.run(4.0)) < 0.005


def test_a_goal_off_the_plane_is_refused(dive):
    pool = dive()
    pool.run(0.02, hand_goal=r.Pose(np.array((1.0, 0.0, 2.0))))
    assert math.hypot(*pool.run(1.0)) < 0.005
    assert pool.node.operator.goal_status.startswith("refused: the goal is out of reach")


@both
def test_too_strong_a_current_is_refused_at_the_start(summary, vehicle):
    with pytest.raises(InfeasibleError, match="2 m/s is stronger than the thrusters"):
        summary("reach", vehicle=vehicle, current_mps=2)


@pytest.mark.parametrize(("vehicle", "current_mps"), [("twin_burger", 0.6), ("bluerov2", 1.0)])
def test_an_overpowered_vehicle_says_so_and_comes_back(dive, vehicle, current_mps):
    pool = dive(vehicle=vehicle)
    station = pool.hand
    pool.flow((0.0, current_mps, 0.0))
    assert abs(pool.run(6.0)[2]) < 0.3
    assert "stronger than the thrusters" in pool.node.controller.notice
    pool.flow((0.0, 0.0, 0.0))
    pool.run(20.0)
    assert math.dist(pool.hand, station) < 0.005 and not pool.node.controller.notice
