import json
import math

import numpy as np

from fieldbots_bringup._command_line.invocation import quoted
from fieldbots_bringup._output import Outcome, json_text, show
from fieldbots_bringup._results.report import Picture, page
from fieldbots_core.findings import Findings, Table

TEXT = '<script>alert("x")</script> [bold]\x1b[2J'
FINDINGS = Findings(TEXT, {}, [TEXT], [Table(TEXT, [TEXT], [[TEXT]])])


def test_users_text_stays_text_in_a_page():
    html = page(TEXT, [(FINDINGS, [Picture(TEXT, TEXT, b"")])])
    assert "<script" not in html and 'alert("' not in html and "&lt;script&gt;" in html


def test_users_text_stays_text_on_the_terminal(capsys):
    show(Outcome({}, [FINDINGS]), as_json=False)
    printed = capsys.readouterr().out
    assert printed.count("[bold]") == 5 and "\x1b" not in printed


def test_json_is_strict():
    data = {"a": np.array([1.0, math.nan]), "b": np.bool_(True), "c": np.float64("inf"), "d": (np.int64(2),)}
    assert json.loads(json_text(data)) == {"a": [1.0, None], "b": True, "c": None, "d": [2]}


def test_a_report_opens_with_its_verdict_its_command_and_what_was_changed(fieldbots, tmp_path):
    command = "simulate omni course --set sensor_timeout_s=0.31234 --duration 1 --out run"
    fieldbots(*command.split())
    opening = (tmp_path / "run/report.html").read_text().partition("<h3>Figures")[0]
    parts = ["The run did not finish within 1 s", f"fieldbots {command}", "sensor_timeout_s</td><td>0.31234"]
    assert sorted(parts, key=opening.index) == parts and "operator_timeout_s" not in opening


def test_a_report_does_not_give_the_token_away():
    assert quoted(["drive", "--token", "a", "--token=b", "--out", "x y"]) == "fieldbots drive --out 'x y'"


def test_a_sweep_of_one_parameter_prints_its_figures_and_draws_curves(fieldbots, tmp_path):
    flags = ["--vary", "max_speed_mps=0.1,0.4", "--duration", 3, "--workers", 1, "--out", "sweep"]
    printed = fieldbots("sweep", "omni", *flags).stdout
    slow, fast = fieldbots("sweep", "omni", *flags, "--json").json["means"]["distance_m"]
    assert 0 < 2 * slow < fast < 0.4 * 3 and f"{fast:.4g}" in printed
    assert "the lowest and the highest run" in (tmp_path / "sweep/report.html").read_text()
