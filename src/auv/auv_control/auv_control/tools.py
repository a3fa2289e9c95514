"""`fieldbots auv model` and `fieldbots auv size`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool


def _vehicle_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--vehicle", help="twin_burger (the default) or bluerov2")
    parser.add_argument("--modules", metavar="N", help="modules in Twin-Burger's arm (default 2)")
    parser.add_argument("--arm", help="Twin-Burger's modules: design (the default) or built")
    parser.add_argument("--urdf", metavar="FILE", help="your own URDF or xacro file")
    parser.add_argument("--hydrodynamics", metavar="FILE", help="your own hydrodynamics file")
    parser.add_argument("--config", metavar="FILE", help="a file of the controller's parameters")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one of the controller's parameters"
    )


def _model_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--joints-deg", metavar="A,B,...", help="the posture (default: the best one)")
    _vehicle_arguments(parser)


def _size_arguments(parser: ArgumentParser) -> None:
    motion = parser.add_mutually_exclusive_group()
    motion.add_argument(
        "--goal-m", metavar="X,Y[,Z]", help="a planned reach: forward, left and up from the hand (default 1.2,0.7)"
    )
    motion.add_argument("--to-deg", metavar="A,B,...", help="a swing of the joints, with the base on station")
    motion.add_argument("--motion", metavar="FILE", help="a table of time_s, x_m, y_m, z_m, yaw_deg, JOINT_deg")
    parser.add_argument("--from-deg", metavar="A,B,...", help="the first posture of a reach or swing")
    parser.add_argument("--turn-deg", metavar="DEG", help="the change of heading in a reach")
    parser.add_argument(
        "--duration", metavar="S", help="of a reach (default: as planned) or a swing (default 7.5)"
    )
    parser.add_argument("--current-mps", metavar="V", default="0", help="the speed of a level current")
    parser.add_argument(
        "--current-direction-deg", metavar="DEG", default="135", help="where it flows to (default 135)"
    )
    _vehicle_arguments(parser)


def _model(arguments: Namespace) -> Findings:
    from auv_control._model_tool import describe

    return describe(arguments)


def _size(arguments: Namespace) -> Findings:
    from auv_control._size_tool import size

    return size(arguments)


TOOLS = (
    Tool("model", "The mass matrix and dynamic manipulability in a posture.", _model_arguments, _model),
    Tool("size", "The peak thrust, joint torque and joint speed of a motion, against the limits.", _size_arguments, _size),
)
