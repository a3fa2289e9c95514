"""The assist and its baselines side by side under `conditions=field`: on lanes, and on random courses."""

import multiprocessing
import signal
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from fieldbots_core.console.host import usable_cores
from fieldbots_core.console.progress import progress
from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.loop import simulate
from kenaf_sim.simulator import SIMULATOR

_FIRST_SEED = 3000
"""The assist was tuned on seeds below this."""
_RUNS, _RANDOM_COURSES = 5, 500
_COMMON = {"conditions": "field", "speed_mps": 0.3, "patience_s": 10.0, "stair_count": 4}
MODES: dict[str, dict[str, str]] = {
    "assist": {},
    "cloud": {"terrain_sensor": "cloud"},
    "paper": {"flippers": "paper"},
    "fixed": {"flippers": "fixed"},
}


class Lane(NamedTuple):
    """One that is not `passable` may be crossed or refused, but must not tip the robot."""

    name: str
    scenario: str
    values: Mapping[str, float]
    passable: bool = True


class Run(NamedTuple):
    lane: Lane
    mode: str
    seed: int


Summary = dict[str, Any]
_MIXED = Lane("random", "mixed", {"patience_s": 6.0}, False)
LANES = (
    Lane("continuous ramps", "continuous_ramps", {}),
    Lane("crossing ramps", "ramps", {}),
    *(Lane(f"K-rails {m} m", "k_rails", {"obstacle_height_m": m}) for m in (0.1, 0.2)),
    *(
        Lane(f"{kind} {m} m", kind, {"obstacle_height_m": m})
        for kind in ("hurdle", "pallets")
        for m in (0.2, 0.3)
    ),
    *(
        Lane(
            f"stairs {angle} deg {way}{askew}",
            "stairs",
            {"stair_angle_deg": sign * angle, "entry_yaw_deg": yaw},
        )
        for yaw, askew in ((0, ""), (15, ", askew"))
        for way, sign in (("up", 1), ("down", -1))
        for angle in ((35, 45) if yaw else (35, 40, 45))
    ),
    *(Lane(f"trench {m} m", "trench", {"trench_width_m": m}) for m in (0.15, 0.25, 0.35)),
    *(Lane(f"side slope {angle} deg", "side_slope", {"ramp_angle_deg": angle}) for angle in (15, 25)),
    *(Lane(f"ledge {m} m", "ledge", {"obstacle_height_m": m}, m < 0.25) for m in (0.1, 0.2, 0.25, 0.35)),
    *(Lane(f"drop {m} m", "step", {"step_height_m": -m}, m < 1) for m in (0.3, 0.4, 1.0)),
    Lane("rubble 0.2 m", "rubble", {"block_height_m": 0.2}),
    Lane("stepfield", "stepfield", {}),
)


def compare(quick: bool) -> Benchmark:
    """`quick` makes one run of each lane, and a tenth of the random courses."""
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if quick else _RUNS))
    runs = [Run(lane, mode, seed) for lane in LANES for mode in MODES for seed in seeds]
    runs += [Run(_MIXED, "assist", _FIRST_SEED + n) for n in range(_RANDOM_COURSES // (10 if quick else 1))]
    summaries = []
    context = multiprocessing.get_context("spawn")
    with (
        context.Pool(min(usable_cores(), 16), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
        progress("kenaf lanes", len(runs)) as report,
    ):
        for summary in pool.imap(cross, runs):
            summaries.append(summary)
            report(len(summaries))
    return summarise(runs, summaries)


def cross(run: Run) -> Summary:
    """The run's summary, with whether its course has a `hazard`, and the assist `refused` to go on."""
    result = simulate(
        SIMULATOR, run.lane.scenario, {**_COMMON, **MODES[run.mode], **run.lane.values}, seed=run.seed
    )
    said = [message for time_s, _, message in result.events if time_s > result.summary["time_s"] - 5] or [
        message for *_, message in result.events[-1:]
    ]
    refused = result.summary["outcome"] == "stuck" and any("stopped before" in message for message in said)
    return result.summary | {"hazard": result.trial.plant.ground.hazard, "refused": refused}  # type: ignore[attr-defined]


def summarise(runs: Sequence[Run], summaries: Sequence[Summary]) -> Benchmark:
    cells: dict[str, dict[str, list[Summary]]] = {}
    passable: dict[str, list[Summary]] = {mode: [] for mode in MODES}
    for run, summary in zip(runs, summaries, strict=True):
        cells.setdefault(run.lane.name, {}).setdefault(run.mode, []).append(summary)
        if run.lane.passable:
            passable[run.mode].append(summary)
    random = cells.pop(_MIXED.name, {}).get("assist", [])
    rows = [(lane, *(_cell(modes.get(mode, [])) for mode in MODES)) for lane, modes in cells.items()]
    table = Table("Runs crossed, and their median time and peak shock", ("lane", *MODES), rows)
    mishaps = sum(
        _mishap(run) for modes in cells.values() for run in modes.get("assist", []) + modes.get("cloud", [])
    )
    figures = [
        Measurement(
            "lane_tip_overs", mishaps, "", "Tip-overs and falls of the assist on all lanes", at_most=0
        )
    ]
    return Benchmark(_lane_figures(passable) + figures + _random_figures(random), [table])


def _lane_figures(passable: Mapping[str, list[Summary]]) -> list[Measurement]:
    shares = {
        mode: 100 * sum(run["success"] for run in runs) / (len(runs) or 1) for mode, runs in passable.items()
    }
    best = max(("paper", "fixed"), key=shares.__getitem__)
    about = f"Of {len(passable['assist'])} runs on passable lanes"
    figures = [
        Measurement(
            "lanes_crossed", shares["assist"], "%", about, None, 90.0, shares[best], f"flippers={best}"
        ),
        Measurement(
            "cloud_lanes_crossed", shares["cloud"], "%", f"{about}, from a cloud", None, shares["assist"] - 5
        ),
    ]
    pairs = zip(passable["assist"], passable["fixed"], strict=True)
    both = [pair for pair in pairs if all(run["success"] for run in pair)]
    for name, key, most in (
        (("time_ratio", "time_s", 1.4), ("shock_ratio", "peak_shock_mps2", 0.5)) if both else ()
    ):
        ours, fixed = (median(run[key] for run in runs) for runs in zip(*both, strict=True))
        about = f"The assist's median {key} over the fixed flippers', on the {len(both)} runs that both cross"
        figures.append(Measurement(name, ours / fixed, "", about, at_most=most))
    return figures


def _random_figures(runs: list[Summary]) -> list[Measurement]:
    clear = [run for run in runs if not run["hazard"]]
    if not clear:
        return []
    about = f"Of the {len(clear)} random courses with no hazard, those on which the assist"
    refused, crossed = (100 * sum(run[key] for run in clear) / len(clear) for key in ("refused", "success"))
    return [
        Measurement(
            "tip_overs", sum(map(_mishap, runs)), "", f"Tip-overs and falls on {len(runs)} random courses", 0
        ),
        Measurement("needless_stops", refused, "%", f"{about} refused to go on"),
        Measurement("random_crossed", crossed, "%", f"{about} reached the end"),
    ]


def _mishap(summary: Summary) -> bool:
    return bool(summary["tipped_over"] or summary["fell"])


def _cell(runs: list[Summary]) -> str:
    crossed = [run for run in runs if run["success"]]
    text = f"{len(crossed)}/{len(runs)}"
    if crossed:
        time_s, shock = (median(run[key] for run in crossed) for key in ("time_s", "peak_shock_mps2"))
        text += f", {time_s:.0f} s, {shock:.0f} m/s2"
    return text + (f", {count} tip or fall" if (count := sum(map(_mishap, runs))) else "")
