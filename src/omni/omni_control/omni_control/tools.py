"""`fieldbots omni calibrate`, `inspect` and `odometry`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool

_LOG = "time (s), true x (m), y (m) and yaw (rad), then each wheel's counts since the row before"
_ROBOT = "okuhara, mecanum, optiodom3, optiodom4, a robot file, a URDF or xacro, or a ros2_controllers YAML"


def _robot(parser: ArgumentParser) -> None:
    parser.add_argument("--robot", required=True, metavar="NAME|FILE", help=_ROBOT)
    parser.add_argument("--xacro-args", default="", metavar="ARGS", help="for a xacro, such as mecanum:=true")


def _topics(parser: ArgumentParser) -> None:
    parser.add_argument("--pose-topic", metavar="TOPIC", help="a bag's pose or odometry topic, or /tf")
    parser.add_argument(
        "--joint-topic", metavar="TOPIC", help="its joint states, if several topics have them"
    )
    parser.add_argument("--twist-topic", metavar="TOPIC", help="a twist driver's reading, in their place")
    parser.add_argument(
        "--frames",
        nargs=2,
        default=("map", "base_link"),
        metavar=("FIXED", "BODY"),
        help="with --pose-topic /tf, the two frames (default: map base_link)",
    )


def _calibrate_arguments(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument(
        "logs", nargs="*", metavar="LOG", help=f"a bag, a folder of runs, or a CSV file: {_LOG}"
    )
    _topics(parser)
    parser.add_argument("--tape", metavar="CSV", help="x_m, y_m and yaw_deg at each stop, in place of poses")
    parser.add_argument("--guide", action="store_true", help="say what to drive and measure for --tape")
    parser.add_argument("--out", metavar="FILE", help="the robot file to write, such as robot.yaml")
    parser.add_argument(
        "--ros2-controllers", metavar="FILE", help="write the fit as a ros2_controllers drive too"
    )


def _inspect_arguments(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument("xacro", nargs="*", metavar="NAME:=VALUE", help="an argument of the xacro")
    parser.add_argument("--out", metavar="FILE", help="write it as a robot file, to be corrected by hand")


def _odometry_arguments(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument("log", metavar="LOG", help=f"a bag, or a CSV file: {_LOG}")
    _topics(parser)
    parser.add_argument(
        "--derived-gyro", action="store_true", help="give the filter a gyro made from the true yaw"
    )


def _calibrate(arguments: Namespace) -> Findings:
    from omni_control._tools.calibrate import calibrate_logs

    return calibrate_logs(arguments)


def _inspect(arguments: Namespace) -> Findings:
    from omni_control._tools.inspect import inspect_robot

    return inspect_robot(arguments)


def _odometry(arguments: Namespace) -> Findings:
    from omni_control._tools.odometry import integrate_log

    return integrate_log(arguments)


TOOLS = (
    Tool(
        "calibrate", "fit a robot's wheels to runs with a known pose", _calibrate_arguments, _calibrate, False
    ),
    Tool(
        "inspect", "show the wheels and sensors found in a robot's file", _inspect_arguments, _inspect, False
    ),
    Tool(
        "odometry", "integrate and filter a log's wheels from its first pose", _odometry_arguments, _odometry
    ),
)
