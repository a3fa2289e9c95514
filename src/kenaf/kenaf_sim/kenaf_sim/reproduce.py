"""The paper's two experiments (section 4), at its 0.10 m/s."""

import numpy as np

from fieldbots_core.findings import Findings
from fieldbots_core.studies.runner import compare
from fieldbots_core.studies.study import Case, Claim, Curves, Of, Result, Study, percent
from kenaf_sim._trials.courses import RUBBLE_M, RUN_UP_M


def _field_time(run: Result) -> float | None:
    """How long the robot's centre is over the rubble, if it crosses."""
    reached = np.maximum.accumulate(run.series["x_m"])
    enters, leaves = np.interp((RUN_UP_M, RUN_UP_M + RUBBLE_M[0]), reached, run.series["time_s"])
    return float(leaves - enters) if run["success"] else None


def _lowest_approach(run: Result) -> float:
    """The front flippers' lowest angle, in degrees, before the robot's centre is over the course."""
    angles = np.maximum(run.series["front_left_flipper_deg"], run.series["front_right_flipper_deg"])
    return float(np.nanmin(angles[run.series["x_m"] < RUN_UP_M]))


STUDY = Study(
    "Kenaf: the experiments of Okada, Nagatani and Yoshida",
    [
        Case("bump", "bump", {"flippers": "paper"}),
        Case("bump, two lasers", "bump", {"flippers": "paper_two_lasers"}),
        Case("rubble", "rubble", {"flippers": "paper"}, range(20)),
        Case("rubble, fixed flippers", "rubble", {"flippers": "fixed"}, range(20)),
    ],
    columns=("time_s", "max_pitch_deg", "max_roll_deg", "peak_shock_mps2", "min_stability_m"),
    parameters={"speed_mps": 0.10},
    claims=[
        Claim("Bump, three lasers", "crossed", Of("bump", "outcome"), test="crossed".__eq__),
        Claim("Front flippers before it, deg", "down", Of("bump", _lowest_approach), test=lambda a: a < 0),
        Claim("Bump, side lasers only", "not crossed", Of("bump, two*", "outcome"), test="crossed".__ne__),
        # The paper shows one run, so its claim is taken to hold if most of the random courses are crossed.
        Claim(
            "Rubble courses crossed, %", "crossed", Of("rubble", "success", percent), test=lambda p: p >= 80
        ),
        Claim("Time over the rubble, s", 22.0, Of("rubble", _field_time), within=5.5),
    ],
    plots=[
        Curves(
            "Our simulation of the bump",
            {"three lasers": "bump", "side lasers only": "bump, two lasers"},
            ("pitch_deg", "front_left_flipper_deg"),
            caption="Only the front laser sees the bump; the front flippers push down to lift the body. "
            "The paper's own run is its figure 6.",
        ),
        Curves(
            "Our simulation of the rubble",
            {"paper": "rubble", "fixed": "rubble, fixed flippers"},
            ("pitch_deg", "roll_deg"),
            "x_m",
            f"Seed 0. The blocks begin at x = {RUN_UP_M:g} m. The paper's own run is its figures 8 and 9.",
        ),
    ],
    notes=[
        "Fixed flippers stand in for the paper's expert operator, who cannot be simulated.",
        f"The paper gives neither the blocks' size nor the field's. Ours is {RUBBLE_M[0]} m long, the "
        "distance that 22 s implies, so the median time tests only how much the tracks slip.",
    ],
)


def reproduce() -> Findings:
    return compare("kenaf", STUDY)
