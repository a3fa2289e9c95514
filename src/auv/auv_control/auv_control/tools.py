"""`fieldbots auv thrusters`."""

from argparse import ArgumentParser, Namespace

from fieldbots_core.findings import Findings
from fieldbots_core.robot import Tool


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="start without asking; the propellers will spin")
    parser.add_argument(
        "--force-n", type=float, default=0.0, metavar="N", help="of a pulse (default: a tenth of the limit)"
    )


def _thrusters(arguments: Namespace) -> Findings:
    from auv_control._tools.thrusters import run

    return run(arguments)


TOOLS = (
    Tool(
        "thrusters",
        "Pulse each thruster of a real vehicle in water, and find their order and signs.",
        _arguments,
        _thrusters,
        live=True,
    ),
)
