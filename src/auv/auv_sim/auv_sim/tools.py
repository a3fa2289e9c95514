"""`fieldbots auv model` and `fieldbots auv size`."""

from argparse import ArgumentParser

from auv_control.tools import runs, vehicle_arguments
from fieldbots_core.robot import Tool


def _vehicle_arguments(parser: ArgumentParser) -> None:
    vehicle_arguments(parser)
    parser.add_argument("--modules", metavar="N", help="modules in Twin-Burger's arm (default 2)")
    parser.add_argument("--arm", metavar="NAME", help="Twin-Burger's modules: design (the default) or built")


def _model_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--joints-deg", metavar="A,B,...", help="the posture (default: the best one)")
    _vehicle_arguments(parser)


def _size_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "motion",
        metavar="MOTION",
        nargs="?",
        help="reach (the default), swing or hold; or a table of time_s, JOINT_deg and, if the base moves, "
        "x_m, y_m, z_m, roll_deg, pitch_deg, yaw_deg",
    )
    parser.add_argument("--goal-m", metavar="X,Y[,Z]", help="of a reach: forward, left and up from the hand")
    parser.add_argument("--turn-deg", metavar="DEG", help="of a reach: the change of heading (default 30)")
    parser.add_argument("--from-deg", metavar="A,B,...", help="the first posture")
    parser.add_argument("--to-deg", metavar="A,B,...", help="of a swing: the last posture")
    parser.add_argument("--duration", metavar="SECONDS", help="of a reach (default: as planned) or a swing")
    parser.add_argument("--current-mps", metavar="V", help="the speed of a level current")
    parser.add_argument("--current-direction-deg", metavar="DEG", help="where it flows to (default 135)")
    _vehicle_arguments(parser)


TOOLS = (
    Tool(
        "model",
        "The mass matrix and dynamic manipulability in a posture.",
        _model_arguments,
        runs("auv_sim._tools.model"),
    ),
    Tool(
        "size",
        "The peak thrust, joint torque and joint speed of a motion, against the limits.",
        _size_arguments,
        runs("auv_sim._tools.size"),
    ),
)
