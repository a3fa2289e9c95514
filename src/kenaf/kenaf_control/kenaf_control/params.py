"""The parameters of Kenaf's controller."""

from typing import Any, Literal

from pydantic import field_validator

from fieldbots_core.params import ControlParams, param


def _correction(sensor: str) -> Any:
    return param(
        (0.0,) * 6,
        f"How the {sensor} lies from its place in the URDF: x, y and z in m, then turns about those axes of "
        "the root link in degrees. `kenaf calibrate` finds it.",
        low=-30.0,
        high=30.0,
    )


class KenafParams(ControlParams):
    flippers: Literal["assist", "paper", "paper_two_lasers", "fixed", "manual"] = param(
        "assist",
        "What moves the flippers: the look-ahead assist, the paper's method, the same without the "
        "front laser, the fixed baseline (front at 45 degrees, rear flat), or the operator alone.",
    )
    urdf: str = param("", "Your robot's URDF or xacro file. Empty is Kenaf.", path=True)
    xacro_arguments: str = param("", "For your xacro file, as `prefix:=front/ arm:=true`.")
    flipper_joints: str = param("", "The flippers' joints, if not those that `kenaf inspect` finds.")
    track_joints: str = param("", "The joints that drive the belts, if not those that `kenaf inspect` finds.")
    terrain_sensor: Literal["lasers", "cloud"] = param(
        "lasers", "What sees the ground: three laser scanners, or one 3-D lidar or depth camera on `points`."
    )
    cloud_frame: str = param(
        "",
        "The link of that sensor, for the simulator and for clouds that arrive in the root link's frame. "
        "Empty takes `cloud_link`, or else a default mount.",
    )
    front_correction: tuple[float, ...] = _correction("front laser")
    left_correction: tuple[float, ...] = _correction("left laser")
    right_correction: tuple[float, ...] = _correction("right laser")
    cloud_correction: tuple[float, ...] = _correction("cloud's sensor")
    scan_stamp_offset_s: float = param(
        0.0,
        "Added to the stamps of scans and clouds. `kenaf calibrate` finds it.",
        unit="s",
        low=-0.5,
        high=0.5,
    )
    max_flipper_speed_radps: float = param(
        1.0,
        "The fastest that a flipper turns, if its joint allows.",
        unit="rad/s",
        low=0.05,
        high=10.0,
        assumed=True,
    )
    max_speed_mps: float = param(
        0.5, "The fastest drive accepted.", unit="m/s", low=0.01, high=0.75, assumed=True, live=True
    )
    max_turn_radps: float = param(
        1.0, "The fastest turn accepted.", unit="rad/s", low=0.01, high=3.0, assumed=True, live=True
    )
    max_acceleration_mps2: float = param(
        1.0, "The fastest change of a track's speed.", unit="m/s^2", low=0.1, high=10.0, assumed=True
    )
    effective_gauge_m: float = param(
        0.0,
        "Difference of the track speeds over the turn rate that it gives. "
        "Raise it if the robot turns too slowly. Zero is twice the distance between the tracks.",
        unit="m",
        low=0.0,
        high=4.0,
        assumed=True,
        live=True,
    )
    takeover_hold_s: float = param(
        2.0,
        "How long a flipper stays where the operator left it.",
        unit="s",
        low=0.0,
        high=3600.0,
        assumed=True,
        live=True,
    )
    tilt_time_constant_s: float = param(
        2.0,
        "How slowly the accelerometer corrects pitch and roll. "
        "Too short lets jolts in, too long the gyro's drift.",
        unit="s",
        low=0.1,
        high=100.0,
        assumed=True,
    )
    height_matching: bool = param(
        True, "Correct the odometry's height from the map; encoders miss a lift by the flippers."
    )
    history_m: float = param(
        1.0, "Travel over which front scans are kept (L_threshold).", unit="m", low=0.1, high=3.0
    )
    lookahead_s: float = param(
        0.5,
        "Time in which the target posture is to be reached (delta t).",
        unit="s",
        low=0.05,
        high=3.0,
        live=True,
    )
    flipper_gain: float = param(
        1.3,
        "A flipper's speed is capped at this times its error over lookahead_s (C).",
        low=0.1,
        high=10.0,
        live=True,
    )
    stability_threshold_m: float = param(
        0.10,
        "The NE stability margin below which the target attitude is levelled.",
        unit="m",
        low=0.0,
        high=0.3,
        live=True,
    )
    levelling_step_deg: float = param(
        2.0,
        "How far each round of levelling turns the target attitude.",
        unit="deg",
        low=0.5,
        high=20.0,
        assumed=True,
        live=True,
    )
    height_limit_m: float = param(
        0.4,
        "Points further above or below the body than this are not ground to the paper's method.",
        unit="m",
        low=0.1,
        high=2.0,
        assumed=True,
        live=True,
    )
    approach_angle_deg: float = param(
        45.0,
        "Ground beyond the main tracks lifts the body only where it rises above this slope. Zero is the "
        "paper's rule, which lifts the body before a step that the flippers should reach up to.",
        unit="deg",
        low=0.0,
        high=80.0,
        assumed=True,
        live=True,
    )
    landing_speed_mps: float = param(
        0.2,
        "The assist slows the robot so that no corner of its body rises or sinks faster. "
        "More is quicker and harsher.",
        unit="m/s",
        low=0.02,
        high=2.0,
        assumed=True,
        live=True,
    )
    touch_torque_nm: float = param(
        2.0,
        "How hard the assist presses an idle flipper on rough ground. `kenaf calibrate` raises it above the "
        "drive's friction, and zero leaves the flippers to the map alone. It is scaled by another robot's "
        "mass and flipper length.",
        unit="N m",
        low=0.0,
        high=20.0,
        assumed=True,
        live=True,
    )
    max_drop_m: float = param(
        0.0,
        "The assist stops before a deeper drop. Zero takes it from the robot's shape: 0.43 m for Kenaf.",
        unit="m",
        low=0.0,
        high=2.0,
        live=True,
    )
    max_climb_m: float = param(
        0.0,
        "The assist stops before a higher rise. Zero takes it from the robot's shape: 0.32 m for Kenaf.",
        unit="m",
        low=0.0,
        high=2.0,
        live=True,
    )
    roll_limit_deg: float = param(
        40.0,
        "The assist stops before the robot rolls this far, by its prediction or by the IMU.",
        unit="deg",
        low=5.0,
        high=80.0,
        assumed=True,
        live=True,
    )

    @field_validator("front_correction", "left_correction", "right_correction", "cloud_correction")
    @classmethod
    def _six_numbers(cls, value: tuple[float, ...]) -> tuple[float, ...]:
        if len(value) != 6:
            raise ValueError("should be six numbers: x, y and z in m, then three angles in degrees")
        return value

    def correction(self, sensor: str) -> tuple[float, ...]:
        """Of `cloud` or one of the lasers."""
        return getattr(self, f"{sensor}_correction")
