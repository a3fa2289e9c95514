"""`fieldbots ets7 reorient`."""

from argparse import Namespace

import numpy as np

from ets7_control._tools.plans import deliver, numbers, planner_for, posture
from fieldbots_core.errors import InputError
from fieldbots_core.findings import Findings


def run(arguments: Namespace) -> Findings:
    planner = planner_for(arguments, reorientation=arguments.method)
    start, part = posture(planner.flyer, arguments.from_deg, "--from-deg")
    goal, same_part = posture(planner.flyer, arguments.to_deg, "--to-deg")
    if part != same_part:
        raise InputError("--from-deg and --to-deg should have the same number of values")
    attitude = np.radians(numbers(arguments.attitude_deg, "--attitude-deg", 3))
    return deliver(
        "Reorientation",
        planner,
        lambda: planner.reorient(start, goal, attitude, hand_arm_only=part),
        arguments.out,
    )
