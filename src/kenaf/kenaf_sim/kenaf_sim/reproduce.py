"""The paper's two experiments (section 4), at its 0.10 m/s."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.loop import Run, simulate
from kenaf_sim._world.courses import RUBBLE_M, RUN_UP_M
from kenaf_sim.simulator import SIMULATOR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEEDS = range(20)
_PAPER_TIME_S = 22.0
_TIME_TOLERANCE = 0.25
_LEAST_CROSSED = 0.8
"""The paper shows one run, so its claim is taken to hold if this share of the random courses is crossed."""
_FIGURES = (
    "success",
    "outcome",
    "time_s",
    "max_pitch_deg",
    "max_roll_deg",
    "peak_shock_mps2",
    "min_stability_m",
)


def reproduce() -> Findings:
    cases = [("bump", flippers, 0) for flippers in ("paper", "paper_two_lasers")]
    cases += [("rubble", flippers, seed) for seed in _SEEDS for flippers in ("paper", "fixed")]
    runs = {
        (scenario, flippers, seed): simulate(
            SIMULATOR, scenario, {"flippers": flippers, "speed_mps": 0.10}, seed=seed
        )
        for scenario, flippers, seed in track(cases, "kenaf")
    }
    three, two = runs["bump", "paper", 0], runs["bump", "paper_two_lasers", 0]
    paper, fixed = ([runs["rubble", flippers, seed] for seed in _SEEDS] for flippers in ("paper", "fixed"))
    crossed = [run for run in paper if run.summary["success"]]
    time_s = float(np.median([_field_time(run) for run in crossed])) if crossed else None
    lowest = _lowest_approach(three)
    comparisons: list[tuple[str, Any, Any, bool]] = [
        ("Bump, three lasers", "crossed", three.summary["outcome"], three.summary["success"]),
        ("Front flippers before the bump", "pushed down", f"{lowest:.0f} deg", lowest < 0),
        ("Bump, side lasers only", "not crossed", two.summary["outcome"], not two.summary["success"]),
        (
            "Rubble, 20 blocks",
            "crossed",
            f"{len(crossed)} of {len(paper)} crossed",
            len(crossed) >= _LEAST_CROSSED * len(paper),
        ),
        (
            "Time over the rubble (s)",
            _PAPER_TIME_S,
            time_s,
            time_s is not None and abs(time_s / _PAPER_TIME_S - 1) <= _TIME_TOLERANCE,
        ),
    ]
    rows = [(*case, *(run.summary[key] for key in _FIGURES)) for case, run in runs.items()]
    header = ("scenario", "flippers", "seed", *_FIGURES)
    # The comparison says most on a course where the baseline gets far.
    shown = max(
        _SEEDS,
        key=lambda seed: (fixed[seed].summary["success"], round(fixed[seed].summary["distance_m"], 1), -seed),
    )
    return Findings(
        "Kenaf: the experiments of Okada, Nagatani and Yoshida",
        {
            "comparisons": [
                dict(zip(("figure", "paper", "ours", "agrees"), row, strict=True)) for row in comparisons
            ],
            "runs": [dict(zip(header, row, strict=True)) for row in rows],
        },
        notes=[
            f"Fixed flippers cross {sum(run.summary['success'] for run in fixed)} of the {len(fixed)} rubble "
            "courses. They stand in for the paper's expert operator, who cannot be simulated.",
            f"The paper gives neither the blocks' size nor the field's. Ours is {RUBBLE_M[0]} m long, the "
            "distance that 22 s implies, so the time (the median, agreeing within 25 %) tests only how much "
            "the tracks slip.",
        ],
        tables=[
            Table("The paper beside this simulator", ("figure", "paper", "ours", "agrees"), comparisons),
            Table("Runs", header, rows),
        ],
        plots=[
            Plot(
                "Our simulation of the bump",
                lambda figure: _compare(
                    figure,
                    {"three lasers": three, "side lasers only": two},
                    "time_s",
                    ("pitch_deg", "front_left_flipper_deg"),
                ),
                "Only the front laser sees the bump; the front flippers push down to lift the body. "
                "The paper's own run is its figure 6.",
                (9.0, 5.0),
            ),
            Plot(
                "Our simulation of the rubble",
                lambda figure: _compare(
                    figure, {"paper": paper[shown], "fixed": fixed[shown]}, "x_m", ("pitch_deg", "roll_deg")
                ),
                f"Seed {shown}, where fixed flippers get furthest. The blocks begin at x = {RUN_UP_M:g} m. "
                "The paper's own run is its figures 8 and 9.",
                (9.0, 5.0),
            ),
        ],
    )


def _field_time(run: Run) -> float:
    """How long the robot's centre is over the rubble."""
    reached = np.maximum.accumulate(run.series["x_m"])
    enters, leaves = np.interp((RUN_UP_M, RUN_UP_M + RUBBLE_M[0]), reached, run.series["time_s"])
    return float(leaves - enters)


def _lowest_approach(run: Run) -> float:
    """The front flippers' lowest angle, in degrees, before the robot's centre is over the course."""
    before = run.series["x_m"] < RUN_UP_M
    angles = np.maximum(run.series["front_left_flipper_deg"], run.series["front_right_flipper_deg"])
    return float(np.nanmin(angles[before]))


def _compare(figure: "Figure", runs: Mapping[str, Run], along: str, keys: tuple[str, str]) -> None:
    def label(key: str) -> str:
        name, unit = key.rsplit("_", 1)
        return f"{name.replace('_', ' ')} ({unit})"

    rows = figure.subplots(2, sharex=True)
    for axes, key in zip(rows, keys, strict=True):
        for name, run in runs.items():
            axes.plot(run.series[along], run.series[key], label=f"{name}: {run.summary['outcome']}")
        axes.set_ylabel(label(key))
        axes.grid(alpha=0.3)
    rows[0].legend()
    rows[1].set_xlabel(label(along))
