"""The AUV simulator's parameters."""

from typing import Any, Literal

from pydantic import field_validator

from fieldbots_core.params import SimParams, param


class AuvSimParams(SimParams):
    model_error: float = param(
        0.0, "Each added mass and drag of the plant is off by up to this share, by seed.", low=0.0, high=0.9
    )
    current_mps: float = param(0.0, "Speed of a steady, level current.", unit="m/s", low=0.0, high=10.0)
    current_direction_deg: float = param(
        135.0,
        "Where the water flows to, anticlockwise from the first heading.",
        unit="deg",
        low=-360,
        high=360,
    )
    noise: Literal["auto", "on", "off"] = param(
        "auto", "Sensor noise and delay. `auto` is on unless model_error and current_mps are both 0."
    )
    nav_position_noise_m: float = param(
        0.005, "Standard deviation on each axis of each reading.", unit="m", low=0.0, high=0.05, assumed=True
    )
    nav_attitude_noise_deg: float = param(
        0.2, "Standard deviation about each axis.", unit="deg", low=0.0, high=3.0, assumed=True
    )
    nav_velocity_noise_mps: float = param(
        0.004, "Standard deviation on each axis.", unit="m/s", low=0.0, high=0.2, assumed=True
    )
    nav_rate_noise_deg_s: float = param(
        0.1, "Standard deviation about each axis.", unit="deg/s", low=0.0, high=10.0, assumed=True
    )
    nav_delay_s: float = param(
        0.02, "Age of a reading when it is sent, with noise on.", unit="s", low=0.0, high=0.3, assumed=True
    )
    nav_rate_hz: float = param(50.0, "How often `nav` is sent.", unit="Hz", low=4.0, high=50.0, assumed=True)
    joint_noise_deg: float = param(
        0.01,
        "Standard deviation of an encoder; ten times this a second on its velocity.",
        unit="deg",
        low=0.0,
        high=1.0,
        assumed=True,
    )
    hull_drag: float = param(1.0, "Factor on the plant's drag by axis.", low=0.0, high=10.0)
    link_drag: float = param(1.0, "Factor on the plant's drag along the links.", low=0.0, high=10.0)
    physics_step_s: float = param(
        0.01,
        "The longest Runge-Kutta step. A vehicle that can roll and pitch takes half of it.",
        unit="s",
        low=1e-4,
        high=0.02,
    )
    heading_deg: float = param(
        0.0, "The first heading. The goal and the current turn with it.", unit="deg", low=-360, high=360
    )
    start_joints_deg: tuple[float, ...] = param(
        (), "The first posture; empty lets the scenario choose.", unit="deg", low=-720, high=720
    )
    goal_offset_m: tuple[float, ...] = param(
        (1.2, 0.7, -0.5),
        "In `reach`: the goal, forward, left and up from the hand. A planar vehicle ignores the third.",
        unit="m",
        low=-50.0,
        high=50.0,
    )
    goal_turn_deg: float = param(30.0, "In `reach`: the change of heading.", unit="deg", low=-180, high=180)
    swing_deg: float = param(
        90.0, "In `swing`: how far the first joint turns.", unit="deg", low=-360, high=360
    )
    swing_time_s: float = param(
        7.5, "In `swing`: its duration, stretched if the joint is too slow.", unit="s", low=0.5, high=600.0
    )

    @property
    def noisy(self) -> bool:
        return self.noise == "on" or (self.noise == "auto" and bool(self.model_error or self.current_mps))

    @field_validator("noise", mode="before")
    @classmethod
    def _as_a_switch(cls, value: Any) -> Any:
        switch = {"1": "on", "true": "on", "yes": "on", "0": "off", "false": "off", "no": "off"}
        return switch.get(str(value).strip().lower().removesuffix(".0"), value)

    @field_validator("goal_offset_m")
    @classmethod
    def _is_a_point(cls, value: tuple[float, ...]) -> tuple[float, ...]:
        if len(value) not in (2, 3):
            raise ValueError("should be 2 or 3 numbers")
        return (*value, 0.0)[:3]
