"""The parameters of the rover's controller."""

from functools import partial
from typing import Literal

from fieldbots_core.params import ControlParams, param
from rover_control._description.overrides import VehicleParams

_tunable = partial(param, assumed=True, live=True)


class RoverParams(VehicleParams, ControlParams):
    max_speed_mps: float = _tunable(
        0.15,
        "The fastest that the operator may drive. The URDF's limits on the wheels hold too.",
        unit="m/s",
        low=0.001,
        high=2.0,
    )
    max_turn_rate_radps: float = _tunable(
        0.35, "The fastest that the rover may turn.", unit="rad/s", low=0.01, high=2.0
    )
    use_nav: bool = param(
        True, "Whether there is a pose fix on `nav`. Without one slip is unknown, and the assist only leans."
    )
    fix_frame: Literal["odom", "map"] = param(
        "odom",
        "The frame of the pose fix. With `map`, `odom` stays smooth and `map` to `odom` takes the jumps.",
    )
    nav_sigma_m: float = _tunable(
        0.005,
        "The scatter expected of the pose fix. Too low makes the steering restless, too high makes it late.",
        unit="m",
        low=0.0005,
        high=0.5,
    )
    lean_ratio: float = param(
        1.0,
        "The assist's posture as a share of the cross slope: 1 keeps the body level, 0 does not lean.",
        low=0.0,
        high=2.0,
        live=True,
    )
    lookahead_m: float = _tunable(
        0.25,
        "The distance over which the assist closes on its line. Too short makes the rover weave.",
        unit="m",
        low=0.1,
        high=10.0,
    )
    slip_limit: float = _tunable(
        0.8,
        "The slip at which the assist stops the rover before it digs in. It warns from three quarters of it.",
        low=0.2,
        high=1.0,
    )
    tilt_limit_deg: float = _tunable(
        30.0, "The tilt of the body at which the assist stops the rover.", unit="deg", low=5.0, high=90.0
    )
    slope_limit_deg: float = _tunable(
        25.0,
        "The slope at which the assist stops the rover, as loose soil runs. Turns widen from 0.7 of it.",
        unit="deg",
        low=5.0,
        high=90.0,
    )
    check_wiring: bool = param(True, "Whether swapped or reversed motors stop the rover.", live=True)
    drive_efficiency: float = param(
        0.4,
        "For a route's energy: the work at the wheels over that drawn for it.",
        low=0.01,
        high=1.0,
        assumed=True,
    )
    idle_power_w: float = param(
        20.0, "For a route's energy: what the rover draws at rest.", unit="W", low=0.0, high=1e5, assumed=True
    )
    goal_speed_mps: float = _tunable(
        0.1,
        "The speed on the way to a goal or along a path, up to `max_speed_mps`.",
        unit="m/s",
        low=0.001,
        high=2.0,
    )
    goal_tolerance_m: float = _tunable(0.05, "How near a goal counts as there.", unit="m", low=0.01, high=2.0)
    goal_tolerance_deg: float = _tunable(
        5.0,
        "How near a goal's heading counts as there; 180 ignores the heading.",
        unit="deg",
        low=1.0,
        high=180.0,
    )
