"""A robot from `fieldbots new`, installed from elsewhere, gets every command."""

import ast
import os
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
    assert listed == (*(node.name for node in robots.robot(robot).nodes), "description", "watchdog")
