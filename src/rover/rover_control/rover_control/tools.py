"""`fieldbots rover wheel`, `calibrate` and `route`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool
from rover_control.settings import parameter_arguments

_CASES = "CSV with rim_speed_mps, forward_speed_mps, side_speed_mps and load_n"


def _rig_arguments(parser: ArgumentParser, calibrating: bool) -> None:
    size, rest = " (default: El-Dorado II's)", "the soil file's"
    if calibrating:
        size, rest = " (needed for wheel tests)", "none for wheel tests, and the vehicle's for climbs"
    parser.add_argument("--radius", type=float, metavar="METRES", help=f"of the rim{size}")
    parser.add_argument("--width", type=float, metavar="METRES", help=f"of the rim{size}")
    parser.add_argument("--grouser-height", type=float, metavar="METRES", help=f"default: {rest}")
    parser.add_argument("--grouser-count", type=int, metavar="N", help=f"default: {rest}")
    parser.add_argument(
        "--model",
        type=str.lower,
        choices=("paper", "full"),
        help="default: full" if calibrating else "default: the one the soil was calibrated for, or else full",
    )
    parser.add_argument("--gravity", metavar="G", help="earth (default), moon, mars or m/s^2")


def _wheel_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--soil", default="toyoura", metavar="NAME|FILE", help="default: toyoura")
    _rig_arguments(parser, calibrating=False)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--cases", metavar="FILE", help=f"{_CASES}; without it, curves against slip")
    what.add_argument(
        "--load", type=float, metavar="NEWTONS", help="for the curves (default: a load to suit)"
    )


def _calibrate_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA.csv",
        help=f"climbs: CSV with slope_deg and slip. Or wheel tests: {_CASES}, drawbar_n, side_n, "
        "sinkage_m [, torque_nm]",
    )
    _rig_arguments(parser, calibrating=True)
    parameter_arguments(parser, "vehicle=FILE, for climbs")
    parser.add_argument("--out", metavar="FILE", help="the soil file to write; without it, only the report")
    parser.add_argument("--prior", metavar="NAME|FILE", help="a similar soil, for what the tests leave open")
    parser.add_argument(
        "--hold",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a soil parameter that you know, such as cohesion_pa=0",
    )


def _route_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--terrain", required=True, metavar="FILE", help="a map, table, image or mesh")
    parser.add_argument("--cell", type=float, metavar="METRES", help="the side of its cells, if it has none")
    where = "in metres from the map's low corner, or in its own coordinates"
    parser.add_argument("--from", dest="start", required=True, metavar="X,Y", help=where)
    parser.add_argument("--to", dest="goal", required=True, metavar="X,Y", help="likewise")
    parser.add_argument(
        "--least", type=str.lower, choices=("time", "energy"), default="time", help="default: time"
    )
    parser.add_argument("--heading", type=float, metavar="DEG", help="at the start, from x towards y")
    parser.add_argument(
        "--slipped",
        action="append",
        default=[],
        metavar="X,Y",
        help="a place where the rover stopped for slip",
    )
    parser.add_argument("--csv", metavar="FILE", help="also write the waypoints to this file")
    parameter_arguments(parser, "soil=grc1")


def _route(arguments: Namespace) -> Findings:
    from rover_control._tools.route import run

    return run(arguments)


def _wheel(arguments: Namespace) -> Findings:
    from rover_control._tools.wheel import run

    return run(arguments)


def _calibrate(arguments: Namespace) -> Findings:
    from rover_control._tools.calibrate import run

    return run(arguments)


TOOLS: tuple[Tool, ...] = (
    Tool("wheel", "forces and sinkage of one wheel in steady motion", _wheel_arguments, _wheel),
    Tool(
        "calibrate",
        "fit a soil to climbs or to single-wheel tests",
        _calibrate_arguments,
        _calibrate,
        writes_report=False,
    ),
    Tool("route", "plan a way across a map that the rover can climb", _route_arguments, _route),
)
