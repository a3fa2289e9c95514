"""The parameters of the rover's simulator."""

from typing import Any, Literal

from pydantic import field_validator

from fieldbots_core.errors import InputError
from fieldbots_core.params import SimParams, param
from rover_terramechanics.gravity import gravity_mps2


class RoverSimParams(SimParams):
    model: Literal["paper", "full"] = param("full", "The wheel-soil model.")
    soil: str = param(
        "",
        "A soil of the library, or a soil file. Empty is Toyoura sand: `toyoura_fitted` for `full`, which "
        "matches measured climbs with it, and `toyoura` for `paper`.",
        path=True,
    )
    gravity: str = param("earth", "`earth`, `moon`, `mars`, or a number in m/s^2.")
    grouser_height_m: float = param(
        0.015, "Of every wheel; `paper` ignores grousers.", unit="m", low=0.0, high=0.5, assumed=True
    )
    grouser_count: int = param(12, "On every wheel; 0 makes them smooth.", low=0, high=1000, assumed=True)
    mass_kg: float = param(
        0.0, "Scales every link's mass to this total; 0 keeps the URDF's.", unit="kg", low=0.0, high=1e5
    )
    posture_deg: float = param(
        0.0,
        "The lean to the left, into the slope, at which the sliders start. The assist moves them from there.",
        unit="deg",
        low=-45.0,
        high=45.0,
    )
    ground: Literal["slope", "crater"] = param("slope", "The shape of the ground, unless `terrain` is given.")
    slope_deg: float = param(
        15.0,
        "The angle of the slope, which rises to the left, or the steepest of the crater's wall.",
        unit="deg",
        low=-60.0,
        high=60.0,
    )
    approach_deg: float = param(
        0.0,
        "The rover's heading on the slope: 0 follows the contour, 90 climbs and -90 descends.",
        unit="deg",
        low=-180.0,
        high=180.0,
    )
    crater_diameter_m: float = param(4.0, "From rim to rim.", unit="m", low=0.5, high=1000.0, assumed=True)
    terrain: str = param("", "A height map: a CSV grid, an image, a GeoTIFF or a mesh.", path=True)
    cell_m: float = param(
        0.0, "The side of the height map's cells; 0 takes a GeoTIFF's own.", unit="m", low=0.0, high=1000.0
    )
    image_range_m: tuple[float, ...] = param(
        (0.0, 1.0), "The heights of black and of white in an image.", unit="m", low=-9000.0, high=9000.0
    )
    start_m: tuple[float, ...] = param(
        (),
        "Where the rover starts, as x,y. A height map's low corner is 0,0, and by default the rover starts "
        "on its centre line, just inside its low-x edge.",
        unit="m",
        low=-1e5,
        high=1e5,
    )
    heading_deg: float = param(
        0.0, "The rover's heading at the start, from x towards y.", unit="deg", low=-360.0, high=360.0
    )
    distance_m: float = param(
        5.0,
        "How far the scripted operator drives, seen from above; at most to the edge of a height map.",
        unit="m",
        low=0.05,
        high=1000.0,
    )
    speed_mps: float = param(
        0.1, "The speed that the scripted operator asks for.", unit="m/s", low=0.001, high=2.0, assumed=True
    )
    corridor_m: float = param(
        0.0,
        "A run that strays further than this from its line fails; 0 allows any.",
        unit="m",
        low=0.0,
        high=1000.0,
    )
    use_goal: bool = param(
        False, "With the assist on, the scripted operator sends one `goal_pose` instead of `cmd_vel`."
    )
    timestep_s: float = param(
        0.008,
        "The longest physics step. A shorter one is taken where the soil is too stiff for it.",
        unit="s",
        low=1e-4,
        high=0.0125,
    )
    nav_noise_m: float = param(
        0.005, "The scatter of the pose fix on each axis.", unit="m", low=0.0, high=0.5, assumed=True
    )
    nav_drift_m: float = param(
        0.003,
        "The random walk of the pose fix on each axis, over a metre of travel.",
        unit="m",
        low=0.0,
        high=0.5,
        assumed=True,
    )
    nav_delay_s: float = param(
        0.1, "The age of the pose fix when it arrives.", unit="s", low=0.0, high=0.9, assumed=True
    )
    attitude_noise_deg: float = param(
        0.1,
        "The scatter of the IMU's attitude. The pose fix's is three times this.",
        unit="deg",
        low=0.0,
        high=5.0,
        assumed=True,
    )
    gyro_bias_degps: float = param(
        0.01,
        "The standard deviation of the gyro's bias, at which the IMU's yaw drifts.",
        unit="deg/s",
        low=0.0,
        high=5.0,
        assumed=True,
    )

    @field_validator("gravity", mode="before")
    @classmethod
    def _named_or_a_number(cls, value: Any) -> str:
        try:
            gravity_mps2(value)
        except InputError as error:
            raise ValueError(str(error).rpartition("; it ")[2]) from None
        return str(value).strip().lower()

    @field_validator("start_m")
    @classmethod
    def _a_point(cls, value: tuple[float, ...]) -> tuple[float, ...]:
        if len(value) not in (0, 2):
            raise ValueError("should be two numbers, such as 1.5,2")
        return value
