"""The topics between Kenaf's controller and its drivers, real or simulated."""

from fieldbots_core.ports import Command
from kenaf_control.dimensions import FLIPPERS, TRACKS, dimensions
from kenaf_control.params import KenafParams

PERIOD_S = 0.02
SCAN_PERIOD_S = 0.1
JOINTS = TRACKS + FLIPPERS
TRACK_COMMANDS = "track_controller/commands"
FLIPPER_COMMANDS = "flipper_controller/commands"


def commands(params: KenafParams) -> tuple[Command, ...]:
    body = dimensions()
    top, (lowest, highest) = body.track_speed_radps, body.flipper_range
    return (
        Command(
            TRACK_COMMANDS,
            "velocity",
            "Sprocket speeds in rad/s; positive drives forward.",
            TRACKS,
            (-top,) * 2,
            (top,) * 2,
            (params.max_acceleration_mps2 / body.wheel_radius,) * 2,
        ),
        Command(
            FLIPPER_COMMANDS,
            "position",
            "Flipper angles in rad; zero is straight out, and up is positive.",
            FLIPPERS,
            (lowest,) * 4,
            (highest,) * 4,
            (body.flipper_speed_radps,) * 4,
        ),
    )
