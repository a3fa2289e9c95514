"""`fieldbots ets7 move`."""

import math
from argparse import Namespace

import numpy as np

from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control._tools.plans import deliver, numbers, planner_for, posture
from ets7_control.plan import Plan
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.findings import Findings


def run(arguments: Namespace) -> Findings:
    turn = np.radians(numbers(arguments.turn_deg, "--turn-deg", 3))
    planner = planner_for(arguments, hand_goal_keeps="pose" if turn.any() else None)
    start = posture(planner.flyer, arguments.from_deg, "--from-deg")[0]
    if arguments.to_deg is not None:
        if arguments.method not in (None, "point_to_point") or turn.any():
            raise InputError("--to-deg is a joint move; --method and --turn-deg go with --by-m")
        goal = posture(planner.flyer, arguments.to_deg, "--to-deg")[0]
        return deliver("Joint move", planner, lambda: planner.joint_move(start, goal), arguments.out)
    position, rotation = planner.flyer.hand_pose(start, np.eye(3))
    position = position + numbers(arguments.by_m, "--by-m", 3)
    orientation = geometry.multiply(geometry.from_rpy(*turn), geometry.from_matrix(rotation))

    def make() -> Plan:
        try:
            plan: Plan = getattr(planner, arguments.method or "inertial")(start, position, orientation)
        except InfeasibleError as refusal:
            if arguments.method:
                raise
            plan = planner.point_to_point(start, position, orientation)
            planner.notes.append(f"The hand goes point to point, not straight: on the line {refusal}.")
        ended = planner.predict(plan).hand_rotations[-1]
        left = HandGoal(position, geometry.to_matrix(orientation)).error((position, ended))
        if (left_deg := math.degrees(math.hypot(*left))) > 0.1 and arguments.method != "reactionless":
            planner.notes.append(f"Only the hand's position is kept: it turns by {left_deg:.1f} deg.")
        return plan

    return deliver("Hand move", planner, make, arguments.out)
