"""`fieldbots omni calibrate` and `fieldbots omni odometry`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool

_LOG = "time (s), true x (m), y (m) and yaw (rad), then each wheel's counts since the row before"


def _robot(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--robot", required=True, metavar="NAME|FILE", help="okuhara, optiodom3, optiodom4, or a robot file"
    )


def _calibrate_arguments(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument("logs", nargs="+", metavar="LOG", help=f"a CSV file, or a folder of them: {_LOG}")
    parser.add_argument("--out", metavar="FILE", help="the robot file to write, such as robot.yaml")


def _odometry_arguments(parser: ArgumentParser) -> None:
    _robot(parser)
    parser.add_argument("log", metavar="LOG", help=f"a CSV file: {_LOG}")


def _calibrate(arguments: Namespace) -> Findings:
    from omni_control._tools.calibrate import calibrate_logs

    return calibrate_logs(arguments.robot, arguments.logs, arguments.out)


def _odometry(arguments: Namespace) -> Findings:
    from omni_control._tools.odometry import integrate_log

    return integrate_log(arguments.robot, arguments.log, plot=bool(arguments.out))


TOOLS = (
    Tool(
        "calibrate", "fit a robot's wheels to logs with ground truth", _calibrate_arguments, _calibrate, False
    ),
    Tool("odometry", "integrate a log's wheels from its first pose", _odometry_arguments, _odometry),
)
