"""The AUV controller's parameters."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from fieldbots_core.params import ControlParams, param


class AuvParams(ControlParams):
    vehicle: Literal["twin_burger", "bluerov2"] = param(
        "twin_burger", "The shipped vehicle: Twin-Burger (planar), or a BlueROV2 Heavy with an Alpha 5."
    )
    modules: int = param(2, "How many identical modules Twin-Burger's arm has.", low=1, high=24)
    arm: Literal["design", "built"] = param(
        "design", "Twin-Burger's modules: those of the design study, or the lighter and slower ones as built."
    )
    urdf: str = param("", "Your own URDF or xacro file, in place of the vehicle's.", path=True)
    hydrodynamics: str = param("", "Your own hydrodynamics file, in place of the vehicle's.", path=True)
    controller: Literal["observer", "plain"] = param(
        "observer",
        "`plain` is the paper's law: it ignores the disturbance estimate and the thrusters' lag and limits.",
    )
    arm_command: Literal["auto", "effort", "velocity"] = param(
        "auto",
        "What the joints are sent. `auto` is `effort` for a planar vehicle and else `velocity`, since an arm "
        "that carries weight falls if `joint_states` is lost and its effort drops to zero.",
    )
    use_thrusters: bool = param(True, "If false the base floats free, as in the paper's tank test.")
    use_goal_heading: bool = param(
        False, "Turn the vehicle to the yaw of `hand_goal`. If false it keeps its heading.", live=True
    )
    actuator_share: float = param(
        0.5,
        "How much of the spare thrust, torque and joint speed a plan may use; the rest is left for feedback.",
        low=0.05,
        high=1.0,
        assumed=True,
        live=True,
    )
    max_hand_speed_mps: float = param(
        0.25,
        "The hand's top speed on the way to a goal.",
        unit="m/s",
        low=0.01,
        high=2.0,
        assumed=True,
        live=True,
    )
    min_ramp_s: float = param(
        2.0,
        "The least time in which a plan gets up to speed. Shorter ramps outrun the disturbance estimate.",
        unit="s",
        low=0.1,
        high=30.0,
        assumed=True,
        live=True,
    )
    max_goal_distance_m: float = param(
        100.0,
        "A goal further from the hand is refused.",
        unit="m",
        low=0.01,
        high=1e4,
        assumed=True,
        live=True,
    )
    goal_tolerance_m: float = param(
        0.005,
        "How near the hand must be for `reached`.",
        unit="m",
        low=1e-4,
        high=1.0,
        assumed=True,
        live=True,
    )
    teleop_speed_mps: float = param(
        0.15, "The hand's speed at full stick.", unit="m/s", low=0.01, high=0.5, assumed=True
    )
    hand_bandwidth_rad_s: float = param(
        6.0,
        "Of the hand and posture loops; a weak arm gets less. Too high, and delay makes the arm ring.",
        unit="rad/s",
        low=0.5,
        high=15.0,
        assumed=True,
    )
    base_bandwidth_rad_s: float = param(
        0.0,
        "Of the base's loop; 0 suits it to the thrusters' lag and strength. More saturates them with noise.",
        unit="rad/s",
        low=0.0,
        high=8.0,
        assumed=True,
    )
    observer_bandwidth_rad_s: float = param(
        0.0,
        "Of the base's disturbance estimate; 0 is five times the base's loop. Higher passes more noise.",
        unit="rad/s",
        low=0.0,
        high=25.0,
        assumed=True,
    )
    nav_crossover_rad_s: float = param(
        1.0,
        "Below this the pose follows `nav`'s pose, above it its twist. Best near twist noise / pose noise.",
        unit="rad/s",
        low=0.05,
        high=50.0,
        assumed=True,
    )

    @field_validator("vehicle", mode="before")
    @classmethod
    def _as_it_is_spelled(cls, value: Any) -> Any:
        letters = "".join(filter(str.isalnum, str(value).lower()))
        names = {"twinburger": "twin_burger", "bluerov": "bluerov2", "bluerov2heavy": "bluerov2"}
        return names.get(letters, value)

    @model_validator(mode="after")
    def _arm_fits(self) -> Self:
        if self.vehicle == "bluerov2" and not self.urdf and (self.modules, self.arm) != (2, "design"):
            raise ValueError("modules and arm describe Twin-Burger's arm; leave them out for bluerov2")
        return self
