"""`fieldbots auv thrusters`."""

import dataclasses
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from auv_control._estimation.pulses import identify
from auv_control._tools.thruster_test import ThrusterTest
from auv_control.robot import ROBOT
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.findings import Findings, Table
from fieldbots_core.robot import ControlNode

_LEAST_READINGS = 4
"""For each channel."""


def run(arguments: Namespace) -> Findings:
    test = ThrusterTest(arguments.params, arguments.force_n)
    if not arguments.yes:
        _confirm(test)
    node = ControlNode("thruster_test", lambda _: test, leads=True)
    arguments.run_node(dataclasses.replace(ROBOT, nodes=(node,)), lambda: test.done, lambda: bool(test.sent))
    return findings(test)


def _confirm(test: ThrusterTest) -> None:
    if not sys.stdin.isatty():
        raise InputError("this spins the propellers; run it in a terminal, or confirm with --yes")
    print(
        f"Each of {len(test.pulses)} channels will push with {test.force_n:.1f} N, for "
        f"{test.duration_s:.0f} s in all. The vehicle must float free under water, with nobody near it.\n"
        "Type yes to start: ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    if sys.stdin.readline().strip().lower() != "yes":
        raise FieldbotsError("not confirmed; nothing was sent")


def findings(test: ThrusterTest) -> Findings:
    if test.fault:
        raise FieldbotsError(f"the test was cut short: {test.fault}")
    if len(test.readings) < _LEAST_READINGS * len(test.pulses):
        raise FieldbotsError(
            f"only {len(test.readings)} readings came on {test.params.nav_topic}; it needs 5 Hz"
        )
    answers, delay_s = identify(test.vehicle, test.pulses, test.sent, test.readings)
    thrusters, wrench = test.vehicle.thrusters, test.params.thruster_output == "wrench"
    axes = np.flatnonzero(thrusters.driven).tolist()
    names = [("x", "y", "z", "roll", "pitch", "yaw")[axis] for axis in axes] if wrench else thrusters.names
    header = ("channel", "drives", "sign", "match", "strength", "clear")
    rows = [
        (number, names[each.candidate], each.sign, round(each.match, 2), round(each.strength, 2), each.clear)
        for number, each in enumerate(answers, 1)
    ]
    unclear = [
        n for n, each in enumerate(answers, 1) if not each.clear or (wrench and each.candidate != n - 1)
    ]
    found: dict[str, Any] = {}
    if unclear:
        note = (
            f"No clear answer from channel {', '.join(map(str, unclear))}. Check that it is "
            "connected, that the vehicle floats free, and nav_axes; or raise --force-n."
        )
    else:
        signs = {axes[each.candidate]: each.sign for each in answers} if wrench else {}
        found = (
            {"wrench_signs": [signs.get(axis, 1) for axis in range(6)]}
            if wrench
            else {
                "thruster_order": [a.candidate + 1 for a in answers],
                "thruster_signs": [a.sign for a in answers],
            }
        ) | {"stated_thrust_delay_s": round(delay_s, 2)}
        note = "Set these parameters: " + "; ".join(f"{key}: {value}" for key, value in found.items())
    data = {
        "ok": not unclear,
        "parameters": found,
        "channels": [dict(zip(header, row, strict=True)) for row in rows],
    }
    return Findings("auv thrusters", data, [], [Table("", header, rows)], verdict=note)
