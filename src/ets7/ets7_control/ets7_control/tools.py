"""`fieldbots ets7 inspect`, `reorient`, `move` and `identify`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from importlib import import_module

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool


def _robot(parser: ArgumentParser) -> None:
    parser.add_argument("--urdf", metavar="FILE", default="", help="a free-flying robot (default: ETS-VII)")
    parser.add_argument("--hand", metavar="LINK", default="", help="its hand (default: `hand`, or the tip)")


def _plan(parser: ArgumentParser) -> None:
    joints = "the joints in URDF order, or those of the hand's arm alone; m for one that slides"
    parser.add_argument("--from-deg", required=True, metavar="A,B,...", help=joints)
    parser.add_argument("--out", metavar="FILE", help="the 4 Hz CSV to write (default: only describe it)")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="such as joint_speed_radps=0.05"
    )
    _robot(parser)


def _reorient(parser: ArgumentParser) -> None:
    _plan(parser)
    parser.add_argument("--to-deg", required=True, metavar="A,B,...", help="the joints at the end")
    parser.add_argument(
        "--attitude-deg",
        default="0,0,0",
        metavar="R,P,Y",
        help="the base's last attitude relative to its first",
    )
    parser.add_argument(
        "--method", type=str.lower, choices=("direct", "bidirectional"), help="default: direct optimisation"
    )


def _move(parser: ArgumentParser) -> None:
    _plan(parser)
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--to-deg", metavar="A,B,...", help="a joint move to these positions")
    goal.add_argument("--by-m", metavar="X,Y,Z", help="move the hand this far, in the base's first axes")
    parser.add_argument("--turn-deg", default="0,0,0", metavar="R,P,Y", help="and turn it about those axes")
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=("inertial", "reactionless", "point_to_point"),
        help="how the hand gets there (default: inertial, a straight line; if there is none, point to point)",
    )


def _identify(parser: ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a table of telemetry, or a run's folder")
    _robot(parser)


def _inspect(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument("xacro", nargs="*", metavar="NAME:=VALUE", help="an argument of the xacro")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as tool_axis=z")


def _runs(module: str, name: str = "run") -> Callable[[Namespace], Findings]:
    return lambda arguments: getattr(import_module(f"ets7_control._tools.{module}"), name)(arguments)


TOOLS = (
    Tool("inspect", "show what was made of a URDF", _inspect, _runs("inspect")),
    Tool(
        "reorient",
        "plan an arm motion that leaves the base at a given attitude",
        _reorient,
        _runs("plans", "reorient"),
        False,
    ),
    Tool(
        "move", "plan a point-to-point, inertial or reactionless move", _move, _runs("plans", "move"), False
    ),
    Tool(
        "identify",
        "fit the inertias to telemetry, and say what it cannot determine",
        _identify,
        _runs("identify"),
    ),
)
