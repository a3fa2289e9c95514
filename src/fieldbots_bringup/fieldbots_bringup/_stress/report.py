"""The failures, how often each kind happens, and the range of each parameter over which the robot holds."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from fieldbots_bringup._output import spelled
from fieldbots_bringup._stress.runs import Run
from fieldbots_bringup._stress.search import is_steered
from fieldbots_bringup._stress.space import Space
from fieldbots_bringup._sweep.summary import wilson
from fieldbots_core import provenance
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.numerics.ranges import KINDS, Range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED = 20


@dataclass
class _Parameter:
    """One range, over the scenarios that share it. `blamed` are its values in the shrunk failures."""

    key: str
    span: Range
    scenarios: list[str]
    nominal: Any
    runs: list[Run]
    blamed: list[Any]

    def holds(self) -> list[Any]:
        """The choices that no failure needs, or the least and most tried before the nearest that one does."""
        span = self.span
        if span.is_choice:
            return [choice for choice in span.span if choice not in self.blamed]
        if span.size > 1:
            return [] if self.blamed else list(span.span)
        low = max((value for value in self.blamed if value < self.nominal), default=-math.inf)
        high = min((value for value in self.blamed if value > self.nominal), default=math.inf)
        tried = (run.draw.values[self.key] for run in self.runs if not run.broken)
        held = [value for value in tried if low < value < high]
        return [min(held), max(held)] if held else []


def summarise(space: Space, runs: Sequence[Run], shrunk: Sequence[Run]) -> Findings:
    numbers = [n for n, run in enumerate(runs) if run.broken]
    failures = [
        {
            "run": n,
            "broken": run.broken,
            "scenario": run.draw.scenario,
            "seed": run.draw.seed,
            "settings": run.draw.values,
            "command": space.command(run.draw),
        }
        for n, run in zip(numbers, shrunk, strict=True)
    ]
    errors = [
        {"error": run.result["error"], "command": space.command(run.draw)}
        for run in runs
        if "error" in run.result
    ]
    done = [run for run in runs if "error" not in run.result]
    fair = [run for n, run in enumerate(runs) if not is_steered(n) and "error" not in run.result]
    for sentence in dict.fromkeys(note for run in done for note in run.result.get("notes", ())):
        provenance.note(sentence)
    kinds = Counter(run.broken for run in shrunk)
    counts = {"any": sum(bool(run.broken) for run in fair)}
    counts |= {kind: sum(run.broken == kind for run in fair) for kind in kinds}
    counts["needless_stop"] = sum(bool(run.result.get("needless_stop")) for run in fair)
    counts["success"] = sum(bool(run.result["success"]) for run in fair)
    rates = {kind: _rate(count, len(fair)) for kind, count in counts.items() if fair}
    parameters = _parameters(space, done, shrunk)
    ranges = [
        {"parameter": p.key, "of": p.span.kind, "scenarios": p.scenarios, "range": p.span.span}
        | {"holds": p.holds(), "failures": len(p.blamed)}
        for p in parameters
    ]
    data = {"robot": space.robot, "runs": len(runs), "unsteered": len(fair), "rates": rates}
    data |= {"failures": failures, "ranges": ranges, "errors": errors}
    tables = [
        Table(
            f"Rates in the {len(fair)} unsteered runs, with Wilson's 95 % interval",
            ("kind", "runs", "%", "from", "to"),
            [
                (kind, r["count"], *(100 * r[k] for k in ("rate", "ci95_low", "ci95_high")))
                for kind, r in rates.items()
            ],
        ),
        Table(
            "Where it holds",
            ("parameter", "of the", "range", "held", "failures that need it"),
            [(_title(p, space), p.span.kind, str(p.span), _held(p), len(p.blamed)) for p in parameters],
        ),
    ]
    # One of each kind comes first, so that a common failure hides no rare one.
    seen: Counter[tuple[str, str]] = Counter()
    order = []
    for run in sorted(shrunk, key=lambda run: len(run.draw.values)):
        seen[run.broken, run.draw.scenario] += 1
        order.append((seen[run.broken, run.draw.scenario], f"{run.broken}: {space.command(run.draw)}"))
    notes = [line for _, line in sorted(order, key=lambda each: each[0])[:_MOST_PRINTED]]
    if len(shrunk) > _MOST_PRINTED:
        notes.append(f"findings.json has all {len(shrunk)} failures.")
    if any(not run.draw.values for run in shrunk):
        notes.append(
            "Some failures need none of these parameters: they come from the seed, or from your settings."
        )
    if errors:
        notes.append(
            f"{len(errors)} runs were refused or crashed, and are in no rate. The first: {errors[0]['error']}"
        )
    listed = ", ".join(f"{count} {kind.replace('_', ' ')}" for kind, count in kinds.most_common())
    verdict = f"{len(shrunk)} of {len(done)} runs broke a promise" + (f": {listed}." if listed else ".")
    caption = "A dot is a run, red if it failed. A cross is a value that a failure needs. Green held."
    plot = Plot(
        "Where it holds", partial(_draw, space, parameters), caption, (9.0, 0.8 + 0.3 * len(parameters))
    )
    return Findings(
        f"Stress test of {space.robot}", data, notes, tables, [plot] if parameters else [], verdict
    )


def _rate(count: int, runs: int) -> dict[str, float]:
    low, high = wilson(count, runs)
    return {"count": count, "rate": count / runs, "ci95_low": low, "ci95_high": high}


def _parameters(space: Space, runs: Sequence[Run], shrunk: Sequence[Run]) -> list[_Parameter]:
    found: dict[str, _Parameter] = {}
    for scenario, spans in space.ranges.items():
        for key, span in spans.items():
            nominal = space.nominal[scenario]["parameters"][key]
            each = found.setdefault(f"{key} {span} {nominal}", _Parameter(key, span, [], nominal, [], []))
            each.scenarios.append(scenario)
            each.runs += [run for run in runs if run.draw.scenario == scenario]
            each.blamed += [
                r.draw.values[key] for r in shrunk if r.draw.scenario == scenario and key in r.draw.values
            ]
    return sorted(found.values(), key=lambda each: (-KINDS.index(each.span.kind), -len(each.blamed)))


def _title(parameter: _Parameter, space: Space) -> str:
    everywhere = len(parameter.scenarios) == len(space.ranges)
    return parameter.key if everywhere else f"{parameter.key} in {', '.join(parameter.scenarios)}"


def _held(parameter: _Parameter) -> str:
    held = parameter.holds()
    return (", " if parameter.span.is_choice else " to ").join(map(spelled, held)) if held else "-"


def _draw(space: Space, parameters: Sequence[_Parameter], figure: "Figure") -> None:
    """A row for each parameter, from the least of its range to the most. A tuple shows its first entry."""
    axes = figure.subplots()
    for row, each in enumerate(parameters):
        span = each.span
        held = [span.shares(value)[0] for value in each.holds()]
        half = 0.45 / len(span.span)
        bands = (
            [(x - half, 2 * half) for x in held]
            if span.is_choice or not held
            else [(held[0], held[1] - held[0])]
        )
        axes.broken_barh(bands, (row - 0.35, 0.7), color="tab:green", alpha=0.25)
        for broken, colour in ((False, "0.45"), (True, "tab:red")):
            xs = [
                span.shares(run.draw.values[each.key])[0] for run in each.runs if bool(run.broken) == broken
            ]
            axes.plot(xs, [row + (0.15 if broken else -0.15)] * len(xs), ".", color=colour, markersize=3)
        axes.plot(
            [span.shares(value)[0] for value in each.blamed],
            [row + 0.15] * len(each.blamed),
            "x",
            color="darkred",
        )
        if span.is_choice:
            for choice in span.span:
                axes.text(
                    span.shares(choice)[0], row - 0.2, str(choice), fontsize=7, ha="center", parse_math=False
                )
        else:
            for x, end, side in ((-0.015, span.span[0], "right"), (1.015, span.span[1], "left")):
                axes.text(x, row, spelled(end), fontsize=8, ha=side, va="center")
    axes.set_yticks(
        range(len(parameters)),
        [_title(each, space)[:50] for each in parameters],
        fontsize=8,
        parse_math=False,
    )
    axes.set(xlim=(-0.18, 1.18), ylim=(len(parameters) - 0.4, -0.8), xticks=())
