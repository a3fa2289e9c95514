"""Success rates with confidence intervals, and heat maps."""

import math
from collections.abc import Iterable
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_bringup._output import spelled
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Z = NormalDist().inv_cdf(0.975)
_MOST_MAPS = 6
_MOST_ROWS = 200


def wilson(successes: int, runs: int) -> tuple[float, float]:
    """The 95 % interval of a rate. Unlike the normal one, it stays honest at 0 % and at 100 %."""
    centre = (successes + _Z**2 / 2) / (runs + _Z**2)
    half = _Z * math.sqrt(successes * (runs - successes) / runs + _Z**2 / 4) / (runs + _Z**2)
    return 0.0 if successes == 0 else centre - half, 1.0 if successes == runs else centre + half


def _rate(successes: int, runs: int, errors: int) -> dict[str, Any]:
    low, high = wilson(successes, runs)
    counts = {"runs": runs, "successes": successes, "errors": errors}
    return counts | {"success_rate": successes / runs, "ci95_low": low, "ci95_high": high}


def summarise(plan: Plan, results: Iterable[tuple[int, dict[str, Any]]]) -> Findings:
    """`results` come case by case."""
    # For each figure, its sum and its count in each case.
    sums: dict[str, Array] = {"success": np.zeros((2, plan.cases))}
    errors = np.zeros(plan.cases, dtype=int)
    first_error = ""
    before: tuple[int, dict[str, Any]] = (-1, {})
    repeats = 0
    for index, result in results:
        outcome = index % plan.cases, result | {"real_time_factor": None}
        repeats, before = repeats + (outcome == before), outcome
        errors[index % plan.cases] += "error" in result
        first_error = first_error or result.get("error", "")
        for key, value in result.items():
            if isinstance(value, int | float) and key != "real_time_factor":
                sums.setdefault(key, np.zeros((2, plan.cases)))[:, index % plan.cases] += value, 1
    successes, runs = sums["success"].astype(int).tolist()
    cases = [plan.values(n) | _rate(successes[n], runs[n], int(errors[n])) for n in range(plan.cases)]
    total = _rate(sum(successes), sum(runs), int(errors.sum()))
    notes = [
        f"{total['successes']} of {total['runs']} runs succeeded. Intervals are Wilson's, at 95 %, "
        "and take the seeds of a case as independent trials."
    ]
    if repeats and repeats == total["runs"] - plan.cases:
        notes.append("Every seed gave the same run here, so the intervals say no more than one run does.")
    if first_error:
        notes.append(
            f"{total['errors']} runs ended in an error, and count as failures. The first: {first_error}"
        )
    if len(cases) > _MOST_ROWS:
        notes.append(f"The table shows the first {_MOST_ROWS} cases; results.csv has every run.")
    table = Table("Success", list(cases[0]), [list(case.values()) for case in cases[:_MOST_ROWS]])
    shown = (
        [key for key in sums if key not in plan.vary and key != "time_s"][:_MOST_MAPS] if plan.vary else []
    )
    rest = "".join(f", {key}" for key in list(plan.vary)[2:])
    plots = [
        Plot(
            "Success rate" if key == "success" else key,
            partial(_heat_map, plan, key, sums[key]),
            f"Mean over seeds{rest}.",
        )
        for key in shown
    ]
    title = f"Sweep of {plan.base['robot']} {plan.base['scenario']}"
    return Findings(title, total | {"cases": cases}, notes, [table], plots)


def _heat_map(plan: Plan, key: str, sums: Array, figure: "Figure") -> None:
    """The first varied parameter runs across and the second up; any others are averaged."""
    (across, columns), (up, rows) = [*plan.vary.items(), ("", [""])][:2]
    total, count = sums.reshape(2, len(columns), len(rows), -1).sum(axis=3).transpose(0, 2, 1)
    mean = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
    rate = key == "success"
    axes = figure.subplots()
    scale: dict[str, Any] = {"vmin": 0, "vmax": 1, "cmap": "RdYlBu"} if rate else {}
    image = axes.imshow(mean, origin="lower", aspect="auto", **scale)
    figure.colorbar(image, label="success rate" if rate else key)
    for axis, name, values in ((axes.xaxis, across, columns), (axes.yaxis, up, rows)):
        ticks = range(0, len(values), math.ceil(len(values) / 12))
        axis.set_ticks(ticks, [spelled(values[n])[-20:] for n in ticks], parse_math=False)
        axis.set_label_text(name)
    if len(columns) > 12 or len(rows) > 8:
        return
    for row, column in np.argwhere(count > 0):
        text = f"{mean[row, column]:.3g}"
        if rate:
            low, high = wilson(int(total[row, column]), int(count[row, column]))
            text = f"{mean[row, column]:.0%}\n{100 * low:.0f}-{high:.0%}"
        red, green, blue, _ = image.cmap(image.norm(mean[row, column]))
        ink = "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        axes.text(column, row, text, ha="center", va="center", color=ink)
