"""The parameters of the omni base's controller."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from fieldbots_core.params import ControlParams, controller_param, param
from omni_control.base import Base, Wheel, rank
from omni_control.field import read_field

_tunable = partial(param, assumed=True, live=True)


class OmniParams(ControlParams):
    FORMER: ClassVar[Mapping[str, str]] = {"wheel_gain": "", "wheel_integral_gain_per_s": ""}

    controller: str = controller_param(
        "fused",
        "paper",
        description="`fused` learns the motors and filters every sensor; `paper` is the report's open-loop "
        "motors and two measuring wheels.",
    )
    robot_file: str = param(
        "okuhara",
        "`okuhara`, `mecanum`, `optiodom3`, `optiodom4`, a robot file, a URDF or xacro, or the YAML of a "
        "mecanum or omni drive of ros2_controllers.",
        path=True,
    )
    xacro_args: str = param("", "Arguments for a xacro `robot_file`, such as `mecanum:=true lidar:=none`.")
    drive_output: Literal["wheels", "twist", "twist_stamped"] = param(
        "wheels",
        "What the driver takes: a speed for each wheel, or the body's twist as a Twist or a TwistStamped.",
    )
    drive_feedback: Literal["twist", "twist_stamped", "odometry"] = param(
        "twist", "What a driver that takes a twist reports: a Twist, a TwistStamped or an Odometry."
    )
    field: str = param("none", "The known walls: `none`, `contest`, a field file, or a Nav2 map.", path=True)
    start_x_m: float = param(0.0, "Where the robot starts on the field.", unit="m", low=-1e4, high=1e4)
    start_y_m: float = param(0.0, "Where the robot starts on the field.", unit="m", low=-1e4, high=1e4)
    start_yaw_deg: float = param(0.0, "Its heading at the start.", unit="deg", low=-360, high=360)
    start_sd_m: float = param(
        0.01,
        "How well it is placed; too small, and the walls are disbelieved.",
        unit="m",
        low=0,
        high=1,
        assumed=True,
    )
    start_yaw_sd_deg: float = param(1.0, "How well it is aimed.", unit="deg", low=0, high=20, assumed=True)

    use_drive_wheels: bool = param(True, "Whether odometry reads the drive wheels.")
    use_measuring_wheels: bool = param(True, "Whether odometry reads the measuring wheels, if there are any.")
    use_gyro: bool = param(True, "Whether odometry reads the gyro, if there is one.")
    gyro_scale: float = param(
        1.0, "What the gyro reads for a turn of 1 rad/s. It is 57.3 if that is in deg/s.", low=0.01, high=100
    )
    use_ranges: bool = param(True, "Whether the range sensors are read, if there are any.")
    check_wiring: bool = param(
        True, "Whether a dead encoder, or a swapped, reversed or mirrored wheel, stops the robot.", live=True
    )
    fix_frame: Literal["odom", "map"] = param(
        "odom",
        "Where `pose_fix` and the walls correct the pose. With `map`, `odom` stays smooth and the "
        "corrections go into the transform from `map` to `odom`.",
    )
    fix_sd_m: float = _tunable(
        0.05, "The noise of a `pose_fix` that states none.", unit="m", low=1e-4, high=10
    )
    fix_yaw_sd_deg: float = _tunable(2.0, "The noise of its heading.", unit="deg", low=0.01, high=1e4)
    drive_wheel_sd_m: float = param(
        0.005, "A drive wheel's random error after 1 m.", unit="m", low=1e-5, high=0.5, assumed=True
    )
    measuring_wheel_sd_m: float = param(
        0.001, "A measuring wheel's random error after 1 m.", unit="m", low=1e-5, high=0.5, assumed=True
    )
    gyro_sd_degps: float = param(
        0.05, "The gyro's noise over 20 ms.", unit="deg/s", low=1e-3, high=10, assumed=True
    )
    gyro_bias_sd_degps: float = param(
        0.3, "How large the gyro's bias may be.", unit="deg/s", low=0, high=10, assumed=True
    )
    range_sd_m: float = param(
        0.005,
        "A range's noise; too small, and readings are rejected.",
        unit="m",
        low=1e-4,
        high=0.5,
        assumed=True,
    )

    max_speed_mps: float = _tunable(0.8, "Top speed, by hand or to a goal.", unit="m/s", low=0.02, high=10)
    max_turn_radps: float = _tunable(1.5, "Top rate of turn.", unit="rad/s", low=0.05, high=20)
    max_accel_mps2: float = _tunable(
        1.5, "Acceleration; too high, and the wheels slip.", unit="m/s^2", low=0.05, high=10
    )
    learn_motors: bool = param(
        True, "Whether the motors' gains, dead band and lag are learnt, and made up for.", live=True
    )
    position_gain_per_s: float = _tunable(
        3.0,
        "Speed for each unit of position or heading error; too high, and it oscillates.",
        unit="1/s",
        low=0.2,
        high=15,
    )
    goal_tolerance_m: float = _tunable(
        0.003,
        "How near the estimate comes to a goal. It widens if noise or a dead band lets nothing settle.",
        unit="m",
        low=5e-4,
        high=1,
    )
    goal_tolerance_deg: float = _tunable(
        0.1, "How near it comes to a goal's heading.", unit="deg", low=0.02, high=45
    )
    reached_within_m: float = _tunable(
        0.25,
        "A goal in `map`, or among pose fixes, is `reached` only if the robot is this near at 3 sigma.",
        unit="m",
        low=0.005,
        high=1e4,
    )
    waypoint_tolerance_m: float = _tunable(
        0.05, "How far a corner is cut; the smaller, the slower it is taken.", unit="m", low=0, high=5
    )
    wall_distance_m: float = _tunable(
        0.4, "The range kept while following a wall (the report's D0).", unit="m", low=0.05, high=5
    )
    wall_margin_m: float = _tunable(
        0.05, "The gap that the assist leaves to a wall.", unit="m", low=0, high=2
    )

    def base(self) -> Base:
        """The robot that `robot_file` describes."""
        return Base.read(self.robot_file, self.xacro_args)

    def odometry_wheels(self, base: Base) -> tuple[tuple[Wheel, ...], tuple[Wheel, ...]]:
        """The drive wheels and the measuring wheels that odometry reads."""
        if self.controller == "paper":
            return (), base.measuring_wheels
        return (
            base.wheels if self.use_drive_wheels else (),
            base.measuring_wheels if self.use_measuring_wheels and self.drive_output == "wheels" else (),
        )

    @model_validator(mode="after")
    def _can_find_its_way(self) -> Self:
        base = self.base()
        read_field(self.field)
        if self.controller == "paper" and self.drive_output != "wheels":
            raise ValueError("controller=paper reads measuring wheels, so it needs drive_output=wheels")
        drive, measuring = self.odometry_wheels(base)
        if rank(drive + measuring, gyro=True) < 3:
            remedy = "controller=fused" if self.controller == "paper" else "use_drive_wheels=true"
            raise ValueError(f"odometry needs wheels that roll in two directions; set {remedy}")
        return self
