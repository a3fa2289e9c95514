"""What a robot declares. The reference in docs/ is the same tables."""

from argparse import Namespace
from collections.abc import Mapping

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import Outcome, spelled
from fieldbots_core.findings import Findings, Table
from fieldbots_core.numerics.ranges import KINDS, Range, Span
from fieldbots_core.params import Params
from fieldbots_core.plugins import registry
from fieldbots_core.ports import Command, Goal, Output, Sensor
from fieldbots_core.safety.supervisor import node_inputs, node_outputs
from fieldbots_core.settings import resolve, scenarios
from fieldbots_core.simulation.runner import TrialRunner

_PARAMETER = ("parameter", "default", "unit", "range", "marks", "description")
_Port = Sensor | Goal | Command | Output
_TOPIC = ("node", "way", "topic", "type", "description")


def run(arguments: Namespace) -> Outcome:
    chosen = getattr(arguments, "set", None) or getattr(arguments, "config", None)
    findings = describe(arguments.robot, arguments if chosen else None)
    return Outcome(findings.data, [findings])


def describe(name: str, chosen: Namespace | None = None) -> Findings:
    """With `chosen` flags, the topics are those of that robot, and each parameter also has its `value`."""
    robot, settings = robots.robot(name), None
    if registry.simulated(name):
        run = {"scenario": None, "seed": None, "duration": None}
        settings = (
            _choices.settings(Namespace(**vars(chosen), **run), None, "free")
            if chosen
            else resolve(robots.simulator(name), "free")
        )
    params = (
        robot.params.parse({})
        if not chosen
        else settings.control
        if settings
        else _choices.control_params(chosen)
    )
    tables = {"control_parameters": _parameters("Control parameters", params, bool(chosen))}
    ports = robot.ports_of(params)
    topics = [_topic(robot.node_name, "in", port) for port in node_inputs(ports)]
    topics += [_topic(robot.node_name, "out", port) for port in node_outputs(ports)]
    if settings is not None:
        simulator = robots.simulator(name)
        plant = TrialRunner(simulator, settings).trial.plant
        topics += [_topic("simulator", "out", port) for port in plant.outputs]
        rows = [(key, each.duration_s, each.description) for key, each in scenarios(name).items()]
        title = f"Scenarios (default: {simulator.showcase})"
        tables = {"scenarios": Table(title, ("scenario", "duration_s", "description"), rows), **tables}
        tables["simulator_parameters"] = _parameters("Simulator parameters", settings.sim, bool(chosen))
    tables["topics"] = Table(f"Topics, under /{name}", _TOPIC, topics)
    data = {key: [dict(zip(t.header, row, strict=True)) for row in t.rows] for key, t in tables.items()}
    note = "An `assumed` value has no source. A `live` one can be set while the node runs."
    note += " `field` gives the nominal value under `conditions=field`, and `machine` its range."
    note += " `fieldbots stress` also varies those marked `course` or `operator`."
    return Findings(f"{name}: {registry.ROBOTS[name]}", data, [note], list(tables.values()))


def _parameters(title: str, params: Params, with_values: bool) -> Table:
    model, rows = type(params), []
    for key, field in model.model_fields.items():
        about = model.about(key)
        ends = [
            f"{word} {spelled(about[end])}"
            for word, end in (("from", "low"), ("to", "high"))
            if about.get(end) is not None
        ]
        span = ", ".join(map(str, about["choices"])) or " ".join(ends)
        marks = ", ".join(mark for mark in ("assumed", "live") if about.get(mark))
        if about.get("field") is not None:
            marks = ", ".join(filter(None, (marks, f"field: {spelled(about['field'])}")))
        marks = ", ".join(filter(None, (marks, *(_varies(kind, about.get(kind)) for kind in KINDS))))
        value = [getattr(params, key)] if with_values else []
        rows.append((key, *value, field.default, about.get("unit", ""), span, marks, about["description"]))
    return Table(title, (_PARAMETER[0], *["value"] * with_values, *_PARAMETER[1:]), rows)


def _varies(kind: str, span: Span | None) -> str:
    if isinstance(span, Mapping):
        return ", ".join(f"{_varies(kind, each)} in {scenario}" for scenario, each in span.items())
    return f"{kind}: {Range(kind, span)}" if span else ""


def _topic(node: str, way: str, port: _Port) -> tuple[str, ...]:
    text = port.description
    if isinstance(port, Sensor):
        text += f" {port.rate_hz:g} Hz{'' if port.required else ', optional'}."
    if isinstance(port, Sensor | Command) and port.joints:
        text += f" Joints: {', '.join(port.joints)}."
    return node, way, port.topic, port.type.ros_type.replace("/msg", ""), text
