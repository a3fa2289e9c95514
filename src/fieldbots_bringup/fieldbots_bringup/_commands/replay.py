import itertools
import math
import time
from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._results import verdicts
from fieldbots_bringup._results.folders import new_folder
from fieldbots_bringup._results.run_files import store
from fieldbots_core import records as r
from fieldbots_core.console.flags import pairs
from fieldbots_core.console.progress import progress
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.bags import Bag
from fieldbots_core.findings import Findings, Plot
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Command
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import FORMAT_VERSION
from fieldbots_core.teleop import Gauge
from fieldbots_ros.bag_writer import CLOCK_TYPE
from fieldbots_ros.decode import decode
from fieldbots_ros.naming import RosNaming, name_robot
from fieldbots_ros.node_set import with_frames
from fieldbots_ros.replay import Replay, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JOINT_MESSAGES = 5000
"""Enough to hear from each of several drivers that share a topic."""
_TWISTS = {kind.ros_type: kind for kind in (r.Twist, r.UnstampedTwist)}


def run(arguments: Namespace) -> Outcome:
    folder = new_folder(arguments.out, f"replay-{arguments.robot}")
    bag = Bag(arguments.bag)
    path = Path(arguments.bag).absolute()
    beside = (path.parent if path.name == "bag" else path) / "settings.yaml"
    if arguments.config is None and beside.is_file():
        say(f"Using the parameters in {beside}")
        arguments.config = str(beside)
    robot, params = robots.robot(arguments.robot), _choices.control_params(arguments)
    supervisor = Supervisor(robot, params)
    naming = with_frames(
        name_robot(robot.name, arguments.namespace, arguments.frame_prefix, False), robot, params
    )
    sources = _match(bag, supervisor, naming, arguments)
    replay = Replay(supervisor, sources, naming, _match_joints(bag, supervisor, sources, arguments))
    clocks = [topic for topic in (naming.topic("clock"), "/clock") if bag.topics.get(topic) == CLOCK_TYPE]
    diagnostics = [topic for topic in ["/diagnostics"] if bag.topics.get(topic) == r.Status.ros_type]
    start_s = time.perf_counter()
    with progress("messages", bag.count) as report:
        replay.play(
            bag.entries({*sources, *clocks[:1], *diagnostics}), arguments.duration or math.inf, report
        )
    if not replay.steps:
        raise InputError(f"{arguments.bag}: its topics hold no messages")
    summary = {
        "robot": robot.name,
        "bag": arguments.bag,
        "success": "x_m" in replay.sample,
        "time_s": replay.time_s,
        "messages": replay.messages,
        "steps": replay.steps,
        "stopped_fraction": 1 - replay.moving_steps / replay.steps,
        **{key: replay.sample.get(key) for key in ("x_m", "y_m", "z_m", "yaw_deg")},
        "damaged": bag.damaged,
        "real_time_factor": replay.time_s / (time.perf_counter() - start_s),
    }
    series = replay.log.series.columns()
    plots = [Plot("Odometry", partial(_draw_path, series))] if "x_m" in series else []
    for command in supervisor.ports.commands:
        caption = "Lines: commanded in this replay. Dashes: recorded, if the bag has them."
        plots.append(Plot(command.topic, partial(_draw_command, series, command), caption, (9.0, 3.0)))
    for gauge in robot.teleop(params).gauges:
        if series.keys() & set(gauge.keys):
            plots.append(Plot(gauge.label, partial(_draw_gauge, series, gauge), size_in=(9.0, 2.5)))
    settings = {
        "format_version": FORMAT_VERSION,
        "robot": robot.name,
        "parameters": params.model_dump(mode="json"),
    }
    title = f"Replay of {arguments.bag}"
    verdict = f"The controllers ran on {replay.messages} messages, {replay.time_s:.4g} s in all, and were "
    verdict += f"stopped for {summary['stopped_fraction']:.0%} of it."
    if not summary["success"]:
        verdict = f"It never started: {replay.log.events[-1][2]}"
    opening = Findings(title, None, tables=[verdicts.changed([params])], verdict=verdict)
    report_path = store(folder, opening, settings, summary, series, replay.log.events, plots)
    notes = [
        f"{ours} is read from {theirs}"
        for theirs, (ours, _) in sources.items()
        if theirs != naming.topic(ours)
    ]
    return Outcome(summary, [Findings(title, summary, notes, verdict=verdict)], report_path)


def _match(bag: Bag, supervisor: Supervisor, naming: RosNaming, arguments: Namespace) -> dict[str, Source]:
    """Each input is the topic that --remap gives, or our own, or else the only one with the same ending."""
    wanted = supervisor.inputs | {command.topic: command.type for command in supervisor.ports.commands}
    required = {sensor.topic for sensor in supervisor.ports.sensors if sensor.required}
    return _sources(bag, wanted, required, naming, arguments)


def read_bag(
    arguments: Namespace, path: str, wanted: Mapping[str, type[r.Record]], optional: Collection[str] = ()
) -> Iterator[tuple[str, r.Record]]:
    """For a robot's tool: each record on the `wanted` topics, which are found as for a replay."""
    bag, naming = Bag(path), name_robot(arguments.command, None, None, False)
    sources = _sources(
        bag,
        wanted,
        set(wanted) - set(optional),
        naming,
        Namespace(bag=path, remap=getattr(arguments, "remap", [])),
    )
    for entry in bag.entries(sources):
        topic, kind = sources[entry.topic]
        record = decode(kind, entry.message, naming)
        record.stamp_s = record.stamp_s or entry.time_s
        yield topic, record


def _sources(
    bag: Bag,
    wanted: Mapping[str, type[r.Record]],
    required: set[str],
    naming: RosNaming,
    arguments: Namespace,
) -> dict[str, Source]:
    remapped = {}
    for pair in pairs(arguments.remap, "--remap"):
        names = [name.removeprefix(f"{naming.namespace}/").lstrip("/") for name in pair]
        # `ros2 bag play` takes the pair in the other order; accept both.
        ours = (
            0 if names[0] in wanted and f"/{pair[1].lstrip('/')}" in bag.topics else int(names[1] in wanted)
        )
        if names[ours] not in wanted:
            raise InputError(f"--remap: {unknown('input', names[ours], wanted)}")
        theirs = remapped[names[ours]] = f"/{pair[1 - ours].lstrip('/')}"
        if theirs not in bag.topics:
            raise InputError(f"{arguments.bag}: {unknown('topic', theirs, bag.topics)}")
    sources: dict[str, Source] = {}
    for topic, kind in wanted.items():
        # With this robot's own topics in the bag, a look-alike belongs to another robot.
        stray = not any(name.startswith(f"{naming.namespace}/") for name in bag.topics)
        alike = [name for name in bag.topics if name.endswith(f"/{topic}") and (stray or name == f"/{topic}")]
        name = remapped.get(topic) or (naming.topic(topic) if naming.topic(topic) in bag.topics else "")
        name = name or (alike[0] if len(alike) == 1 and alike[0] not in remapped.values() else "")
        if not name and topic in required:
            same = [name for name, ros_type in bag.topics.items() if ros_type == kind.ros_type]
            hint = f"add --remap {topic}:=TOPIC, one of {', '.join(same[:6])}" if same else "record it too"
            raise InputError(f"{arguments.bag}: no topic for {topic} ({kind.ros_type}); {hint}")
        if name:
            kind = _TWISTS.get(bag.topics[name], kind) if issubclass(kind, r.Twist) else kind
            if bag.topics[name] != kind.ros_type:
                raise InputError(
                    f"{arguments.bag}: {name} is {bag.topics[name]}; {topic} needs {kind.ros_type}"
                )
            sources[name] = topic, kind
    return sources


def _match_joints(
    bag: Bag, supervisor: Supervisor, sources: Mapping[str, Source], arguments: Namespace
) -> dict[str, str]:
    """Our name for each joint that --joint gives. A bag that lacks a required joint is refused."""
    sensors = [sensor for sensor in supervisor.ports.sensors if sensor.type is r.JointState]
    ours = dict.fromkeys(joint for sensor in sensors for joint in sensor.joints)
    heard: dict[str, set[str]] = {}
    for name, (topic, _) in sources.items():
        if any(sensor.topic == topic for sensor in sensors):
            first = itertools.islice(bag.entries({name}), _JOINT_MESSAGES)
            heard[topic] = {joint for entry in first for joint in entry.message.name}
    theirs = sorted(set().union(*heard.values()))
    renamed: dict[str, str] = {}
    for pair in pairs(arguments.joint, "--joint"):
        joint, name = pair if pair[0] in ours or pair[1] not in ours else pair[::-1]
        if joint not in ours:
            raise InputError(f"--joint: {unknown('joint', joint, ours)}")
        if name not in theirs:
            raise InputError(f"{arguments.bag}: {unknown('joint', name, theirs)}")
        if name in renamed or joint in renamed.values():
            raise InputError(f"--joint {joint}:={name}: one of the two is given twice")
        renamed[name] = joint
    for sensor in sensors:
        names = {renamed.get(name, name) for name in heard.get(sensor.topic, ())}
        if (
            sensor.required
            and names
            and (missing := [joint for joint in sensor.joints if joint not in names])
        ):
            spare = ", ".join(sorted(names - ours.keys())[:30]) or "none"
            raise InputError(
                f"{arguments.bag}: {sensor.topic} lacks the joints {', '.join(missing)} "
                f"(its others: {spare}); map each with --joint {missing[0]}:=NAME"
            )
    # The bag's own joint of a name that was given to another must not be taken for it.
    return {joint: f"unused_{joint}" for joint in renamed.values()} | renamed


def _draw_path(series: Mapping[str, Array], figure: "Figure") -> None:
    above, attitude = figure.subplots(1, 2)
    above.plot(series["x_m"], series["y_m"])
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.axis("equal")
    for angle in ("roll", "pitch", "yaw"):
        attitude.plot(series["time_s"], series[f"{angle}_deg"], label=angle)
    attitude.set(xlabel="time (s)", ylabel="angle (deg)")
    attitude.legend()


def _draw_command(series: Mapping[str, Array], command: Command, figure: "Figure") -> None:
    axes = figure.subplots()
    for number, joint in enumerate(command.joints):
        for key, style, label in (
            (f"command_{joint}", "-", joint),
            (f"recorded_command_{joint}", "--", None),
        ):
            if key in series:
                axes.plot(series["time_s"], series[key], style, color=f"C{number}", label=label)
    axes.set(xlabel="time (s)", ylabel=f"{command.kind} (SI units)")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper")


def _draw_gauge(series: Mapping[str, Array], gauge: Gauge, figure: "Figure") -> None:
    axes = figure.subplots()
    for key in filter(series.__contains__, gauge.keys):
        axes.plot(series["time_s"], series[key], label=key)
    axes.set(xlabel="time (s)", ylabel=gauge.unit)
    figure.legend(loc="outside right upper")
