"""`fieldbots rover wheel` and `fieldbots rover calibrate`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool

_CASES = "CSV with rim_speed_mps, forward_speed_mps, side_speed_mps and load_n"


def _rig_arguments(parser: ArgumentParser, required: bool) -> None:
    """Without `required`, the size defaults to El-Dorado II's and the rest to the soil file's."""
    size, rest = ("", "none") if required else (" (default: El-Dorado II's)", "the soil file's")
    parser.add_argument("--radius", type=float, required=required, metavar="METRES", help=f"of the rim{size}")
    parser.add_argument("--width", type=float, required=required, metavar="METRES", help=f"of the rim{size}")
    parser.add_argument("--grouser-height", type=float, metavar="METRES", help=f"default: {rest}")
    parser.add_argument("--grouser-count", type=int, metavar="N", help=f"default: {rest}")
    parser.add_argument(
        "--model",
        type=str.lower,
        choices=("paper", "full"),
        help="default: full" if required else "default: the one the soil was calibrated for, or else full",
    )
    parser.add_argument(
        "--gravity", default="earth", metavar="G", help="earth (default), moon, mars or m/s^2"
    )


def _wheel_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--soil", default="toyoura", metavar="NAME|FILE", help="default: toyoura")
    _rig_arguments(parser, required=False)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--cases", metavar="FILE", help=f"{_CASES}; without it, curves against slip")
    what.add_argument(
        "--load", type=float, metavar="NEWTONS", help="for the curves (default: a load to suit)"
    )


def _calibrate_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DATA.csv", help=f"{_CASES}, drawbar_n, side_n, sinkage_m [, torque_nm]"
    )
    _rig_arguments(parser, required=True)
    parser.add_argument("--out", metavar="FILE", help="the soil file to write; without it, only the report")
    parser.add_argument("--prior", metavar="NAME|FILE", help="a similar soil, for what the tests leave open")
    parser.add_argument(
        "--hold",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a soil parameter that you know, such as cohesion_pa=0",
    )


def _wheel(arguments: Namespace) -> Findings:
    from rover_control._tools.wheel import run

    return run(arguments)


def _calibrate(arguments: Namespace) -> Findings:
    from rover_control._tools.calibrate import run

    return run(arguments)


TOOLS: tuple[Tool, ...] = (
    Tool("wheel", "forces and sinkage of one wheel in steady motion", _wheel_arguments, _wheel),
    Tool(
        "calibrate", "fit a soil to single-wheel tests", _calibrate_arguments, _calibrate, writes_report=False
    ),
)
