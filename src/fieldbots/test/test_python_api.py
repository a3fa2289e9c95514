"""What a Python user writes, and a controller of their own in every command."""

import csv
import json

import numpy as np
import pytest
import yaml

import fieldbots as fb

MINE = """
import numpy as np
import fieldbots as fb

class Spin(fb.Controller):
    def step(self, tick):
        return {"wheel_controller/commands": np.full(4, 3.0)}

class Rest(fb.Controller):
    def step(self, tick):
        return {}
"""
ROBOTS = ["kenaf", "rover", "omni", "auv", "ets7"]


class Reckless(fb.Controller):
    def step(self, tick):
        return {command.topic: np.full(len(command.joints), 1e4) for command in self.ports.commands}


def test_stepping_gives_what_simulate_gives():
    sim = fb.Simulation("omni", "course", conditions="field", seed=3, duration_s=3)
    while not sim.done:
        sim.step()
    stepped, whole = sim.result(), fb.simulate("omni", "course", conditions="field", seed=3, duration_s=3)
    assert stepped.summary | {"real_time_factor": 0} == whole.summary | {"real_time_factor": 0}
    np.testing.assert_equal(stepped.series, whole.series)


def test_orders_are_plain_values():
    sim = fb.Simulation("omni", "free", field="none")
    while sim.time_s < 2:
        sim.step(cmd_vel=(0.2, 0, 0))
    assert sim.truth.position[0] == pytest.approx(0.4, abs=0.05)
    sim.step(goal_pose=(0.0, 0.3, 1.0))
    while sim.goal_status == "active":
        sim.step()
    assert sim.goal_status == "reached" and sim.truth.position[1] == pytest.approx(0.3, abs=0.05)
    assert fb.geometry.to_rpy(sim.truth.orientation)[2] == pytest.approx(1.0, abs=0.05)
    sim.step(estop=True)
    assert "emergency stop" in sim.stop_reason
    for orders, words in (({"cmdvel": 1}, "did you mean 'cmd_vel'"), ({"cmd_vel": (1, 2)}, "six numbers")):
        with pytest.raises(fb.InputError, match=words):
            sim.step(**orders)


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_users_controller_is_behind_the_gate(robot):
    sim = fb.Simulation(robot, "free", controller=Reckless)
    commands = fb.ports(robot).commands

    def sent(command):
        record = sim.latest[command.topic]
        return record.positions[-1] if command.kind == "trajectory" else command.unpack(record)

    while sim.time_s < 0.5:
        sim.step()
    before = [sent(command) for command in commands]
    assert not any(
        values.any() for c, values in zip(commands, before, strict=True) if c.kind in ("velocity", "effort")
    )
    sim.step(cmd_vel=(0, 0, 0))
    for command, was in zip(commands, before, strict=True):
        most = np.minimum(command.upper, was + np.array(command.max_rate) * fb.ports(robot).period_s)
        assert sent(command) == pytest.approx(most)
    while sim.time_s < 1.5:
        sim.step()
    assert not any(sent(command).any() for command in commands if command.kind in ("velocity", "effort"))


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_scripted_operator_asks_any_controller(robot):
    class Listener(fb.Controller):
        asked = False

        def step(self, tick):
            Listener.asked |= tick.intent.order is not None or any(tick.intent.twist)
            return {}

    sim = fb.Simulation(robot, {"auv": "reach", "ets7": "capture"}.get(robot), controller=Listener)
    while not (Listener.asked or sim.done):
        sim.step()
    summary = sim.result().summary
    assert Listener.asked and not summary["success"] and summary["controller"].endswith("Listener")


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        ("nowhere:Pid", "No module named"),
        ("json:JSONDecoder", "fieldbots.Controller"),
        ("pid", "module:Class"),
    ],
)
def test_what_is_no_controller_is_refused(controller, words):
    with pytest.raises(fb.InputError, match=words):
        fb.Simulation("omni", controller=controller)


def test_it_is_named_on_the_command_line_stored_and_swept(fieldbots, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    fieldbots("simulate", "omni", "--duration", 2, "--set", "controller=mine:Spin", "--out", "run")
    assert (
        yaml.safe_load((tmp_path / "run/settings.yaml").read_text())["parameters"]["controller"]
        == "mine:Spin"
    )
    again = fieldbots("simulate", "omni", "--config", "run/settings.yaml", "--json").json
    assert again["final_error_m"] == json.loads((tmp_path / "run/summary.json").read_text())["final_error_m"]
    fieldbots(
        "sweep", "omni", "--duration", 2, "--vary", "controller=mine:Rest,fused", "--workers", 1, "--out", "s"
    )
    rest, ours = csv.DictReader((tmp_path / "s/results.csv").open(encoding="utf-8-sig"))
    assert rest["controller"] == "mine:Rest" and float(rest["distance_m"]) < 0.01 < float(ours["distance_m"])


@pytest.mark.parametrize(
    ("file", "name"),
    [("p.yaml", "mine:Spin"), ("gift/p.yaml", "gift.mine:Spin"), ("gift/p.yaml", "mine:Spin")],
)
def test_a_stored_file_imports_nothing_from_its_own_folder(file, name, fieldbots, tmp_path):
    (folder := (tmp_path / file).parent).mkdir(exist_ok=True)
    (folder / "mine.py").write_text("open('imported', 'w')\n" + MINE)
    (tmp_path / file).write_text(f"controller: {name}")
    assert "controller" in fieldbots("simulate", "omni", "--config", file, expect=2).stderr
    assert not (tmp_path / "imported").exists()


def test_it_runs_over_ros_from_a_parameter_file(fieldbots, tmp_path, ros_domain):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/p.yaml").write_text("/**: {ros__parameters: {controller: 'mine:Spin'}}")
    words = ("omni", "--duration", 2, "--json")
    over_ros = fieldbots("run", *words, "--ros-args", "--params-file", "config/p.yaml").json
    direct = fieldbots("simulate", *words, "--set", "controller=mine:Spin").json
    assert over_ros["controller"] == "mine:Spin"
    assert over_ros["final_error_m"] == pytest.approx(direct["final_error_m"])
