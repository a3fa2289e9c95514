"""`fieldbots auv model`, `fieldbots auv size` and the reproduction."""

from argparse import ArgumentParser

import numpy as np
import pytest
from matplotlib.figure import Figure

from auv_sim.reproduce import reproduce
from auv_sim.simulator import SIMULATOR
from auv_sim.tools import TOOLS
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import csv_text
from fieldbots_core.loop import simulate


def tool(name, *words):
    chosen, parser = next(each for each in TOOLS if each.name == name), ArgumentParser()
    chosen.arguments(parser)
    parser.set_defaults(out="report")
    return chosen.run(parser.parse_args(list(map(str, words))))


def drawn(plots):
    figures = [Figure(layout="constrained") for _ in plots]
    for plot, figure in zip(plots, figures, strict=True):
        plot.draw(figure)
    return bool(figures) and all(figure.axes[0].has_data() for figure in figures)


def test_the_model_command(fieldbots):
    result = fieldbots("auv", "model", "--joints-deg", "48.3,96.6", "--json").json
    assert result["manipulability"] == pytest.approx(0.17409, abs=5e-6)
    assert np.shape(result["mass_matrix"]) == (5, 5)


def test_the_model_of_a_vehicle_in_space():
    findings = tool("model", "--vehicle", "BlueROV2")
    assert findings.data["mass_matrix"].shape == (10, 10) and drawn(findings.plots)


def test_size_foretells_what_the_simulator_then_needs(tmp_path):
    run = simulate(SIMULATOR, "reach")
    (tmp_path / "series.csv").write_text(csv_text(list(run.series), zip(*run.series.values(), strict=True)))
    for findings in (tool("size"), tool("size", tmp_path / "series.csv")):
        assert findings.data["within_limits"] and drawn(findings.plots)
        assert findings.data["peak_thrust_n"] == pytest.approx(
            40 * run.summary["peak_thruster_load"], rel=0.03
        )
        for key in ("peak_joint_torque_nm", "peak_joint_speed_rad_s"):
            assert findings.data[key] == pytest.approx(run.summary[key], rel=0.05)
    assert drawn(run.trial.plots(run.series))


def test_the_built_arm_is_too_slow_for_a_cosine_swing():
    data = tool("size", "swing", "--arm", "built").data
    assert data["peak_joint_speed_rad_s"] == pytest.approx(np.pi / 2 * np.pi / 2 / 7.5)
    assert not data["within_limits"] and "joint_1 needs 157% of its speed limit" in data["notes"][0]


def test_size_says_when_the_current_is_too_strong():
    data = tool("size", "hold", "--from-deg", "0,0", "--current-mps", 1, "--current-direction-deg", 180).data
    assert data["peak_thrust_n"] == pytest.approx(75, rel=1e-3)
    assert not data["within_limits"] and "stronger than the thrusters" in data["notes"][-1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model --joints-deg 1,2,3", "--joints-deg: give 2 values"),
        ("model --joints-deg 1,nan", "--joints-deg = 'nan'"),
        ("model --modules 0", "--modules = '0'"),
        ("model --set moduls=3", "did you mean 'modules'"),
        ("size --duration 0", "--duration = '0'"),
        ("size --to-deg 170,0", "joint_1 moves from -100 to 100"),
        ("size swing --goal-m 1,1", "--goal-m does not apply to a swing"),
        ("size swign", "did you mean 'swing'"),
    ],
)
def test_bad_flags_are_named(words, message):
    with pytest.raises(InputError, match=message):
        tool(*words.split())


def test_the_reproduction_says_where_we_differ():
    findings = reproduce()
    assert [row["agrees"] for row in findings.data["comparisons"]] == [True, False, True]
    assert "near our optimum and not at it" in findings.notes[0] and "0.35%" in findings.notes[0]
    assert all(row["success"] for row in findings.data["runs"] if row["controller"] == "observer")
    assert drawn(findings.plots)
