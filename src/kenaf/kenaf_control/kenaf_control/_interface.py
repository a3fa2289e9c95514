"""The topics between the controller and its drivers, real or simulated."""

from fieldbots_core.ports import Command
from kenaf_control.description import robot_of
from kenaf_control.params import KenafParams

PERIOD_S = 0.02
SCAN_PERIOD_S = 0.1
TRACK_COMMANDS = "track_controller/commands"
FLIPPER_COMMANDS = "flipper_controller/commands"


def topic_of(sensor: str) -> str:
    """For `cloud` or one of the lasers."""
    return "points" if sensor == "cloud" else f"scan_{sensor}"


def commands(params: KenafParams) -> tuple[Command, Command]:
    robot = robot_of(params)
    ends = [robot.positions(limits).tolist() for limits in robot.each("limits").T]
    return (
        Command(
            TRACK_COMMANDS,
            "velocity",
            "Sprocket speeds in rad/s. On Kenaf, positive drives forward.",
            tuple(sprocket.joint for sprocket in robot.sprockets),
            tuple(-sprocket.speed_radps for sprocket in robot.sprockets),
            tuple(sprocket.speed_radps for sprocket in robot.sprockets),
            tuple(params.max_acceleration_mps2 / abs(sprocket.radius) for sprocket in robot.sprockets),
        ),
        Command(
            FLIPPER_COMMANDS,
            "position",
            "Flipper joint positions in rad. On Kenaf, zero is straight out and up is positive.",
            tuple(flipper.joint for flipper in robot.flippers),
            tuple(map(min, *ends)),
            tuple(map(max, *ends)),
            tuple(min(flipper.speed_radps, params.max_flipper_speed_radps) for flipper in robot.flippers),
        ),
    )
