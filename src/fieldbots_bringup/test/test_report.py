import json
import math

import numpy as np

from fieldbots_bringup._output import Outcome, json_text, show
from fieldbots_bringup._report import Picture, page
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
