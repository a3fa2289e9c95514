"""`fieldbots auv inspect`, `identify` and `thrusters`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from importlib import import_module

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool


def vehicle_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--vehicle", metavar="NAME", help="twin_burger (the default), bluerov2 or blue_reach")
    parser.add_argument("--urdf", metavar="FILE", help="your own URDF or xacro file")
    parser.add_argument("--hydrodynamics", metavar="FILE", help="your own hydrodynamics file")
    parser.add_argument("--config", metavar="FILE", help="YAML: parameters, a ROS file, or a run's settings")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter; see `describe auv`"
    )


def _inspect_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("xacro", nargs="*", metavar="NAME:=VALUE", help="an argument of the xacro")
    vehicle_arguments(parser)


def _identify_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="+", metavar="LOG", help="a bag or a table NAME_imu.csv; or NAME:=VALUE for the xacro"
    )
    parser.add_argument(
        "--check", nargs="+", default=[], metavar="LOG", help="logs to predict, and not to fit"
    )
    parser.add_argument("--out", metavar="FILE", help="the hydrodynamics file to write")
    vehicle_arguments(parser)


def _thrusters_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="start without asking; the propellers will spin")
    parser.add_argument(
        "--force-n",
        type=float,
        default=0.0,
        metavar="N",
        help="of a pulse (default: least_thrust_share of the limit)",
    )


def runs(module: str) -> Callable[[Namespace], Findings]:
    """A module's `run`, imported only when it is called."""
    return lambda arguments: import_module(module).run(arguments)


TOOLS = (
    Tool(
        "inspect",
        "How a vehicle's description was read: its arm, jaw and thrusters.",
        _inspect_arguments,
        runs("auv_control._tools.inspect"),
    ),
    Tool(
        "identify",
        "Fit buoyancy, trim, drag and thrusters to bags or logs.",
        _identify_arguments,
        runs("auv_control._tools.identify"),
        writes_report=False,
        reads_bag=True,
    ),
    Tool(
        "thrusters",
        "Pulse each thruster of a real vehicle in water, and find their order and signs.",
        _thrusters_arguments,
        runs("auv_control._tools.thrusters"),
        live=True,
    ),
)
