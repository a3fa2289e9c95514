"""What real sensors and real ground do to the assist, and the calibration of the sensors."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.loop import Direct, run, simulate
from fieldbots_core.settings import resolve
from kenaf_control._tools.calibrate import calibrate
from kenaf_control.params import KenafParams
from kenaf_sim.simulator import SIMULATOR

FIELD = {"conditions": "field", "speed_mps": 0.3, "patience_s": 2}


@pytest.mark.parametrize(
    "values",
    [{"dust_specks": 4}, {"side_lasers_inward_deg": 2, "entry_yaw_deg": -20}, {"terrain_sensor": "cloud"}],
)
def test_bad_sensors_do_not_hide_a_cliff(values):
    result = simulate(SIMULATOR, "step", FIELD | {"step_height_m": -1.0} | values)
    assert (result.summary["outcome"], result.summary["fell"]) == ("stuck", False)
    assert 0.5 < result.summary["distance_m"] < 0.9
    assert any("stopped before" in message for *_, message in result.events)


@pytest.mark.parametrize("values", [{"scan_late_s": 0.1}, {"sensors_low_m": 0.02}])
def test_late_stamps_and_low_lasers_raise_no_walls(values):
    result = simulate(SIMULATOR, "pallets", FIELD | {"patience_s": 5} | values)
    assert result.summary["success"]
    assert not [message for *_, message in result.events if "stopped before a rise" in message]


def test_noise_under_the_lasers_does_not_pass_for_slip():
    values = FIELD | {"speed_mps": 0.5, "laser_noise_m": 0.015, "belt_speed_factor": 1.0}
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "flat", values, duration_s=3))
    slips = run(wiring).series["slip"]
    assert np.nanmax(np.abs(slips)) < 0.05


def test_a_deep_trench_is_bridged_and_a_wide_one_refused():
    assert simulate(SIMULATOR, "trench", FIELD | {"trench_width_m": 0.3}).summary["success"]
    summary = simulate(SIMULATOR, "trench", FIELD | {"trench_width_m": 0.6}).summary
    assert (summary["outcome"], summary["max_pitch_deg"] < 15) == ("stuck", True)


@pytest.mark.parametrize("height_m", [0.25, 0.35])
def test_a_deck_whose_one_side_ends_first_does_not_roll_it_over(tmp_path, height_m):
    y, x = np.mgrid[-0.8:0.8:0.02, 0:2.8:0.02] + 0.01
    np.savetxt(tmp_path / "deck.csv", np.minimum(0.27 * x, height_m) * ((x < 2.0) | (y > 0)), delimiter=",")
    summary = simulate(
        SIMULATOR, "flat", FIELD | {"terrain": str(tmp_path / "deck.csv"), "cell_m": 0.02}
    ).summary
    assert summary["distance_m"] > 2.5
    assert summary["max_roll_deg"] < 40


def test_odometry_errs_within_its_covariance_and_can_be_relocated():
    wiring = Direct(
        SIMULATOR, resolve(SIMULATOR, "rubble", FIELD | {"flippers": "fixed"}, seed=1, duration_s=10)
    )
    heard = {}
    wiring.bus.tap = lambda messages, now_s: heard.update(messages)
    run(wiring)
    error, doubt = (
        heard["odom"].position - wiring.rig.trial.plant.position,
        np.diag(heard["odom"].pose_covariance) ** 0.5,
    )
    assert (np.abs(error) < 3 * doubt[:3]).all()
    assert doubt[0] < 0.3
    turned = Rotation.from_euler("z", 1.0).as_quat()
    wiring.bus.deliver({"initialpose": r.PoseEstimate(np.array((5.0, 6.0, 0.1)), turned)}, wiring.rig.now_s)
    for _ in range(2):
        wiring.step()
    assert heard["odom"].position == pytest.approx((5, 6, 0.1), abs=0.03)
    assert Rotation.from_quat(heard["odom"].orientation).as_euler("xyz")[2] == pytest.approx(1.0, abs=0.05)


def test_a_scan_in_an_unknown_frame_stops_the_robot_and_is_named():
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "flat", duration_s=0.5))

    def rename(messages, now_s):
        if "scan_left" in messages:
            messages["scan_left"].frame = "hokuyo"

    wiring.bus.tap = rename
    run(wiring)
    assert "'hokuyo'" in wiring.supervisor.stop


@pytest.mark.parametrize("frame", ["base_link", "laser_front", "blind"])
def test_a_cloud_may_come_in_any_frame_and_an_empty_one_is_not_driven_on(frame):
    wiring = Direct(
        SIMULATOR, resolve(SIMULATOR, "flat", {"terrain_sensor": "cloud", "speed_mps": 0.3}, duration_s=1.0)
    )
    mounts = wiring.rig.trial.plant.robot.mounts

    def convert(messages, now_s):
        if cloud := messages.get("points"):
            cloud.points = cloud.points @ mounts["cloud"].rotation.T + mounts["cloud"].position
            if frame == "laser_front":
                cloud.points = (cloud.points - mounts["front"].position) @ mounts["front"].rotation
            cloud.points[:: 1 if frame == "blind" else 7] = np.inf
            cloud.frame = "base_link" if frame == "blind" else frame

    wiring.bus.tap = convert
    result = run(wiring)
    assert (result.summary["distance_m"] > 0.15) == (frame != "blind")
    assert np.percentile(np.abs(wiring.supervisor.display()["terrain_cloud"].points[:, 2]), 95) < 0.02


def recorded(scenario, **values):
    wiring, messages = (
        Direct(
            SIMULATOR, resolve(SIMULATOR, scenario, FIELD | {"patience_s": 9} | values, seed=2, duration_s=17)
        ),
        [],
    )

    def weave(sent, now_s):
        messages.extend(sent.items())
        if "cmd_vel" in sent and now_s < 7.8:
            sent["cmd_vel"].linear[0], sent["cmd_vel"].angular[2] = 0.05, math.cos(0.8 * now_s)
            if now_s < 3:
                jog = r.JointState(
                    ("front_left_flipper_joint",), velocity=np.array([0.4 if now_s < 1.5 else -0.4])
                )
                wiring.supervisor.receive("jog", jog, now_s)

    wiring.bus.tap = weave
    run(wiring)
    return lambda path, topics: [
        (topic, record) for topic, record in messages if topic in topics
    ], wiring.rig.trial.plant


def test_calibration_finds_the_true_mounts_and_the_stamp_offset(tmp_path):
    errors = {"scan_late_s": 0.08, "sensors_low_m": 0.02, "mount_error_deg": 1.5, "stamp_error_s": 0.0}
    errors["flipper_friction_nm"] = 3.0
    read_bag, plant = recorded("pallets", obstacle_height_m=0.15, flippers="fixed", **errors)
    found = calibrate(read_bag, KenafParams(), "bag", str(tmp_path / "mounts.yaml")).data["parameters"]
    assert 1 + 3.0 < found["touch_torque_nm"] < 1 + 3.0 + 2.6  # The servo has a drag of its own.
    assert found["scan_stamp_offset_s"] == pytest.approx(-0.08, abs=0.02)
    for name, scanner in plant.scene.scanners.items():
        mount = plant.robot.mounts[name].corrected(found[f"{name}_correction"])
        assert mount.position[2] == pytest.approx(scanner.mount.position[2], abs=0.005)
        error_deg = Rotation.from_matrix(mount.rotation @ scanner.mount.rotation.T).as_rotvec(degrees=True)
        # A wide box hides a side laser's lean. The standard deviation of its heading is 1 deg.
        assert (np.abs(error_deg) < ((1, 1, 1) if name == "front" else (np.inf, 1, 2))).all()
    stored = resolve(SIMULATOR, "flat", config=str(tmp_path / "mounts.yaml")).control
    assert list(stored.left_correction) == found["left_correction"]


def test_calibration_refuses_a_drive_with_no_box():
    with pytest.raises(InputError, match="bag: the sensors saw no box"):
        calibrate(recorded("flat", flippers="fixed", speed_mps=0.5)[0], KenafParams(), "bag", None)
