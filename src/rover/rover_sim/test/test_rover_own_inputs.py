"""Other people's maps, URDFs and climbs."""

import math
from pathlib import Path

import numpy as np
import pytest

from fieldbots_core.errors import InputError
from fieldbots_core.loop import simulate
from rover_control.vehicle import load_vehicle
from rover_sim.simulator import SIMULATOR

CASES = Path(__file__).parent / "cases"
VIPER = {"vehicle": CASES / "viper.urdf", "grouser_count": 24, "grouser_height_m": 0.03}


def climb(duration_s=3, **parameters):
    return simulate(SIMULATOR, "climb", parameters, duration_s=duration_s)


def test_ruts_take_the_slip_most_of_the_way_to_chronos():
    for slope, chrono in ((10, 0.095), (15, 0.15)):
        case = {"soil": "moon", "grouser_count": 0, "slope_deg": slope, "distance_m": 1}
        fresh, rutted = (climb(20, ruts=ruts, **case).summary for ruts in (False, True))
        assert abs(rutted["slip"] - chrono) < 0.35 * (fresh["slip"] - chrono)
    assert "no measurement" in rutted["soil_note"]


def test_a_soil_from_three_climbs_gives_the_whole_rover_a_fourth(fieldbots, tmp_path):
    (tmp_path / "climbs.csv").write_text("slope_deg,slip\n5,0.05\n15,0.43\n25,0.88\n")
    rover = [word for key, value in VIPER.items() for word in ("--set", f"{key}={value}")]
    report = fieldbots("rover", "calibrate", "climbs.csv", *rover, "--out", "soil.yaml", "--json").json
    assert report["fit_rms"]["slip"] < 0.03 < report["held_out_rms"]["slip"]
    found = climb(20, soil=tmp_path / "soil.yaml", slope_deg=10, **VIPER).summary
    assert found["slip"] == pytest.approx(0.13, abs=0.08) and not found["soil_note"]


@pytest.mark.parametrize(
    ("name", "start", "heading"),
    [
        ("north_up.asc", "6,4", 90),
        ("north_up.tif", "6,4", 90),
        ("scaled_i16.tif", "30,30", 0),
        ("one_nodata_corner.tif", "30,30", 0),
        ("olympus_f32.tif", "30,30", 0),
    ],
)
def test_real_maps_rise_by_ten_degrees(name, start, heading):
    series = climb(terrain=CASES / name, start_m=start, heading_deg=heading).series
    assert series["pitch_deg"][-1] == pytest.approx(-10, abs=1) and series["along_m"][-1] > 0.1


def test_a_hole_ends_the_run_only_when_a_wheel_reaches_it(tmp_path):
    heights = np.zeros((12, 12))
    heights[4:8, 6] = np.nan
    np.save(tmp_path / "map.npy", heights)
    case = {"terrain": tmp_path / "map.npy", "cell_m": 0.25, "distance_m": 0.8}
    assert "hole" in climb(20, start_m="0.7,1.5", **case).summary["outcome"]
    assert climb(20, start_m="0.7,0.5", **case).summary["success"]


def test_the_two_arms_of_a_split_rocker_swing_as_one():
    vehicle = load_vehicle(CASES / "split_rocker.urdf")
    assert [tie[:2] for tie in vehicle.couplings] == [(f"{s}_front_arm_j", f"{s}_rear_arm_j") for s in "lr"]
    assert climb(vehicle=CASES / "split_rocker.urdf", slope_deg=0).summary["max_tilt_deg"] < 1


def test_a_suspension_that_would_fold_is_refused_by_its_joints():
    with pytest.raises(InputError, match=r"cannot stand while .*l_rear_arm_j.*locked_joints"):
        climb(vehicle=CASES / "split_rocker.urdf", coupled_joints="r_front_arm_j=r_rear_arm_j")


@pytest.mark.parametrize("name", ["stepped_tyre.urdf", "gazebo_only_find.urdf.xacro"])
def test_a_tyre_is_as_wide_as_all_of_its_tread(name):
    assert [(w.radius, w.width) for w in load_vehicle(CASES / name).wheels] == [pytest.approx((0.1, 0.1))] * 4


def test_each_thing_inferred_can_be_overridden():
    corners = ("front_left", "rear_left", "front_right")
    vehicle = load_vehicle(
        "el_dorado",
        wheel_joints=", ".join(f"{corner}_wheel_joint" for corner in corners),
        steering_joints="front_left_steer_joint",
        free_joints="rear_left_steer_joint",
        locked_joints="left_slider_joint",
        rest_pose="right_slider_joint=0.05",
    )
    assert len(vehicle.wheels) == 3 and [drive.joint for drive in vehicle.steering] == [
        "front_left_steer_joint"
    ]
    assert "rear_left_steer_joint" in vehicle.passive and not vehicle.sliders
    assert vehicle.wheels[2].position[2] - vehicle.wheels[0].position[2] == pytest.approx(-0.05)
    with pytest.raises(InputError, match=r"locked_joints.*did you mean 'left_slider_joint'"):
        load_vehicle("el_dorado", locked_joints="left_slider")


def test_a_massless_model_with_z_down_drives_once_it_is_given_a_mass(tmp_path):
    """As aerospace models are written: y to the right, and the largest float for no limit."""
    huge = '<limit lower="-1.79769e308" upper="1.79769e308" effort="1.79769e308" velocity="1.79769e308"/>'
    cylinder = '<geometry><cylinder radius="0.2" length="0.2"/></geometry>'
    tyre = f'<visual><origin rpy="1.5708 0 0"/>{cylinder}</visual>'
    parts = '<link name="body"/>'
    for i, (x, y) in enumerate(((0.5, 0.5), (0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5))):
        parts += f'<link name="w{i}">{tyre}</link><link name="camera{i}"/><link name="lamp{i}"/>'
        for child, kind, z in (
            (f"w{i}", "revolute", -0.2),
            (f"camera{i}", "fixed", -1),
            (f"lamp{i}", "fixed", -1),
        ):
            parts += f'<joint name="{child}" type="{kind}"><parent link="body"/><child link="{child}"/>'
            parts += f'<origin xyz="{x} {y} {z}"/><axis xyz="0 -1 0"/>{huge}</joint>'
    (tmp_path / "down.urdf").write_text(f'<robot name="down">{parts}</robot>')
    with pytest.raises(InputError, match="set mass_kg"):
        climb(vehicle=tmp_path / "down.urdf")
    run = climb(vehicle=tmp_path / "down.urdf", mass_kg=60, slope_deg=0)
    assert run.summary["along_m"] > 0.2 and run.series["z_m"][-1] < 0, "its root is on the ground"
    assert sum(run.series[f"w{i}_load_n"][-1] for i in range(4)) == pytest.approx(60 * 9.81, rel=0.01)


def test_inspect_reports_and_draws_what_was_found(fieldbots, tmp_path):
    found = fieldbots(
        "rover", "inspect", "--set", "vehicle=rocker_bogie", "--out", "rover.png", "--json"
    ).json
    assert [len(found[f"{role}_joints"]) for role in ("wheel", "steering", "free", "locked")] == [6, 4, 4, 0]
    assert math.hypot(found["rest"]["roll_deg"], found["rest"]["pitch_deg"]) < 0.5
    assert sum(wheel["load_n"] for wheel in found["wheels"]) == pytest.approx(30 * 9.81, rel=0.01)
    assert (tmp_path / "rover.png").read_bytes().startswith(b"\x89PNG")


def test_a_rover_too_heavy_for_its_motors_says_so():
    assert "effort limit of 15 N m" in climb(60, mass_kg=300, slope_deg=0, soil="moon").summary["outcome"]


def test_motors_that_cannot_turn_are_named_by_the_judge_and_by_the_controller(tmp_path):
    (tmp_path / "weak.urdf").write_text((CASES / "skid.urdf").read_text().replace('"200"', '"0.05"'))
    run = climb(60, vehicle=tmp_path / "weak.urdf", slope_deg=0)
    assert run.summary["outcome"].startswith("stalled") and "stalled" in run.events[-1][2]
