"""Success rates with confidence intervals, and each figure as a curve or a heat map."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_bringup._output import spelled
from fieldbots_bringup._results.verdicts import headline
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_core import provenance
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_Z = NormalDist().inv_cdf(0.975)
_MOST_FIGURES = 5
_MOST_PRINTED = 3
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


@dataclass
class _Tally:
    """One figure's values, in each case."""

    total: Array
    count: Array
    lowest: Array
    highest: Array

    @classmethod
    def empty(cls, cases: int) -> "_Tally":
        return cls(np.zeros(cases), np.zeros(cases), np.full(cases, np.nan), np.full(cases, np.nan))

    def add(self, case: int, value: float) -> None:
        self.total[case] += value
        self.count[case] += 1
        self.lowest[case], self.highest[case] = (
            np.fmin(self.lowest[case], value),
            np.fmax(self.highest[case], value),
        )

    @property
    def mean(self) -> Array:
        return _mean(self.total, self.count)


def _mean(total: Array, count: Array) -> Array:
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def summarise(plan: Plan, results: Iterable[tuple[int, dict[str, Any]]]) -> Findings:
    """`results` come case by case."""
    tallies = {"success": _Tally.empty(plan.cases)}
    errors = np.zeros(plan.cases, dtype=int)
    first_error = ""
    before: tuple[int, dict[str, Any]] = (-1, {})
    repeats = 0
    for index, result in results:
        outcome = index % plan.cases, result | {"real_time_factor": None}
        repeats, before = repeats + (outcome == before), outcome
        for sentence in result.get("notes", ()):
            provenance.note(sentence)
        errors[index % plan.cases] += "error" in result
        first_error = first_error or result.get("error", "")
        for key, value in result.items():
            if isinstance(value, int | float) and key not in ("real_time_factor", "seed", *plan.vary):
                if key not in tallies:
                    tallies[key] = _Tally.empty(plan.cases)
                tallies[key].add(index % plan.cases, value)
    successes, runs = (
        each.astype(int).tolist() for each in (tallies["success"].total, tallies["success"].count)
    )
    cases = [plan.values(n) | _rate(successes[n], runs[n], int(errors[n])) for n in range(plan.cases)]
    total = _rate(sum(successes), sum(runs), int(errors.sum()))
    notes = ["Intervals are Wilson's, at 95 %, and take the seeds of a case as independent trials."]
    if repeats and repeats == total["runs"] - plan.cases:
        notes.append("Every seed gave the same run here, so the intervals say no more than one run does.")
    if first_error:
        notes.append(
            f"{total['errors']} runs ended in an error, and count as failures. The first: {first_error}"
        )
    if len(cases) > _MOST_ROWS:
        notes.append(f"The table shows the first {_MOST_ROWS} cases; results.csv has every run.")
    main = [key for key in headline(plan.base["robot"]) if key in tallies]
    others = [key for key, tally in tallies.items() if key not in ("success", "time_s") and _varies(tally)]
    shown = list(dict.fromkeys(main + others))[:_MOST_FIGURES]
    printed = [key for key in (*shown[: max(len(main), _MOST_PRINTED)], "time_s") if key in tallies]
    means = {key: tallies[key].mean.tolist() for key in printed}
    rows = [[*plan.values(n).values(), *(means[key][n] for key in printed)] for n in range(plan.cases)]
    tables = [
        Table("Main figures, mean over seeds", [*plan.vary, *printed], rows[:_MOST_ROWS]),
        Table("Success", list(cases[0]), [list(case.values()) for case in cases[:_MOST_ROWS]]),
    ]
    plots = [_plot(plan, key, tallies[key]) for key in ("success", *shown)] if plan.vary else []
    title = f"Sweep of {plan.base['robot']} {plan.base['scenario']}"
    return Findings(
        title, total | {"cases": cases, "means": means}, notes, tables, plots, _verdict(plan, cases)
    )


def _varies(tally: _Tally) -> bool:
    return bool(np.nanmin(tally.lowest) < np.nanmax(tally.highest))


def _verdict(plan: Plan, cases: list[dict[str, Any]]) -> str:
    successes, runs = (sum(case[key] for case in cases) for key in ("successes", "runs"))
    verdict = f"{successes} of {runs} runs succeeded"
    if len(plan.vary) != 1 or successes in (0, runs):
        return f"{verdict}."
    (key,) = plan.vary
    failing = [spelled(case[key]) for case in cases if case["successes"] < case["runs"]]
    return (
        f"{verdict}; the failures are at {key} = {', '.join(failing[:8])}{' and more' * (len(failing) > 8)}."
    )


def _plot(plan: Plan, key: str, tally: _Tally) -> Plot:
    title = "Success rate" if key == "success" else key
    if len(plan.vary) > 1:
        rest = "".join(f", {name}" for name in list(plan.vary)[2:])
        return Plot(title, partial(_heat_map, plan, key, tally), f"Mean over seeds{rest}.")
    spread = "the 95 % interval" if key == "success" else "the lowest and the highest run"
    return Plot(title, partial(_curve, plan, key, tally), f"Mean over seeds, with {spread}.", (9.0, 3.0))


def _curve(plan: Plan, key: str, tally: _Tally, figure: "Figure") -> None:
    """Numbers are joined by a line, on their own scale. Other values stand side by side."""
    ((name, values),) = plan.vary.items()
    mean, low, high = tally.mean, tally.lowest, tally.highest
    axes = figure.subplots()
    if key == "success":
        low, high = np.transpose(
            [wilson(int(s), int(n)) for s, n in zip(tally.total, tally.count, strict=True)]
        )
        axes.set_ylim(-0.04, 1.04)
    if all(type(value) in (int, float) for value in values):
        order = np.argsort(values)
        places = np.take(values, order)
        axes.fill_between(places, low[order], high[order], alpha=0.2, linewidth=0)
        axes.plot(places, mean[order], "o-" if len(values) <= 60 else "-")
    else:
        axes.vlines(range(len(values)), low, high, alpha=0.3, linewidth=8)
        axes.plot(mean, "o")
        axes.set_xlim(-0.5, len(values) - 0.5)
        _label(axes.xaxis, values)
    axes.set(xlabel=name, ylabel="success rate" if key == "success" else key)
    axes.grid()


def _label(axis: "Axis", values: list[Any]) -> None:
    ticks = range(0, len(values), math.ceil(len(values) / 12))
    axis.set_ticks(ticks, [spelled(values[n])[-20:] for n in ticks], parse_math=False)


def _heat_map(plan: Plan, key: str, tally: _Tally, figure: "Figure") -> None:
    """The first varied parameter runs across and the second up; any others are averaged."""
    (across, columns), (up, rows) = list(plan.vary.items())[:2]
    total, count = (
        each.reshape(len(columns), len(rows), -1).sum(axis=2).T for each in (tally.total, tally.count)
    )
    mean = _mean(total, count)
    rate = key == "success"
    axes = figure.subplots()
    scale: dict[str, Any] = {"vmin": 0, "vmax": 1, "cmap": "RdYlBu"} if rate else {}
    image = axes.imshow(mean, origin="lower", aspect="auto", **scale)
    figure.colorbar(image, label="success rate" if rate else key)
    for axis, name, values in ((axes.xaxis, across, columns), (axes.yaxis, up, rows)):
        _label(axis, values)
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
