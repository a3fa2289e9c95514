"""A robot from `fieldbots new`, installed from elsewhere, gets every command."""

import ast
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from fieldbots_bringup import robots

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plug_in")
    for words in (
        ("fieldbots_bringup", "new", "tug"),
        ("pip", "install", "--no-index", "--no-build-isolation", "--use-pep517", "--target", "site", "./tug"),
    ):
        subprocess.run([sys.executable, "-m", *words], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def tug(installed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(installed / "site"), prepend=os.pathsep)
    return installed / "tug"


def test_it_is_listed_simulated_and_swept(tug, fieldbots):
    assert "tug robot, with two driven wheels" in fieldbots("--help").stdout
    assert fieldbots("simulate", "tug", "behind", "--out", "run", "--record", "--json").json["success"]
    fieldbots("replay", "tug", "run", "--json")
    fieldbots("sweep", "tug", "--vary", "gain_per_s=1,2", "--workers", 1, "--out", "sweep")
    assert "no Gazebo" in fieldbots("simulate", "tug", "--engine", "gazebo", expect=2).stderr


@pytest.fixture
def faulty(installed, monkeypatch, tmp_path):
    """The tug with two planted faults: it stops short of a far corner, and a slow motor's wheel slips."""
    package = shutil.copytree(installed / "site", tmp_path / "site") / "tug"
    for file, sound, spoilt in (
        ("controller.py", "distance_m < params.goal_tolerance_m", "distance_m < 0.02 + 0.5 * corner(order)"),
        (
            "controller.py",
            "def _motion(",
            "def corner(o): return min(o.record.position[:2]) > 1\ndef _motion(",
        ),
        ("plant.py", "* self._radii_m", "* self._radii_m * (0.8 if self._lag_s > 0.15 else 1)"),
    ):
        text = (package / file).read_text()
        assert sound in text
        (package / file).write_text(text.replace(sound, spoilt))
    monkeypatch.setenv("PYTHONPATH", str(package.parent), prepend=os.pathsep)


def test_it_holds_under_stress_as_generated(tug, fieldbots):
    found = fieldbots("stress", "tug", "--runs", 12, "--workers", 1, "--json").json
    assert (found["failures"], found["errors"], found["rates"]["success"]["count"]) == ([], [], 12)


def test_stress_finds_planted_faults_shrinks_them_and_resumes(faulty, fieldbots, tmp_path):
    stress = ("stress", "tug", "dock", "--json", "--runs")
    found = fieldbots(*stress, 44, "--workers", 2, "--out", "whole").json
    by_cause = {tuple(failure["settings"]): failure for failure in found["failures"]}
    assert set(by_cause) == {("goal_m",), ("motor_lag_s",)}
    for failure in by_cause.values():
        repeated = fieldbots(*shlex.split(failure["command"])[1:], "--json").json
        assert (repeated["success"], repeated["broken"]) == (False, "false_reached")
    lag = next(row for row in found["ranges"] if row["parameter"] == "motor_lag_s")
    assert lag["holds"][0] < 0.06 and 0.13 < lag["holds"][1] <= 0.15
    rate = found["rates"]["false_reached"]
    assert found["unsteered"] == 34 and rate["ci95_low"] < 1 - (15 / 16) * (11 / 12) < rate["ci95_high"]

    fieldbots(*stress, 30, "--workers", 1, "--out", "halves")
    assert fieldbots(*stress, 44, "--workers", 1, "--out", "halves").json == found | {"resumed": 30}
    kept = (tmp_path / "halves" / "runs.jsonl").read_bytes()
    other = fieldbots(*stress, 44, "--set", "gain_per_s=1", "--out", "halves", expect=2)
    assert "gain_per_s differs" in other.stderr
    assert (tmp_path / "halves" / "runs.jsonl").read_bytes() == kept


def test_it_runs_over_ros(tug, fieldbots, ros_domain):
    assert fieldbots("run", "tug", "--json").json["final_error_m"] < 0.03


def test_its_own_tests_and_our_lint_pass(tug):
    for words in (
        ("pytest", "-q", "test"),
        ("ruff", "check", "--config", ROOT / "pyproject.toml", "--ignore", "I", "tug", "test", "setup.py"),
    ):
        done = subprocess.run(
            [sys.executable, "-m", *words], cwd=tug, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", ["Tug", "../tug", "2tug", "omni", "simulate", "json", "class", "there"])
def test_a_name_that_cannot_work_is_refused(name, refused, tmp_path):
    (tmp_path / "there").mkdir()
    refused("new", name)
    assert [path.name for path in tmp_path.rglob("*")] == ["there"]


def test_colcon_and_pip_register_the_same_robot_and_every_node(robot):
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    control, sim = (
        (ROOT / f"src/{robot}/{robot}_{side}/setup.py").read_text() for side in ("control", "sim")
    )
    assert f"{robot} = {groups['fieldbots.robots'][robot]}" in control
    assert f"{robot} = {groups['fieldbots.simulators'][robot]}" in sim
    listed = ast.literal_eval(control.partition("NODES = ")[2].partition("\n\n")[0])
    assert listed == (robots.robot(robot).node_name, "description", "watchdog")
