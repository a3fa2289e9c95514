import gc
import json
import math
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure

from fieldbots_core import loop
from fieldbots_core import records as r
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.settings import resolve
from kenaf_control._estimation.odometry import Posture
from kenaf_control._estimation.sweeps import SweepPlacer
from kenaf_control.description import robot_of
from kenaf_control.params import KenafParams
from kenaf_sim.simulator import SIMULATOR

FLIPPERS = robot_of(KenafParams()).joints[2:]


def cross(scenario, flippers="paper", seed=0, **values):
    return simulate(SIMULATOR, scenario, {"flippers": flippers, "patience_s": 4, **values}, seed=seed)


def wired(scenario="free", **values):
    return Direct(SIMULATOR, resolve(SIMULATOR, scenario, {"flippers": "paper", **values}))


def operate(wiring, seconds, **messages):
    for _ in range(round(seconds / wiring.rig.period_s)):
        wiring.bus.deliver({"cmd_vel": r.Twist(), **messages}, wiring.rig.now_s)
        wiring.step()
    return wiring.rig.trial.plant


def test_three_lasers_cross_the_bump_and_two_do_not():
    assert cross("bump").summary["success"]
    assert cross("bump", "paper_two_lasers").summary["outcome"] == "stuck"


@pytest.mark.parametrize("speed_mps", [0.1, -0.1])
def test_the_papers_method_crosses_rubble_either_way_and_the_odometry_follows(speed_mps):
    wiring = wired("rubble", speed_mps=speed_mps)
    run = loop.run(wiring)
    assert run.summary["success"]
    assert run.summary["deepest_contact_m"] < 0.01
    assert run.series["x_m"][-1] * speed_mps > 0
    json.dumps(run.summary, allow_nan=False)
    if speed_mps > 0:
        plant, estimator = run.trial.plant, wiring.supervisor.controller.estimator
        assert np.linalg.norm(estimator.position - plant.position) < 0.1 * plant.position[0]
        assert estimator.odometry.rotation[2] == pytest.approx(plant.rotation[2], abs=math.radians(1))
        for plot in run.trial.plots(run.series):
            figure = Figure(plot.size_in, dpi=40)
            plot.draw(figure)
            assert figure.axes[0].has_data()


@pytest.mark.parametrize(
    ("height_m", "friction", "crosses"), [(0.2, 0.8, True), (0.25, 0.8, False), (0.2, 0.6, False)]
)
def test_fixed_flippers_climb_a_step_only_so_high(height_m, friction, crosses):
    summary = cross("step", "fixed", step_height_m=height_m, friction=friction).summary
    assert summary["success"] == crosses
    assert summary["deepest_contact_m"] < 0.005


def test_stairs_steeper_than_the_friction_angle_need_grip_on_their_nosings():
    stairs = {"stair_angle_deg": 40, "speed_mps": 0.25}
    run = cross("stairs", "fixed", **stairs)
    assert run.summary["success"]
    assert run.series["z_m"][-1] == pytest.approx(1.055, abs=0.005)
    assert not cross("stairs", "fixed", nosing_grip=1.0, **stairs).summary["success"]


def test_smooth_belts_climb_stairs_below_the_friction_angle():
    stairs = {"stair_angle_deg": 35, "stair_count": 3, "speed_mps": 0.3, "nosing_grip": 1.0, "patience_s": 10}
    assert cross("stairs", "assist", **stairs).summary["success"]


def test_driving_off_a_cliff_is_reported_as_a_tip_over():
    summary = cross("step", "fixed", step_height_m=-1.0, speed_mps=0.3).summary
    assert (summary["success"], summary["outcome"], summary["tipped_over"]) == (False, "tipped_over", True)
    assert summary["min_stability_m"] <= 0


@pytest.mark.parametrize("scenario", ["ramps", "stepfield"])
def test_the_arena_courses_are_crossed(scenario):
    assert cross(scenario, speed_mps=0.2, patience_s=10).summary["success"]


def test_a_seed_repeats_its_run_and_another_does_not():
    first, again, other = (
        simulate(SIMULATOR, "rubble", {"flippers": "paper"}, seed=seed, duration_s=1).series["z_m"]
        for seed in (5, 5, 6)
    )
    assert (first == again).all()
    assert (first != other).any()


def test_side_scans_tell_the_odometry_of_a_lift_by_the_flippers():
    down = r.JointState(FLIPPERS, position=np.full(4, -1.2))
    errors = []
    for matching in (True, False):
        wiring = wired(height_matching=matching)
        plant = operate(wiring, 3.0, jog=down)
        errors.append(wiring.supervisor.controller.estimator.position[2] - plant.position[2])
    assert errors == pytest.approx((0.0, 0.055 - 0.09 - 0.145 * math.sin(1.2)), abs=0.01)


def test_the_operator_takes_one_flipper_over_and_gives_it_back():
    wiring = wired()
    plant = operate(wiring, 2.5, jog=r.JointState(FLIPPERS[:1], velocity=np.array([0.2])))
    assert plant.angles[0] == pytest.approx(math.pi / 4 + 0.5, abs=0.03)
    creep = r.Twist(np.array((0.02, 0.0, 0.0)))
    operate(wiring, 1.5, cmd_vel=creep)
    assert plant.angles[0] > 1.2 and plant.angles[1] < 0.4
    assert operate(wiring, 3.0, cmd_vel=creep).angles[0] < 0.4


@pytest.mark.parametrize("flippers", ["assist", "paper", "fixed"])
def test_the_flippers_stay_until_the_operator_asks_for_travel(flippers):
    wiring = wired(flippers=flippers, takeover_hold_s=0.1)
    operate(wiring, 0.4, jog=r.JointState(FLIPPERS, velocity=np.full(4, 0.5)))
    angles = operate(wiring, 0.7).angles
    operate(wiring, 1.0)
    plant = operate(wiring, 0.5, cmd_vel=r.Twist(angular=np.array((0.0, 0.0, 0.5))))
    assert plant.angles == pytest.approx(angles, abs=0.002)
    assert plant.rotation[1, 0] > 0.1


@pytest.mark.parametrize("values", [{"flippers": "manual"}, {"assist": False}])
def test_without_the_assist_the_flippers_stay_and_the_tracks_obey(values):
    plant = operate(wired(**values), 1.5, cmd_vel=r.Twist(np.array((0.2, 0.0, 0.0))))
    assert plant.angles[:2] == pytest.approx(math.pi / 4, abs=0.01)
    assert plant.position[0] > 0.2


def test_the_papers_method_stops_when_a_laser_is_lost():
    wiring = wired(lost_laser="left", lost_laser_after_s=0.5)
    plant = operate(wiring, 2.0, cmd_vel=r.Twist(np.array((0.2, 0.0, 0.0))))
    assert "scan_left" in wiring.supervisor.stop
    assert 0.1 < plant.position[0] < 0.25


def test_the_cloud_contacts_and_margin_are_published():
    wiring = wired()
    operate(wiring, 1.0, cmd_vel=r.Twist(np.array((0.2, 0.0, 0.0))))
    supervisor = wiring.supervisor
    out = supervisor.step(wiring.rig.now_s + 0.2) | supervisor.display()
    assert np.median(np.abs(out["terrain_cloud"].points[:, 2])) < 0.01
    assert out["contacts"].points[:, 2] == pytest.approx(np.zeros(4), abs=0.03)
    assert 0.1 < out["stability_margin"].data < 0.25
    assert {marker.name for marker in out["markers"].markers} >= {"stability margin", "contacts"}


@pytest.mark.parametrize("flippers", ["paper", "assist"])
def test_real_scans_give_finite_commands_and_no_point_at_a_laser(data, flippers):
    lines = (data / "laser" / "urg04lx_mines.dat").read_text().splitlines()
    log = np.array([line.split()[24:706] for line in lines], dtype=np.float32) / 1000
    scans, wiring = iter(log), wired(flippers=flippers)
    supervisor = wiring.supervisor
    robot, level = robot_of(KenafParams()), Posture(np.zeros(3), np.array((0, 0, 0, 1.0)), np.zeros(4))
    placer, distances = SweepPlacer(robot), []

    def swap(messages, now_s):
        for topic, record in messages.items():
            if isinstance(record, r.Scan):
                record.ranges, record.range_min = next(scans), 0.0
                side = topic.removeprefix("scan_")
                sweep = placer.place(side, record, robot.mounts[side], level, level)
                distances.extend(np.linalg.norm(sweep.points - sweep.origin, axis=1))
            elif isinstance(record, r.Values):
                assert np.isfinite(record.data).all()

    wiring.bus.tap = swap
    for _ in range(len(log) // 30):
        operate(wiring, 1.0)
        points = supervisor.display()["terrain_cloud"].points
        assert not supervisor.stop and np.isfinite(points).all()
    assert len(distances) > 10_000 and min(distances) > 0.05
    assert len(points) > 50


def test_memory_is_flat_at_rest():
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "rubble", {"speed_mps": 0.0}))

    def held_at(time_s):
        while wiring.rig.now_s < time_s:
            wiring.step()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled = held_at(4.0)
        assert held_at(9.0) - settled < 64e3
    finally:
        tracemalloc.stop()
