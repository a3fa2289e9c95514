"""The flight's experiments (the paper's section 3), flown on the plant, and the stack's own targets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ets7_control._jobs import finish
from ets7_control._planning.arm import Arm
from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control._planning.point_to_point import reach
from ets7_control.planner import Planner
from ets7_sim._trials.flight_plots import flight_plots
from ets7_sim.simulator import SIMULATOR
from fieldbots_core import geometry
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Findings, Table
from fieldbots_core.loop import simulate

_POSE_B_DEG = (31.63, 21.43, -8.80, 77.36, 0.0, 68.63)
_DISTURBED = {"orbit": True, "closed_loop": True, "mass_error_percent": 10}
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "point_to_point": ("point_to_point", {}),
    "point_to_point_drifting": ("point_to_point", {"attitude_mode": "free_drift"}),
    "reactionless": ("reactionless", {}),
    "reactionless_exact": ("reactionless", {"reactionless_keeps": "pointing"}),
    "straight_up": (
        "attitude_feedback",
        {"attitude_mode": "free_drift", "start_deg": _POSE_B_DEG, "move_m": (0, 0, 0.35)},
    ),
    "inertial_hand": ("inertial_hand", {}),
    "inertial_hand_closed_loop": ("inertial_hand", _DISTURBED),
    "feedback": ("attitude_feedback", {}),
    "feedforward": ("attitude_feedforward", {}),
    "fixed_offset": ("attitude_offset", {"automatic_offset": False}),
    "automatic_offset": ("attitude_offset", {}),
    "reorient_bidirectional": ("reorient_bidirectional", {}),
    "reorient": ("reorient", {}),
    "reorient_1_deg": ("reorient", {"goal_attitude_deg": (0, 0, 1)}),
    "reorient_uncorrected": ("reorient_closed_loop", {"closed_loop": False}),
    "reorient_closed_loop": ("reorient_closed_loop", {}),
    "identify": ("identify", {}),
    "gravity_drift": ("gravity_drift", {}),
    "capture": ("capture", {}),
}
_Summaries = Mapping[str, Mapping[str, Any]]
_Rows = list[tuple[str, Any, Any, bool]]


def reproduce() -> Findings:
    runs = {name: simulate(SIMULATOR, *_CASES[name]) for name in track(list(_CASES), "ets7")}
    summaries = {name: run.summary for name, run in runs.items()}
    sections = {
        "comparisons": ("The flight beside this simulator", ("paper", "agrees"), _flight(summaries)),
        "targets": ("Targets, measured on the plant", ("at_most", "met"), _targets(summaries)),
        "references": (
            "Values computed independently for the same model",
            ("reference", "agrees"),
            _references(summaries),
        ),
    }
    data: dict[str, Any] = {}
    tables = []
    for key, (title, (theirs, verdict), rows) in sections.items():
        header = ("figure", theirs, "ours", verdict)
        data[key] = [dict(zip(header, row, strict=True)) for row in rows]
        tables.append(Table(title, header, [tuple(map(_shown, row)) for row in rows]))
    notes = [
        "The flight's attitude gains and wheel torque are not published. Ours are assumed, so the swings and "
        "settling times can be compared with each other but only loosely with the flight's.",
        "The links' centres of mass are assumed too, so the base's turn agrees within 0.1 deg at best.",
        f"Flown in orbit with the link masses 10 % off and no correction, the reorientation misses by "
        f"{summaries['reorient_uncorrected']['attitude_error_deg']:.2f} deg. The flight missed by 0.2.",
    ]
    plots = flight_plots({name: run.series for name, run in runs.items()})
    return Findings("ETS-VII: the flight experiments", data | {"runs": summaries}, notes, tables, plots)


def _shown(cell: Any) -> Any:
    return ", ".join(f"{round(value, 4) + 0:.4g}" for value in cell) if isinstance(cell, list) else cell


def _near(figure: str, theirs: Any, ours: Any, tolerance: float) -> tuple[str, Any, Any, bool]:
    return f"{figure} (within {tolerance:g})", theirs, ours, bool(np.allclose(ours, theirs, 0, tolerance))


def _below(figure: str, limit: float, ours: float) -> tuple[str, Any, Any, bool]:
    return figure, limit, ours, bool(ours <= limit)


def _flight(run: _Summaries) -> _Rows:
    ratio = run["reactionless"]["peak_base_turn_deg"] / run["point_to_point"]["peak_base_turn_deg"]
    feedback, feedforward, offset = (run[name] for name in ("feedback", "feedforward", "fixed_offset"))
    hand, drift_deg = run["inertial_hand"], run["gravity_drift"]["attitude_deg"][1]
    return [
        _near("Settling after A to B, s", 100, run["point_to_point"]["settling_s"], 50),
        ("Base's turn, B to C over A to B", "almost none", ratio, ratio < 0.05),
        _near("Generalized Jacobian: base pitch, deg", -0.6, hand["outward_attitude_deg"][1], 0.1),
        _below("Generalized Jacobian: hand held within, deg", 0.1, hand["peak_hand_turn_deg"]),
        _near(
            "Feedback: swing in pitch, deg",
            [-0.5, 0.4],
            [feedback["least_pitch_deg"], feedback["most_pitch_deg"]],
            0.1,
        ),
        _near("Feedforward: first swing, deg", -0.3, feedforward["least_pitch_deg"], 0.1),
        (
            "Feedforward: overshoot at the stop, deg",
            "more than feedback's",
            feedforward["most_pitch_deg"],
            feedforward["most_pitch_deg"] > feedback["most_pitch_deg"],
        ),
        (
            "Settling by feedback, feedforward, -0.35 deg offset, s",
            "offset soonest",
            [each["settling_s"] for each in (feedback, feedforward, offset)],
            offset["settling_s"] < min(feedback["settling_s"], feedforward["settling_s"]),
        ),
        _below(
            "Bi-directional plan: attitude left, deg",
            0.2,
            run["reorient_bidirectional"]["attitude_error_deg"],
        ),
        (
            "Identification: error in the base's moments, %",
            "identified; truth unknown",
            run["identify"]["moment_error_percent"],
            run["identify"]["success"],
        ),
        ("Gravity gradient: pitch after 100 s, deg", "drifts upward", drift_deg, drift_deg > 0),
    ]


def _targets(run: _Summaries) -> _Rows:
    others_s = min(run[name]["settling_s"] for name in ("feedback", "feedforward"))
    return [
        _below(figure, limit, run[case][key])
        for figure, limit, case, key in (
            ("B to C, hand's attitude held: base's turn, deg", 0.01, "reactionless", "peak_base_turn_deg"),
            ("B to C, exact null space: base's turn, deg", 0.01, "reactionless_exact", "peak_base_turn_deg"),
            ("Generalized Jacobian: hand's turn, deg", 0.01, "inertial_hand", "peak_hand_turn_deg"),
            ("Reorientation, direct, deg", 0.005, "reorient", "attitude_error_deg"),
            ("Reorientation, bi-directional, deg", 0.005, "reorient_bidirectional", "attitude_error_deg"),
            ("Reorientation to 1 deg of yaw, deg", 0.005, "reorient_1_deg", "attitude_error_deg"),
            ("Orbit, masses off: reorientation, deg", 0.02, "reorient_closed_loop", "attitude_error_deg"),
            ("Orbit, masses off: hand's turn, deg", 0.02, "inertial_hand_closed_loop", "peak_hand_turn_deg"),
            ("Orbit, masses off: capture, mm", 5.0, "capture", "capture_error_mm"),
            ("Automatic offset against the better other mode, s", others_s, "automatic_offset", "settling_s"),
            ("Identified principal moments, %", 1.0, "identify", "moment_error_percent"),
        )
    ]


def _references(run: _Summaries) -> _Rows:
    planner, home = Planner(), np.zeros(6)
    flyer = planner.flyer
    pose_b = (
        flyer.urdf.joints[flyer.joints[0]].position + np.array((1.170, 0.407, 0.490)),
        geometry.to_matrix(geometry.from_rpy(*np.radians((0, 90, -37)))),
    )
    joints_b = finish(reach(Arm(flyer, planner.params), home, HandGoal(*pose_b), None))[-1]
    momentum = flyer.momentum_matrices(home).coupling @ np.linalg.solve(flyer.jacobian(home), np.eye(6)[0])
    least, drift = run["reactionless"], run["gravity_drift"]
    travel_mm = [1e3 * value for value in least["outward_hand_travel_m"]]
    return [
        _near("Joints at B, deg", list(_POSE_B_DEG), np.degrees(joints_b).tolist(), 0.01),
        _near(
            "A to B: base, deg", [0.76, -0.87, -0.14], run["point_to_point_drifting"]["attitude_deg"], 0.01
        ),
        _near(
            "B to C straight up the base's z: base, deg",
            0.073,
            run["straight_up"]["peak_base_turn_deg"],
            0.003,
        ),
        _near("B to C, least reaction: base, deg", 0.004, least["outward_base_turn_deg"], 0.001),
        _near("B to C, least reaction: hand, mm", [29, 9, 350], travel_mm, 2),
        _near(
            "Along the tilted hand: pitch, deg", -0.55, run["inertial_hand"]["outward_attitude_deg"][1], 0.01
        ),
        _near("Pitch momentum at 6 mm/s, N m s", 1.25, 0.006 * float(momentum[1]), 0.01),
        _near("Gravity gradient at A, mN m", [-0.244, 0.762, 0], drift["gravity_torque_mnm"], 0.001),
        _near("Drift after 100 s, deg", [-0.014, 0.053, 0.002], drift["attitude_deg"], 0.001),
    ]
