"""The parameters of Kenaf's simulator."""

from typing import Literal

from pydantic import field_validator

from fieldbots_core.files.height_maps import GroundParams
from fieldbots_core.params import SimParams, param
from fieldbots_core.simulation.operator import OperatorParams


class KenafSimParams(GroundParams, OperatorParams, SimParams):
    speed_mps: float = param(
        0.10,
        "The scripted operator's speed; negative crosses in reverse.",
        unit="m/s",
        low=-0.75,
        high=0.75,
        operator=(0.1, 0.5),
    )
    entry_yaw_deg: float = param(
        0.0,
        "How far askew the course lies to the robot's path.",
        unit="deg",
        low=-45.0,
        high=45.0,
        course=(-45, 45),
    )
    patience_s: float = param(
        15.0, "A scripted run ends as stuck after this long without progress.", unit="s", low=1.0, high=1e6
    )
    friction: float = param(
        0.8, "Friction between belts and ground.", low=0.05, high=2.0, assumed=True, machine=(0.7, 1.0)
    )
    nosing_grip: float = param(
        1.875,
        "Friction on the nosings of stairs as a multiple of `friction`, standing in for the belts' grousers. "
        "1 is a smooth belt, and the default equals a grouser whose flank adds 18 deg to the friction angle.",
        low=1.0,
        high=3.0,
        assumed=True,
    )
    turn_efficiency: float = param(
        0.5,
        "The turn rate as a share of what the main tracks would give without skidding.",
        low=0.1,
        high=1.0,
        assumed=True,
        machine=(0.4, 0.65),
    )
    belt_speed_factor: float = param(
        1.0,
        "The belts' speed over what the sprockets' radius gives.",
        low=0.5,
        high=1.5,
        assumed=True,
        machine=(0.97, 1.03),
    )
    track_lag_s: float = param(
        0.04,
        "The time constant of the tracks' drives.",
        unit="s",
        low=0.001,
        high=1.0,
        assumed=True,
        machine=(0.02, 0.08),
    )
    flipper_speed_factor: float = param(
        1.0, "The flippers' top speed over the URDF's.", low=0.1, high=2.0, assumed=True, machine=(0.85, 1.1)
    )
    flipper_friction_nm: float = param(
        0.0, "The dry friction of each flipper's drive.", unit="N m", low=0.0, high=50.0, assumed=True
    )
    block_height_m: float = param(
        0.15,
        "The tallest block of `rubble`; the lowest is half of it.",
        unit="m",
        low=0.02,
        high=0.5,
        assumed=True,
        course={"rubble": (0.1, 0.35)},
    )
    bump_height_m: float = param(
        0.12,
        "The height of `bump`.",
        unit="m",
        low=0.01,
        high=0.5,
        assumed=True,
        course={"bump": (0.05, 0.3)},
    )
    step_height_m: float = param(
        0.15,
        "The height of `step`; negative is a drop.",
        unit="m",
        low=-3.0,
        high=3.0,
        course={"step": (-1.2, 0.6)},
    )
    stair_angle_deg: float = param(
        35.0,
        "The slope of `stairs`; negative leads down.",
        unit="deg",
        low=-60.0,
        high=60.0,
        course={"stairs": (-55, 55)},
    )
    stair_riser_m: float = param(
        0.20, "The height of one stair.", unit="m", low=0.03, high=0.4, course={"stairs": (0.12, 0.25)}
    )
    stair_count: int = param(5, "The number of stairs.", low=1, high=30)
    ramp_angle_deg: float = param(
        15.0,
        "The slope of `ramps`, `continuous_ramps` and `side_slope`.",
        unit="deg",
        low=1.0,
        high=45.0,
        course={"ramps": (10, 30), "continuous_ramps": (10, 35), "side_slope": (10, 45)},
    )
    post_step_m: float = param(
        0.05,
        "The posts of `stepfield` are 1 to 4 times this tall.",
        unit="m",
        low=0.005,
        high=0.2,
        course={"stepfield": (0.03, 0.1)},
    )
    obstacle_height_m: float = param(
        0.2,
        "The height of `k_rails`, `hurdle`, `pallets` and `ledge`.",
        unit="m",
        low=0.01,
        high=2.0,
        course={"k_rails": (0.05, 0.4), "hurdle": (0.1, 0.6), "pallets": (0.1, 0.6), "ledge": (0.08, 0.6)},
    )
    trench_width_m: float = param(
        0.25,
        "The width of `trench`, which is 1.2 m deep.",
        unit="m",
        low=0.02,
        high=3.0,
        course={"trench": (0.15, 1.0)},
    )
    terrain_turn_deg: int = param(
        0,
        "Turns `terrain` anticlockwise by quarter turns: -90 drives along the file's y axis.",
        unit="deg",
        low=-270,
        high=270,
    )
    terrain_landing_m: float = param(
        0.0,
        "Continues the far edge of `terrain` level for this length, as a landing.",
        unit="m",
        low=0.0,
        high=10.0,
    )
    lost_laser: Literal["none", "front", "left", "right"] = param("none", "A laser that falls silent.")
    lost_laser_after_s: float = param(0.0, "When it does.", unit="s", low=0.0, high=1e6)
    laser_noise_m: float = param(
        0.01,
        "Standard deviation of a range.",
        unit="m",
        low=0.0,
        high=0.1,
        assumed=True,
        machine=(0.005, 0.015),
    )
    laser_dropout: float = param(
        0.02, "The share of beams that come back bad.", low=0.0, high=0.9, assumed=True, machine=(0.005, 0.04)
    )
    cloud_beams: int = param(4000, "The beams of one cloud.", low=100, high=300_000, assumed=True)
    cloud_view_deg: tuple[float, ...] = param(
        (120.0, 170.0),
        "The width and the height of the cloud sensor's view. The default is a dome lidar's.",
        unit="deg",
        low=5.0,
        high=360.0,
        assumed=True,
    )
    dust_specks: float = param(
        0.0,
        "Specks of dust for each 682 beams. One makes three beams return early.",
        low=0.0,
        high=50.0,
        assumed=True,
        field=1.0,
        machine=(0, 2),
    )
    mixed_pixels: float = param(
        0.0,
        "The share of edges at which a beam reads between the near and the far surface.",
        low=0.0,
        high=1.0,
        assumed=True,
        field=0.5,
        machine=(0.2, 0.8),
    )
    mount_error_m: float = param(
        0.0,
        "Standard deviation of a range sensor's true place, along each axis.",
        unit="m",
        low=0.0,
        high=0.05,
        assumed=True,
        field=0.004,
    )
    mount_error_deg: float = param(
        0.0,
        "Standard deviation of its true attitude, about each axis.",
        unit="deg",
        low=0.0,
        high=10.0,
        assumed=True,
        field=0.7,
    )
    sensors_low_m: float = param(
        0.0, "How far every range sensor lies below its place.", unit="m", low=-0.1, high=0.1
    )
    side_lasers_inward_deg: float = param(
        0.0, "How far both side lasers are tilted towards the flippers.", unit="deg", low=-10.0, high=10.0
    )
    scan_late_s: float = param(
        0.0,
        "How long after it was taken a scan or cloud is stamped.",
        unit="s",
        low=0.0,
        high=0.3,
        assumed=True,
        field=0.03,
        machine=(0.01, 0.05),
    )
    payload_kg: float = param(
        0.0,
        "A load that the URDF does not have. It rides 0.2 m above the pivots, up to 0.1 m from their middle.",
        unit="kg",
        low=0.0,
        high=100.0,
        assumed=True,
        field=2.0,
        machine=(0, 4),
    )
    arm_positions: tuple[float, ...] = param(
        (),
        "Where the joints of the robot's arm stand, in rad or m. Empty is all at zero.",
        low=-10.0,
        high=10.0,
    )
    gyro_noise_radps: float = param(
        0.003,
        "Standard deviation of a gyro reading.",
        unit="rad/s",
        low=0.0,
        high=0.1,
        assumed=True,
        machine=(0.001, 0.006),
    )
    gyro_bias_radps: float = param(
        0.001,
        "Standard deviation of each gyro's constant bias.",
        unit="rad/s",
        low=0.0,
        high=0.05,
        assumed=True,
        machine=(0.0005, 0.002),
    )
    accelerometer_noise_mps2: float = param(
        0.05,
        "Standard deviation of an accelerometer reading.",
        unit="m/s^2",
        low=0.0,
        high=2.0,
        assumed=True,
        machine=(0.02, 0.1),
    )

    @field_validator("terrain_turn_deg")
    @classmethod
    def _quarter_turns(cls, value: int) -> int:
        if value % 90:
            raise ValueError("should be a multiple of 90")
        return value

    @field_validator("cloud_view_deg")
    @classmethod
    def _two_angles(cls, value: tuple[float, ...]) -> tuple[float, ...]:
        if len(value) != 2 or value[1] > 180:
            raise ValueError("should be a width, and a height of at most 180 deg")
        return value

    @field_validator("stair_angle_deg")
    @classmethod
    def _sloped(cls, value: float) -> float:
        if abs(value) < 5:
            raise ValueError("should be at least 5 deg, up or down")
        return value
