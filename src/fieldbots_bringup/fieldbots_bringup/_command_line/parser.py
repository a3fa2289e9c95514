"""The command line's flags. It imports nothing heavy, so that --help answers at once."""

import argparse
import math
import re
from argparse import ArgumentParser, Namespace
from typing import Any, NoReturn

from fieldbots_bringup._command_line.invocation import quoted
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.plugins import registry

MODES = {
    "sim": "simulator and control",
    "real": "control only, on wall time",
    "control": "control only, on the clock of a simulator that runs elsewhere",
    "plant": "the simulator only",
}
_NEGATIVE_LIST = re.compile(r"-\.?\d[^,]*,.*|-\.?\d[\d.]*[eE][-+]?\d+")


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} should be a number above 0")


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text[:12]) <= 10**7):
        raise argparse.ArgumentTypeError(f"{text!r} should be a whole number from 1 to 10000000")
    return int(text)


def _speed(text: str) -> float:
    return math.inf if text.lower() == "max" else _positive(text)


def _output(parser: ArgumentParser, out: str = "") -> None:
    if out:
        parser.add_argument("--out", metavar="DIR", help=out)
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def _robot(parser: ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", type=_name, help=", ".join(registry.ROBOTS))


def _name(text: str) -> str:
    try:
        return registry.known(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _parameters(parser: ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="YAML: parameters, a ROS file, or a run's settings")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter; see `describe`"
    )


def _scenario(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", nargs="?", help="see `fieldbots describe ROBOT`")
    _parameters(parser)
    parser.add_argument("--seed", type=int, help="seeds the noise and the ground (default 0)")
    parser.add_argument("--duration", type=_positive, metavar="SECONDS", help="the longest the run may last")
    parser.add_argument("--terrain", metavar="FILE", help="your ground: a map, table, image or mesh")
    parser.add_argument("--cell", type=_positive, metavar="METRES", help="the side of the terrain's cells")


def _engine(parser: ArgumentParser) -> None:
    parser.add_argument("--engine", type=str.lower, choices=("builtin", "gazebo"), help="default: builtin")
    parser.add_argument("--window", action="store_true", help="open Gazebo's window; implies --engine gazebo")


def _place(parser: ArgumentParser) -> None:
    parser.add_argument("--namespace", metavar="NAME", help="of the topics (default: the robot's name)")
    parser.add_argument("--frame-prefix", metavar="TEXT", help="default: NAMESPACE/, unless that is ROBOT")


def _record(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--record",
        nargs="?",
        const="",
        metavar="DIR",
        help="write a rosbag2 (default: bag/ in the run's folder)",
    )


def _graph(parser: ArgumentParser) -> None:
    _scenario(parser)
    _engine(parser)
    _place(parser)
    _record(parser)
    modes = "; ".join(f"{mode}: {meaning}" for mode, meaning in MODES.items())
    parser.add_argument("--mode", type=str.lower, choices=MODES, default="sim", help=modes)
    parser.add_argument("--speed", type=_speed, metavar="N|max", help="times real time (free: 1, else max)")
    parser.epilog = "Remappings and other ROS arguments may follow --ros-args."


def _workers(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", type=_count, metavar="N", help="local processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")


def _cockpit(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on; any other needs --token")
    parser.add_argument("--port", type=int, help="default: 8080 or the next free one")
    parser.add_argument("--token", help="a secret that visitors must give (or set FIELDBOTS_TOKEN)")


def build(tools_of: str = "") -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    """The parser and its commands. Only the robot `tools_of` has its tools imported."""
    from fieldbots_bringup import __version__

    parser: ArgumentParser = _Parser(
        prog="fieldbots",
        description="Control and simulation of five field robots, on ROS 2.",
        epilog="Start with `fieldbots demo`, or `fieldbots drive kenaf`. "
        "`fieldbots COMMAND --help` explains a command.",
    )
    parser.add_argument("--version", action="version", version=f"fieldbots {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", dest="command")

    def command(name: str, text: str, out: str = "", module: str = "") -> ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        sub.set_defaults(module=module or f"_commands.{name}")
        _output(sub, out)
        return sub

    report = "folder for the report (default: a new one under runs/)"
    folder = "folder for the run's settings, series, summary and report"

    sub = command("demo", "every robot's showcase over ROS 2, with one report", report)
    sub.add_argument("robots", metavar="ROBOT", nargs="*", type=_name, help="default: all")
    sub.add_argument("--seed", type=int, default=0, help="seeds the noise and the ground (default 0)")

    sub = command("drive", "drive a robot from the browser", folder)
    _robot(sub)
    _graph(sub)
    _cockpit(sub)
    sub.add_argument("--no-browser", action="store_true", help="only print the page's address")
    sub.add_argument("--script", action="store_true", help="watch the scenario's scripted operator drive")

    sub = command("view", "play a run or a recording in the browser")
    sub.add_argument("run", metavar="RUN", help="a run's folder, or a bag")
    sub.add_argument("--robot", metavar="ROBOT", type=_name, help="for a bag that does not show it")
    _parameters(sub)
    _place(sub)
    _cockpit(sub)
    sub.add_argument("--no-browser", action="store_true", help="only print the page's address")

    sub = command("run", "simulator and control node as a ROS 2 graph", folder)
    _robot(sub)
    _graph(sub)

    sub = command("simulate", "the same without ROS, as fast as it goes", folder)
    _robot(sub)
    _scenario(sub)
    _engine(sub)
    _record(sub)

    sub = command("export", "a robot's URDF, Gazebo world and ros_gz_bridge file")
    _robot(sub)
    _scenario(sub)
    sub.add_argument("--out", metavar="DIR", required=True, help="folder for the files")

    sub = command("describe", "a robot's scenarios, parameters and topics")
    _robot(sub)
    _parameters(sub)

    sub = command("reproduce", "the papers' experiments, their figures beside ours", report)
    sub.add_argument("robots", metavar="ROBOT", nargs="*", type=_name, help="default: all")

    sub = command("check", "test a live robot's wiring, and exit 1 if it has a fault")
    _robot(sub)
    _parameters(sub)
    _place(sub)
    sub.add_argument("--duration", type=_positive, default=3.0, metavar="SECONDS", help="how long to listen")

    sub = command("replay", "run the controller on a recording, without ROS", report)
    _robot(sub)
    sub.add_argument("bag", metavar="BAG", help="a rosbag2 or run's folder, or a .mcap, .db3 or .bag file")
    _parameters(sub)
    _place(sub)
    sub.add_argument(
        "--remap", action="append", default=[], metavar="OURS:=THEIRS", help="such as imu:=/xsens/data"
    )
    sub.add_argument(
        "--joint", action="append", default=[], metavar="OURS:=THEIRS", help="a joint's name in the bag"
    )
    sub.add_argument("--duration", type=_positive, metavar="SECONDS", help="replay only this much")

    sub = command("sweep", "many runs in parallel; repeat the command to resume", "folder for the results")
    _robot(sub)
    _scenario(sub)
    _engine(sub)
    sub.add_argument(
        "--vary", action="append", default=[], metavar="KEY=VALUES", help="a,b,c or FIRST:LAST:STEP"
    )
    sub.add_argument("--seeds", type=_count, default=1, metavar="N", help="runs of each case, from --seed on")
    _workers(sub)

    text = "search machines, courses and operators for runs that break a promise"
    sub = command("stress", text, "folder for the results; repeat the command to resume", "_stress.command")
    _robot(sub)
    _scenario(sub)
    sub.add_argument("--runs", type=_count, default=200, metavar="N", help="of the search (default 200)")
    _workers(sub)

    sub = command("bench", "the speed figures, beside their targets and baselines", report)
    sub.add_argument(
        "parts",
        metavar="PART",
        nargs="*",
        type=str.lower,
        help="a robot, startup, gym, ros, cockpit, sweep or engines",
    )
    sub.add_argument("--quick", action="store_true", help="fewer samples, and so rougher figures")

    sub = command("new", "write a package for a robot of your own, in ./NAME")
    sub.add_argument("name", metavar="NAME", help="in lower case, such as tug")

    sub = command("node", "one node in its own process, as the launch files start it")
    _robot(sub)
    sub.add_argument(
        "name",
        metavar="NODE",
        help="a node, watchdog, recorder or cockpit; `list` checks the settings and names them",
    )
    sub.add_argument(
        "--controllers",
        nargs="?",
        const="",
        metavar="FILE",
        help="`watchdog` also runs ros2_control, and `list` checks it; with no FILE, one is made",
    )
    _graph(sub)
    _cockpit(sub)

    for name, title in registry.ROBOTS.items():
        if name in commands.choices:
            continue
        sub = commands.add_parser(name, help=f"tools for the {title}".replace("%", "%%"))
        if name == tools_of:
            _tools(sub, name)
    return parser, commands.choices


def _tools(parser: ArgumentParser, robot: str) -> None:
    sides = [side for side in ("control", "sim") if registry.has(robot, side, "tools")]
    modules = dict.fromkeys(registry.load(robot, side, "tools") for side in sides)
    tools = [tool for module in modules for tool in module.TOOLS]
    parser.set_defaults(module="_commands.describe", robot=robot, json=False)
    if not tools:
        parser.description = f"It has no tools of its own; see `fieldbots describe {robot}`."
        return
    commands = parser.add_subparsers(metavar="TOOL", required=True)
    for tool in tools:
        sub = commands.add_parser(tool.name, help=tool.help, description=tool.help)
        tool.arguments(sub)
        if tool.live:
            _parameters(sub)
            _place(sub)
        _output(sub, "a folder or .html file for the report, or a .png" if tool.writes_report else "")
        sub.set_defaults(module="_commands.tool", tool=tool)


def _parse(words: list[str], parser: ArgumentParser, commands: dict[str, ArgumentParser]) -> Namespace:
    if words and not words[0].startswith("-") and words[0] not in commands:
        raise unknown("command", words[0], commands)
    if not words or words[0] not in commands or words[0] in registry.ROBOTS:
        return parser.parse_args(words or ["--help"])
    arguments = commands[words[0]].parse_intermixed_args(words[1:], Namespace(command=words[0]))
    if "=" in (getattr(arguments, "scenario", None) or ""):
        raise InputError(f"{arguments.scenario[:80]!r} is no scenario")
    return arguments


def _with_suggestion(error: InputError, words: list[str]) -> InputError:
    """A guess is offered only if it is itself a sound command line."""
    from fieldbots_bringup._command_line.suggestions import suggestion

    parser, commands = build()
    meant = suggestion(words, commands)
    if meant == words or {"-h", "--help", "--version"} & set(meant):
        return error
    try:
        _parse(meant, parser, commands)
    except InputError:
        return error
    fault = re.split("; (?:see|did you)", str(error))[0]
    return InputError(f"{fault}; did you mean `{quoted(meant)}`?")


def parse(argv: list[str]) -> Namespace:
    cut = argv.index("--ros-args") if "--ros-args" in argv else len(argv)
    words: list[str] = []
    for word in argv[:cut]:
        # argparse would take a list that starts with a minus for a flag.
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and _NEGATIVE_LIST.fullmatch(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    if words[:1] == ["help"]:
        words = [*words[1:], "--help"]
    parser, commands = build(words[0] if words else "")
    try:
        arguments = _parse(words, parser, commands)
    except InputError as error:
        raise _with_suggestion(error, words) from None
    if cut < len(argv) and not hasattr(arguments, "mode"):
        raise InputError("--ros-args is for run, drive and node")
    if getattr(arguments, "out", None) == "":
        raise InputError("--out is empty; give a name")
    arguments.ros_args, arguments.words = argv[cut:], words
    return arguments
