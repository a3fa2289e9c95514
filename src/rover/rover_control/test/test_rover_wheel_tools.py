"""`fieldbots rover wheel` and `calibrate`, as a user runs them."""

import numpy as np
import pytest

HEADER = "rim_speed_mps,forward_speed_mps,side_speed_mps,load_n"
EL_DORADO, PAVLOV = ("--radius", 0.102, "--width", 0.1), ("--radius", 0.058, "--width", 0.05)


def test_wheel_prints_a_row_for_each_case(fieldbots, tmp_path):
    (tmp_path / "cases.csv").write_text(f"run,{HEADER}\na,0.1,0.08,0,55\nb,0,0,0,55\n")
    rolling, standing = fieldbots(
        "rover", "wheel", "--model", "paper", *EL_DORADO, "--cases", "cases.csv", "--json"
    ).json
    found = [rolling[name] for name in ("drawbar_n", "side_n", "sinkage_m", "torque_nm")]
    assert found == pytest.approx([1.620, 0, 0.02224, 0.869], rel=0.005)
    assert standing["drawbar_n"] == pytest.approx(0, abs=1e-9)


def test_wheel_plots_curves_without_cases(fieldbots, tmp_path):
    fieldbots("rover", "wheel", "--soil", "moon", "--gravity", "moon", "--out", "curves.png")
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("load", "message"), [(9000, "cannot carry 9000 N"), (-5, "line 2: load_n is -5")])
def test_wheel_refuses_impossible_loads(fieldbots, tmp_path, load, message):
    (tmp_path / "cases.csv").write_text(f"{HEADER}\n0.1,0.08,0,{load}\n")
    assert message in fieldbots("rover", "wheel", *EL_DORADO, "--cases", "cases.csv", expect=2).stderr


def test_a_calibrated_file_predicts_other_angles_as_it_is(fieldbots, tmp_path, data):
    header, *rows = (data / "wheel" / "pavlov_grouser.csv").read_text().splitlines()
    (tmp_path / "seen.csv").write_text("\n".join([header, *rows[:27], *rows[54:]]))
    (tmp_path / "unseen.csv").write_text("\n".join([header, *rows[27:54]]))
    command = ("rover", "calibrate", "seen.csv", *PAVLOV, "--grouser-height", 0.005, "--grouser-count", 20)
    report = fieldbots(*command, "--out", "soil.yaml", "--json").json
    assert report["paper"]["held_out_rms"]["sinkage_m"] > 2 * report["held_out_rms"]["sinkage_m"]
    assert "kc" in report["undetermined"]
    found = fieldbots(
        "rover", "wheel", "--soil", "soil.yaml", *PAVLOV, "--cases", "unseen.csv", "--json"
    ).json
    predicted = [[row[name] for name in ("drawbar_n", "side_n", "sinkage_m")] for row in found]
    error = predicted - np.loadtxt(rows[27:54], delimiter=",")[:, 4:]
    assert (np.sqrt(np.mean(error**2, axis=0)) < (4.5, 4.5, 0.005)).all()
    assert "already exists" in fieldbots(*command, "--out", "soil.yaml", expect=2).stderr
