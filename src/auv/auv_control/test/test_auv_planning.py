"""Allocation, the planner and sizing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from auv_control import sizing
from auv_control.params import AuvParams
from auv_control.planner import plan_reach
from auv_control.postures import best_posture
from auv_control.vehicle import load_vehicle
from fieldbots_core.errors import InfeasibleError, InputError


@pytest.fixture(params=["twin_burger", "bluerov2"])
def vehicle(request):
    return load_vehicle(AuvParams(vehicle=request.param))


def peak_load(vehicle, plan):
    need = sizing.demand(vehicle, sizing.reach_motion(vehicle, plan))
    torque, speed = need.torque_nm / vehicle.arm.torque, need.speed_rad_s / vehicle.arm.speed
    return max(vehicle.thrusters.load(need.thrust_n).max(), abs(torque).max(), abs(speed).max())


def test_allocation_gives_any_wrench_that_the_limits_allow(vehicle):
    thrusters, random = vehicle.thrusters, np.random.default_rng(0)
    for _ in range(30):
        wrench = thrusters.matrix @ random.uniform(thrusters.lower, thrusters.upper)
        assert thrusters.matrix @ thrusters.allocate(wrench) == pytest.approx(wrench, abs=0.05)
        assert thrusters.load(thrusters.allocate(20 * wrench)).max() <= 1


def test_the_thrust_needed_beyond_the_limits_is_the_least_there_is(vehicle):
    thrusters, random = vehicle.thrusters, np.random.default_rng(1)
    one = np.eye(len(thrusters.names))
    within = np.block([[one, -thrusters.upper[:, None]], [-one, thrusters.lower[:, None]]])
    for _ in range(5):
        wrench = thrusters.matrix @ random.normal(0, 200, len(one))
        gives = np.column_stack((thrusters.matrix, np.zeros(6)))
        least = linprog(np.r_[0 * one[0], 1], within, np.zeros(len(within)), gives, wrench, (None, None)).fun
        assert thrusters.load(thrusters.needed(wrench)).max() == pytest.approx(least, rel=2e-3)


def test_a_plan_is_straight_and_ends_in_the_best_posture(vehicle):
    model, joints = vehicle.model, vehicle.arm.posture_range.mean(axis=0)
    start = model.configuration(joints, (3, 4, -5), 3.0)
    first = model.hand(start)[0]
    offset = np.array((1.0, -2.0, 0.0 if model.planar else 0.7))
    motion = sizing.reach_motion(vehicle, plan_reach(vehicle, start, first + offset, heading=-3.0))
    hands = np.array([model.hand(q)[0] for _, q, _, _ in motion])
    assert np.cross(hands - first, offset) == pytest.approx(0 * hands, abs=1e-9)
    assert hands[-1] == pytest.approx(first + offset) and motion[0][1] == pytest.approx(start)
    assert motion[-1][1][7:] == pytest.approx(best_posture(vehicle, joints))
    times_s, _, velocities, accelerations = map(np.array, zip(*motion, strict=True))
    assert np.gradient(velocities, times_s, axis=0)[1:-1] == pytest.approx(accelerations[1:-1], abs=0.01)
    assert trapezoid(velocities[:, 5], times_s) == pytest.approx(2 * np.pi - 6, abs=1e-3), "the short way"


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_plan_takes_its_share_of_the_actuators_and_no_more(share):
    vehicle, params = load_vehicle(), AuvParams(actuator_share=share, max_hand_speed_mps=2.0)
    start = vehicle.model.configuration((0.5, 1.0))
    plan = plan_reach(vehicle, start, (2.5, -1.0, 0.0), 0.4, params)
    assert peak_load(vehicle, plan) == pytest.approx(share, rel=0.03)
    assert peak_load(vehicle, replace(plan, duration_s=plan.duration_s / 2)) > 2 * share


@pytest.mark.parametrize(("goal", "reason"), [((1, 0, 2), "planar"), ((500, 0, 0), "max_goal_distance_m")])
def test_a_goal_out_of_reach_is_refused(goal, reason):
    vehicle = load_vehicle()
    with pytest.raises(InfeasibleError, match=reason):
        plan_reach(vehicle, vehicle.model.configuration((0.5, 1.0)), goal)


def test_the_strongest_current_is_where_drag_meets_thrust():
    vehicle = load_vehicle()
    straight = vehicle.model.configuration((0, 0))
    sizing.check_current(vehicle, straight, np.array((-0.72, 0, 0)))
    # Two thrusters of 40 N against 150 kg/m of drag: sqrt(80 / 150) = 0.730 m/s.
    with pytest.raises(InfeasibleError, match=r"stronger than the thrusters.*up to 0\.73 m/s"):
        sizing.check_current(vehicle, straight, np.array((-1.0, 0, 0)))


def test_a_table_gives_the_velocities_of_its_poses(tmp_path):
    times_s = np.linspace(0, 2, 401)
    columns = np.sin(np.outer(times_s, np.linspace(0.5, 2, 10))) * np.repeat((1, 40), (3, 7))
    header = "time_s,x_m,y_m,z_m,roll_deg,pitch_deg,yaw_deg,joint_1_deg,joint_2_deg,joint_3_deg,joint_4_deg"
    np.savetxt(tmp_path / "m.csv", np.column_stack((times_s, columns)), delimiter=",", header=header)
    motion = sizing.read_motion(tmp_path / "m.csv", load_vehicle(AuvParams(vehicle="bluerov2")))
    _, q, v, a = map(np.array, zip(*motion, strict=True))
    turns = Rotation.from_quat(q[:, 3:7])
    assert turns.apply(v[:, :3])[1:-1] == pytest.approx((q[2:, :3] - q[:-2, :3]) / 0.01, abs=1e-3)
    assert v[1:-1, 3:6] == pytest.approx((turns[:-2].inv() * turns[2:]).as_rotvec() / 0.01, abs=1e-3)
    assert a[1:-1] == pytest.approx((v[2:] - v[:-2]) / 0.01, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "times_s", "message"),
    [
        ("time_s,joint_1_deg,joint_2_deg,x_m", (0, 1, 1, 2), "line 4: time_s should rise"),
        ("time_s,joint_1_deg,joint_2_deg,x_m", (0, 1), "from 4"),
        ("time_s,joint_1_deg,joint_2_deg,yaw_rad", (0, 1, 2, 3), "should be yaw_deg"),
        ("time_s,joint_1_deg,joint_2_deg,z_m", (0, 1, 2, 3), "planar"),
        ("time_s,joint_1_deg,joint_3_deg,x_m", (0, 1, 2, 3), "no column is named joint_2_deg"),
    ],
)
def test_a_bad_table_gets_a_clear_message(tmp_path, header, times_s, message):
    (tmp_path / "m.csv").write_text("\n".join([header, *(f"{t},0,0,{t}" for t in times_s)]))
    with pytest.raises(InputError, match=message):
        sizing.read_motion(tmp_path / "m.csv", load_vehicle())
