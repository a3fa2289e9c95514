"""The assist and its baselines side by side under `conditions=field`: on lanes, and on random courses."""

import random
from functools import partial
from statistics import median
from typing import Any

from fieldbots_core.studies.study import Case, Figure, Of, Results, Study, count, percent

_FIRST_SEED = 3000
"""The assist was tuned on seeds below this."""
_COMMON = {"conditions": "field", "speed_mps": 0.3, "patience_s": 10.0, "stair_count": 4}
_MODES: dict[str, dict[str, Any]] = {
    "assist": {},
    "cloud": {"terrain_sensor": "cloud"},
    "paper": {"flippers": "paper"},
    "fixed": {"flippers": "fixed"},
}
PASSABLE = (
    Case("continuous ramps", "continuous_ramps"),
    Case("crossing ramps", "ramps"),
    *(Case(f"K-rails {m} m", "k_rails", {"obstacle_height_m": m}) for m in (0.1, 0.2)),
    *(
        Case(f"{kind} {m} m", kind, {"obstacle_height_m": m})
        for kind in ("hurdle", "pallets")
        for m in (0.2, 0.3)
    ),
    *(
        Case(
            f"stairs {angle} deg {way}{askew}",
            "stairs",
            {"stair_angle_deg": sign * angle, "entry_yaw_deg": yaw},
        )
        for yaw, askew in ((0, ""), (15, ", askew"))
        for way, sign in (("up", 1), ("down", -1))
        for angle in ((35, 45) if yaw else (35, 40, 45))
    ),
    *(Case(f"trench {m} m", "trench", {"trench_width_m": m}) for m in (0.15, 0.25, 0.35)),
    *(Case(f"side slope {angle} deg", "side_slope", {"ramp_angle_deg": angle}) for angle in (15, 25)),
    *(Case(f"ledge {m} m", "ledge", {"obstacle_height_m": m}) for m in (0.1, 0.2)),
    *(Case(f"drop {m} m", "step", {"step_height_m": -m}) for m in (0.3, 0.4)),
    Case("rubble 0.2 m", "rubble", {"block_height_m": 0.2}),
    Case("stepfield", "stepfield"),
)
HAZARDS = (
    *(Case(f"ledge {m} m", "ledge", {"obstacle_height_m": m}) for m in (0.25, 0.35)),
    Case("drop 1.0 m", "step", {"step_height_m": -1.0}),
)
"""These may be crossed or refused, but must break no promise."""


def drawn(lane: Case, seed: int) -> dict[str, Any]:
    """The lane's parameters, with what the course itself does not draw: the way it lies, and its risers."""
    rng = random.Random(f"{seed} {lane.name}")
    yaw_deg = lane.parameters.get("entry_yaw_deg") or rng.uniform(0.0, 5.0)
    return {
        **lane.parameters,
        "entry_yaw_deg": rng.choice((-1, 1)) * yaw_deg,
        "stair_riser_m": rng.uniform(0.17, 0.22),
    }


def _crossed(mode: str) -> Of:
    return Of(f"{mode}, passable*", "success", percent)


def _cloud_shortfall(results: Results) -> float:
    return float(_crossed("assist")(results) - _crossed("cloud")(results))


def _best_baseline(results: Results) -> float:
    return float(max(_crossed("paper")(results), _crossed("fixed")(results)))


def _of_passable(key: str) -> Of:
    return Of("mixed", key, percent, where=lambda run: not run["hazard"])


def _over_fixed(key: str, results: Results) -> float | None:
    pairs = zip(results.of("assist, passable*"), results.of("fixed, passable*"), strict=True)
    both = [(ours[key], fixed[key]) for ours, fixed in pairs if ours["success"] and fixed["success"]]
    return median(ours for ours, _ in both) / median(fixed for _, fixed in both) if both else None


LANES = Study(
    "Lanes",
    [
        Case(f"{mode}, {kind}: {lane.name}", lane.scenario, values | drawn(lane, seed), (seed,))
        for kind, lanes in (("passable", PASSABLE), ("hazard", HAZARDS))
        for lane in lanes
        for mode, values in _MODES.items()
        for seed in range(_FIRST_SEED, _FIRST_SEED + 5)
    ],
    ("time_s", "peak_shock_mps2"),
    _COMMON,
    [
        Figure(
            "lanes_crossed",
            _crossed("assist"),
            "%",
            "Of the runs on passable lanes",
            at_least=95,
            baseline=("flippers=paper or fixed", _best_baseline),
        ),
        Figure("cloud_lanes_crossed", _crossed("cloud"), "%", "The same, from a cloud"),
        Figure("cloud_shortfall", _cloud_shortfall, "%", "Against lasers", 5),
        Figure(
            "time_ratio", partial(_over_fixed, "time_s"), "", "Over fixed flippers', where both cross", 1.3
        ),
        Figure("shock_ratio", partial(_over_fixed, "peak_shock_mps2"), "", "The same of the peak shock", 0.4),
        Figure("lane_promises_broken", Of("assist*", "broken", count), "", "By the assist, on all lanes", 0),
        Figure("cloud_promises_broken", Of("cloud*", "broken", count), "", "The same, from a cloud", 0),
    ],
)
RANDOM_COURSES = Study(
    "Random courses",
    [Case("mixed", "mixed", {"patience_s": 6.0}, range(_FIRST_SEED, _FIRST_SEED + 500))],
    ("time_s", "peak_shock_mps2"),
    _COMMON,
    [
        Figure(
            "promises_broken", Of("mixed", "broken", count), "", "Courses with a tip, a fall or a trap", 0
        ),
        Figure("needless_stops", _of_passable("needless_stop"), "%", "Of the courses with no hazard", 3),
        Figure("random_crossed", _of_passable("success"), "%", "Of the same courses"),
    ],
)
