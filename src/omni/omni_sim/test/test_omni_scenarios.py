"""The scenarios, and the figures that `reproduce` prints."""

import numpy as np
import pytest

from fieldbots_core.errors import InfeasibleError
from fieldbots_core.loop import simulate
from omni_control.base import Base
from omni_control.calibration import calibrate
from omni_control.logs import read_log
from omni_sim._trials.practice import square
from omni_sim.reproduce import reproduce
from omni_sim.simulator import SIMULATOR


def test_the_reports_drift_and_its_cure():
    data = reproduce(most_seeds=3).data
    assert [claim for claim in data["claims"] if not claim["agrees"]] == []
    fused, paper = data["course"]["fused"], data["course"]["paper"]
    assert fused["worst_error_m"] < 0.02 and fused["worst_yaw_error_deg"] < 0.5
    assert paper["mean_error_m"] > 10 * fused["mean_error_m"]


def test_the_course_is_long_and_the_filter_knows_its_error():
    run = simulate(SIMULATOR, "course", seed=31)
    assert run.summary["success"] and run.summary["distance_m"] > 20 and run.summary["wall_contact_s"] == 0
    series = run.series
    off = np.hypot(series["estimate_x_m"] - series["x_m"], series["estimate_y_m"] - series["y_m"])
    assert np.mean(off < 3 * series["position_sd_m"]) > 0.95
    assert np.mean(np.abs(series["estimate_yaw_deg"] - series["yaw_deg"]) < 3 * series["yaw_sd_deg"]) > 0.95
    assert series["gyro_bias_degps"][-1] == pytest.approx(
        np.degrees(run.trial.plant.gyro_bias_radps), abs=0.01
    )


@pytest.mark.parametrize(("controller", "tilt_deg"), [("fused", 0.5), ("paper", 4)])
def test_it_squares_up_follows_and_pushes(controller, tilt_deg):
    summary = simulate(SIMULATOR, "wall", {"controller": controller}).summary
    assert summary["goal_status"] == "reached" and summary["wall_contact_s"] > 1
    assert summary["tilt_after_squaring_deg"] < tilt_deg and summary["final_yaw_error_deg"] < 2
    assert summary["final_x_m"] == pytest.approx(5, abs=0.4)


def test_a_seed_repeats():
    ends = [simulate(SIMULATOR, "course", seed=seed, duration_s=2).summary["final_x_m"] for seed in (1, 1, 2)]
    assert ends[0] == ends[1] != ends[2]


def test_a_start_in_a_wall_is_refused():
    with pytest.raises(InfeasibleError, match="start in a wall"):
        simulate(SIMULATOR, "course", {"start_y_m": 0.9})


def test_calibration_mends_the_simulated_robots_odometry(tmp_path):
    base, logs = Base.read("okuhara"), []
    for index in range(4):
        np.savetxt(tmp_path / "log.csv", square("okuhara", 0, index > 1, index % 2 > 0), "%.12g", ",")
        logs.append(read_log(tmp_path / "log.csv", base))
    before, after = np.mean(
        [(check.nominal, check.held_out) for check in calibrate(base, logs).checks], axis=0
    )
    assert (after < before / 3).all()
