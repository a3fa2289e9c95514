"""The flight's experiments (the paper's section 3), flown on the plant, and the stack's own targets."""

from typing import Any

import numpy as np

from ets7_control.planner import Planner
from fieldbots_core import geometry
from fieldbots_core.findings import Findings
from fieldbots_core.studies.runner import compare
from fieldbots_core.studies.study import Case, Claim, Curves, Of, Results, Study, Value

_POSE_B_DEG = (31.63, 21.43, -8.80, 77.36, 0.0, 68.63)
_DRIFTING = {"attitude_mode": "free_drift"}
_SAME = "point_to_point reactionless inertial_hand reorient_bidirectional reorient reorient_closed_loop"
_CASES = (
    *(Case(name, name) for name in (*_SAME.split(), "identify", "gravity_drift", "capture")),
    Case("point_to_point_drifting", "point_to_point", _DRIFTING),
    Case("reactionless_exact", "reactionless", {"reactionless_keeps": "pointing"}),
    Case("straight_up", "attitude_feedback", {**_DRIFTING, "start_deg": _POSE_B_DEG, "move_m": (0, 0, 0.35)}),
    Case(
        "inertial_hand_closed_loop",
        "inertial_hand",
        {"orbit": True, "closed_loop": True, "mass_error_percent": 10},
    ),
    Case("feedback", "attitude_feedback"),
    Case("feedforward", "attitude_feedforward"),
    Case("fixed_offset", "attitude_offset", {"automatic_offset": False}),
    Case("automatic_offset", "attitude_offset"),
    Case("reorient_1_deg", "reorient", {"goal_attitude_deg": (0, 0, 1)}),
    Case("reorient_uncorrected", "reorient_closed_loop", {"closed_loop": False}),
)
_MODES = ("feedback", "feedforward", "fixed_offset", "automatic_offset")
_ATTITUDE = ("roll_deg", "pitch_deg", "yaw_deg")


def _each(runs: Results, key: str, *cases: str) -> list[Any]:
    return [runs.one(case)[key] for case in cases]


def _joints_at_b(_: Results) -> list[float]:
    planner = Planner()
    flyer = planner.flyer
    place = flyer.urdf.joints[flyer.joints[0]].position + np.array((1.170, 0.407, 0.490))
    turn = geometry.from_rpy(*np.radians((0, 90, -37)))
    return np.degrees(planner.point_to_point(np.zeros(6), place, turn, in_base=True).positions[-1]).tolist()


def _pitch_momentum(_: Results) -> float:
    flyer, home = Planner().flyer, np.zeros(6)
    rates = np.linalg.solve(flyer.jacobian(home), 0.006 * np.eye(6)[0])
    return float(flyer.momentum_matrices(home).coupling[1] @ rates)


_HAND_PITCH = Of("inertial_hand", lambda run: run["outward_attitude_deg"][1])
_FLIGHT = (
    Claim("Settling after A to B, s", 100, Of("point_to_point", "settling_s"), 50),
    Claim(
        "Base's turn from B to C, and from A to B, deg",
        "almost none",
        lambda runs: _each(runs, "peak_base_turn_deg", "reactionless", "point_to_point"),
        test=lambda turns: turns[0] < 0.05 * turns[1],
    ),
    Claim("Generalized Jacobian: base pitch, deg", -0.6, _HAND_PITCH, 0.1),
    Claim("Generalized Jacobian: hand held within, deg", 0.1, Of("inertial_hand", "peak_hand_turn_deg")),
    Claim("Feedback: first swing, deg", -0.5, Of("feedback", "least_pitch_deg"), 0.1),
    Claim("Feedback: overshoot, deg", 0.4, Of("feedback", "most_pitch_deg"), 0.1),
    Claim("Feedforward: first swing, deg", -0.3, Of("feedforward", "least_pitch_deg"), 0.1),
    Claim(
        "Overshoot by feedback, and by feedforward, deg",
        "more by feedforward",
        lambda runs: _each(runs, "most_pitch_deg", *_MODES[:2]),
        test=lambda swings: swings[1] > swings[0],
    ),
    Claim(
        "Settling by feedback, feedforward, -0.35 deg offset, s",
        "offset soonest",
        lambda runs: _each(runs, "settling_s", *_MODES[:3]),
        test=lambda times: times[2] < min(times[:2]),
    ),
    Claim("Bi-directional plan: attitude left, deg", 0.2, Of("reorient_bidirectional", "attitude_error_deg")),
    Claim(
        "Identified base's moments, % off",
        "truth unknown",
        Of("identify", "moment_error_percent"),
        test=lambda error: error <= 1,
    ),
    Claim(
        "Gravity gradient: pitch after 100 s, deg",
        "drifts upward",
        Of("gravity_drift", lambda run: run["attitude_deg"][1]),
        test=lambda pitch: pitch > 0,
    ),
)
_TARGETS: tuple[tuple[str, float, Value], ...] = (
    ("B to C, hand's attitude held: base's turn, deg", 0.01, Of("reactionless", "peak_base_turn_deg")),
    ("B to C, exact null space: base's turn, deg", 0.01, Of("reactionless_exact", "peak_base_turn_deg")),
    ("Generalized Jacobian: hand's turn, deg", 0.01, Of("inertial_hand", "peak_hand_turn_deg")),
    ("Reorientation, direct, deg", 0.005, Of("reorient", "attitude_error_deg")),
    ("Reorientation, bi-directional, deg", 0.005, Of("reorient_bidirectional", "attitude_error_deg")),
    ("Reorientation to 1 deg of yaw, deg", 0.005, Of("reorient_1_deg", "attitude_error_deg")),
    ("Orbit, masses off: reorientation, deg", 0.02, Of("reorient_closed_loop", "attitude_error_deg")),
    ("Orbit, masses off: hand's turn, deg", 0.02, Of("inertial_hand_closed_loop", "peak_hand_turn_deg")),
    ("Orbit, masses off: capture, mm", 5.0, Of("capture", "capture_error_mm")),
    (
        "Automatic offset's settling over the better other mode's",
        1.0,
        lambda runs: runs.one("automatic_offset")["settling_s"] / min(_each(runs, "settling_s", *_MODES[:2])),
    ),
    ("Identified principal moments, %", 1.0, Of("identify", "moment_error_percent")),
)
_REFERENCES: tuple[tuple[str, Any, Value, float], ...] = (
    ("Joints at B, deg", _POSE_B_DEG, _joints_at_b, 0.01),
    ("A to B: base, deg", [0.76, -0.87, -0.14], Of("point_to_point_drifting", "attitude_deg"), 0.01),
    ("B to C straight up the base's z: base, deg", 0.073, Of("straight_up", "peak_base_turn_deg"), 0.003),
    ("B to C, least reaction: base, deg", 0.004, Of("reactionless", "outward_base_turn_deg"), 0.001),
    (
        "B to C, least reaction: hand, m",
        [0.029, 0.009, 0.35],
        Of("reactionless", "outward_hand_travel_m"),
        0.002,
    ),
    ("Along the tilted hand: pitch, deg", -0.55, _HAND_PITCH, 0.01),
    ("Pitch momentum at 6 mm/s, N m s", 1.25, _pitch_momentum, 0.01),
    ("Gravity gradient at A, mN m", [-0.244, 0.762, 0], Of("gravity_drift", "gravity_torque_mnm"), 0.001),
    ("Drift after 100 s, deg", [-0.014, 0.053, 0.002], Of("gravity_drift", "attitude_deg"), 0.001),
)
_PLOTS = (
    Curves(
        "Reactionless motion (compare the paper's figure 5)",
        {"A to B, wheels on": "point_to_point", "B to C and back, reactionless": "reactionless"},
        _ATTITUDE,
        caption="In flight, A to B took about 100 s to settle, and B to C hardly showed.",
    ),
    Curves(
        "The generalized Jacobian (compare figure 8)",
        {"out and back": "inertial_hand"},
        ("pitch_deg", "hand_turn_y_deg"),
        caption="In flight the base pitched -0.6 deg, and the hand was held within 0.1 deg.",
    ),
    Curves(
        "Attitude control (compare figure 9)",
        {name.replace("_", " "): name for name in _MODES},
        ("pitch_deg", "pitch_rate_degps"),
        caption="A 0.2 m move at 6 mm/s, which ends at 36 s. The fixed offset is the flight's -0.35 deg.",
    ),
    Curves(
        "Non-holonomic reorientation (compare figure 11)",
        {"bi-directional": "reorient_bidirectional", "direct": "reorient"},
        ("true_joint_1_deg", *_ATTITUDE),
        caption="The flight used the bi-directional method, and was left with 0.2 deg of roll.",
    ),
    Curves(
        "Telemetry for the identification (compare section 3.2)",
        {"ordinary joint moves": "identify"},
        ("gyro_y_radps", "wheel_y_nms"),
        caption="`fieldbots ets7 identify` plots the fit itself.",
    ),
    Curves("The gravity gradient (compare section 3.7)", {"free drift": "gravity_drift"}, ("pitch_deg",)),
    Curves("Capture, which was not flown", {"masses 10 % off": "capture"}, ("gap_mm",)),
)
STUDY = Study(
    "ETS-VII: the flight experiments",
    _CASES,
    ("time_s", "peak_base_turn_deg", "attitude_error_deg"),
    claims=[
        *_FLIGHT,
        *(Claim(*row, source="target") for row in _TARGETS),
        *(Claim(*row, source="reference") for row in _REFERENCES),
    ],
    plots=_PLOTS,
    notes=[
        "The flight's attitude gains and wheel torque are not published. Ours are assumed, so the swings and "
        "settling times can be compared with each other but only loosely with the flight's.",
        "The links' centres of mass are assumed too, so the base's turn agrees within 0.1 deg at best.",
        "`reorient_uncorrected` is flown in orbit with the link masses 10 % off and no correction, and so "
        "misses. The flight missed by 0.2 deg.",
    ],
)


def reproduce() -> Findings:
    return compare("ets7", STUDY)
