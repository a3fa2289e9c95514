"""What a report says first: how the run ended, and how it differs from the defaults."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._output import spelled
from fieldbots_core.console.plotting import name_and_unit
from fieldbots_core.findings import Table
from fieldbots_core.loop import Run
from fieldbots_core.params import Params
from fieldbots_core.plugins import registry
from fieldbots_core.settings import Settings, scenarios


def subject(settings: Settings) -> str:
    """The robot and its scenario. A run on the user's own ground is named for that ground."""
    if terrain := getattr(settings.sim, "terrain", ""):
        return f"{settings.robot} on {Path(terrain).name}"
    return f"{settings.robot} {settings.scenario}"


def headline(robot: str) -> tuple[str, ...]:
    """The keys of a robot's main figures."""
    return robots.simulator(robot).headline if robot in robots.NAMES and registry.simulated(robot) else ()


def _figure(key: str, value: Any) -> str:
    name, unit = name_and_unit(key)
    number = f"{value:.3g}" if isinstance(value, float) and abs(value) < 1000 else spelled(value)
    return f"{name} {number} {unit}".strip()


def of_run(run: Run) -> str:
    summary, seconds = run.summary, f"{run.summary['time_s']:.4g} s"
    if not run.settings.scripted:
        told = [
            f"{each['outcome'].replace('_', ' ')} in {each['time_s']:.4g} s, assist {each['assist']}"
            for each in summary["attempts"]
        ]
        if len(told) == 1:
            return f"The run had no script: {told[0]}."
        listed = "; ".join(f"({number}) {words}" for number, words in enumerate(told, 1))
        return f"The run had no script, and lasted {seconds}. Its attempts between resets: {listed}."
    if run.settings.scenario == "free":
        return f"The run lasted {seconds}. It had no script, so there is no task to pass or fail."
    words = ", ".join(dict.fromkeys(str(summary[key]) for key in ("outcome", "broken") if summary.get(key)))
    outcome = words and f" ({words if ' ' in words else words.replace('_', ' ')})"
    keys = [key for key in headline(run.settings.robot) if summary.get(key) is not None]
    figures = ": " + ", ".join(_figure(key, summary[key]) for key in keys) if keys else ""
    if summary["success"]:
        return f"The run succeeded in {seconds}{outcome}{figures}."
    timed_out = words in ("", "timed out") and not run.trial.finished
    ending = f"did not finish within {seconds}" if timed_out else f"failed after {seconds}{outcome}"
    last = run.events[-1] if run.events and run.events[-1][2] != "running" else None
    if summary.get("outcome") in ("stuck", "stopped"):
        # The operator has since backed away, so the cause is the state that lasted longest.
        ends_s = [*(event[0] for event in run.events[1:]), summary["time_s"]]
        spells = [(end - e[0], e) for e, end in zip(run.events, ends_s, strict=False) if e[2] != "running"]
        last = max(spells)[1] if spells else None
    return f"The run {ending}{figures}." + (f' The node {last[1]} said "{last[2]}".' if last else "")


def changed(
    instances: Sequence[Params], preset: Mapping[str, Any] | None = None, skip: Sequence[str] = ()
) -> Table:
    """The parameters that differ from their defaults. `preset` are the values that the scenario gives."""
    rows = []
    in_field = any(getattr(params, "conditions", "") == "field" for params in instances)
    for params in instances:
        for key, field in type(params).model_fields.items():
            default = params.about(key).get("field") if in_field else None
            default, value = field.default if default is None else default, getattr(params, key)
            if key not in skip and spelled(value, exact=True) != spelled(default, exact=True):
                is_preset = key in (preset or {}) and spelled((preset or {})[key]) == spelled(value)
                rows.append(
                    (key, spelled(value, exact=True), default, "the scenario" if is_preset else "you")
                )
    title = "Parameters that differ from the defaults" if rows else "Every parameter is at its default"
    return Table(title, ("parameter", "value", "default", "set by") if rows else (), rows)


def changed_in(settings: Settings, skip: Sequence[str] = ()) -> Table:
    known = scenarios(settings.robot) if settings.robot in robots.NAMES else {}
    preset = known[settings.scenario].parameters if settings.scenario in known else {}
    sim = settings.sim
    drawn = sim.drawn(sim.model_dump(), settings.scenario, settings.seed)
    by_seed = [key for key, value in drawn.items() if value == getattr(sim, key)]
    return changed([settings.control, sim], preset, [*skip, *by_seed])


def of_comparisons(tables: Sequence[Table]) -> str:
    """For tables that have a column `agrees` or `met`."""
    counts = []
    for column, words in (("agrees", "comparisons agree"), ("met", "targets are met")):
        marks = [
            spelled(row[place])
            for table in tables
            for place, name in enumerate(table.header)
            if name.lower() == column
            for row in table.rows
        ]
        if judged := marks.count("yes") + marks.count("no"):
            counts.append(f"{marks.count('yes')} of {judged} {words}")
    return f"{', and '.join(counts)}." if counts else ""
