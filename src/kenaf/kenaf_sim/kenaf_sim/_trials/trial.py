"""The scripted operator, who steers for a straight line, and the judge."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.ports import Output
from fieldbots_core.simulation.judging import verdict
from fieldbots_core.simulation.operator import Operator
from kenaf_control.params import KenafParams
from kenaf_control.stability import stability_margin
from kenaf_sim._plant.plant import KenafPlant
from kenaf_sim._trials.courses import RUN_UP_M, build_ground
from kenaf_sim.params import KenafSimParams

_TIPPED = math.cos(math.radians(80))
_UPRIGHT = math.cos(math.radians(45))
_STEPS_A_COMMAND = 5
_AIM_M = 0.6
"""The operator steers for the point this far ahead on the line."""
_STEERING_GAIN, _FASTEST_TURN = 1.5, 0.4
_FALLING_MPS = math.sqrt(2 * 9.81 * 0.3)
"""A robot that sinks faster than after a free fall of 0.3 m has fallen."""
_LANDING_S = 1.0
"""A run goes on for this long after a tip or a fall, to see how the robot lands."""
_LANE_M = 0.6
"""A robot further than this from the line has gone round the course, not over it."""


class _Worst(NamedTuple):
    """The largest so far. `down` is the downward part of the body's z axis."""

    roll: float = 0.0
    pitch: float = 0.0
    shock_mps2: float = 0.0
    down: float = -1.0
    sinking_mps: float = 0.0


class KenafTrial(Trial):
    plant: KenafPlant

    def __init__(self, scenario: str, params: KenafSimParams, control: KenafParams, seed: int) -> None:
        course_rng, noise_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        ground = build_ground(scenario, params, course_rng)
        self.plant = KenafPlant(ground, params, control, noise_rng)
        self._params, self._control = params, control
        self._scripted = scenario != "free"
        if self._scripted:
            self.sends = (Output("cmd_vel", r.Twist, "The scripted operator's speed and turn."),)
        self._direction = -1.0 if params.speed_mps < 0 and self._scripted else 1.0
        self._finish_m = 2 * RUN_UP_M + ground.length_m / math.cos(math.radians(params.entry_yaw_deg))
        self._operator = Operator(params, seed, params.speed_mps, 0.6, patience_s=params.patience_s)
        self._hazard = ground.hazard or bool(params.terrain)
        self._outcome, self._mishap_s = "", math.inf
        self._worst = _Worst()
        self._recent: list[tuple[float, ...]] = []
        self._steps, self._velocity = 0, self.plant.engine.truth.velocity.tolist()
        self._distance_m = self._roll = self._pitch = self._recent_shock = 0.0
        self._max_torque = self._deepest = 0.0
        self._margin = self._min_margin = self._true_margin()

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        plant, truth = self.plant, self.plant.engine.truth
        (zx, zy, zz), velocity = truth.rotation[2].tolist(), truth.velocity.tolist()
        self._roll, self._pitch = math.atan2(zy, zz), math.atan2(-zx, math.hypot(zy, zz))
        shock, self._velocity = math.dist(velocity, self._velocity) / plant.period_s, velocity
        self._recent.append((abs(self._roll), abs(self._pitch), shock, -zz, -velocity[2]))
        if shock > self._recent_shock:
            self._recent_shock = shock
        self._steps += 1
        if self._steps % _STEPS_A_COMMAND != 1:
            return {}
        self._take_stock(now_s)
        self._max_torque = max(self._max_torque, *map(abs, truth.flippers[2].tolist()))
        self._deepest = max(self._deepest, plant.engine.deepest_contact_m())
        self._margin = self._true_margin()
        self._min_margin = min(self._min_margin, self._margin)
        if not self._scripted:
            return {}
        along_m = self._distance_m if self._params.speed_mps and not self.by_hand else None
        stick = self._operator.drive(now_s, plant.position, self._yaw, self._steer, along_m)
        self._outcome = self._judge(now_s)
        self.finished = bool(self._outcome)
        return {"cmd_vel": r.Twist() if self.finished or stick is None else stick}

    def _take_stock(self, now_s: float) -> None:
        self._worst, self._recent = _Worst(*map(max, self._worst, self._worst, *self._recent)), []
        if self._worst.sinking_mps > _FALLING_MPS or self._worst.down > -_TIPPED:
            self._mishap_s = min(self._mishap_s, now_s)
        if self._operator.state == "driving":
            self._distance_m = self._direction * self.plant.position.item(0)

    @property
    def _yaw(self) -> float:
        return math.atan2(self.plant.rotation.item(1, 0), self.plant.rotation.item(0, 0))

    def error_m(self) -> float:
        x, y, _ = self.plant.position.tolist()
        return math.hypot(max(self._finish_m - self._direction * x, 0.0), y) if self._scripted else 0.0

    def _steer(self, position: Array, yaw: float) -> r.Twist:
        speed = self._params.speed_mps
        error = geometry.wrap(math.atan2(-self._direction * position[1], _AIM_M) - yaw)
        turn = min(max(_STEERING_GAIN * error, -_FASTEST_TURN), _FASTEST_TURN) if speed else 0.0
        return r.Twist(np.array((speed, 0.0, 0.0)), np.array((0.0, 0.0, turn)))

    def _judge(self, now_s: float) -> str:
        if self._mishap_s <= now_s:
            return "mishap" if now_s > self._mishap_s + _LANDING_S else ""
        if self._operator.state != "driving":
            return "" if self._operator.state == "leaving" else "stuck"
        if abs(self.plant.position[1]) > _LANE_M:
            return "left_course"
        return (
            "crossed" if self._distance_m >= self._finish_m and self.plant.rotation[2, 2] > _UPRIGHT else ""
        )

    def _true_margin(self) -> float:
        """The true posture's NE margin, on the lowest point of each flipper."""
        robot, rotation = self.plant.robot, self.plant.rotation
        (up_x, _, up_z), feet = rotation[2].tolist(), []
        for flipper, angle in zip(robot.corners, self.plant.angles.tolist(), strict=True):
            (x, y, z), cos, sin = flipper.pivot.tolist(), flipper.end * math.cos(angle), math.sin(angle)
            on_tip = flipper.spacing * (up_x * cos + up_z * sin) < flipper.tip_radius - flipper.pivot_radius
            out, radius = (flipper.spacing, flipper.tip_radius) if on_tip else (0.0, flipper.pivot_radius)
            feet.append((x + out * cos, y, z + out * sin, radius))
        wheels = np.array(feet)
        contacts = wheels[:, :3].dot(rotation.T)
        contacts[:, 2] -= wheels[:, 3]
        return stability_margin(rotation.dot(robot.centre_of_mass(self.plant.angles)), contacts)[0]

    def sample(self) -> dict[str, float]:
        x, y, z = self.plant.position.tolist()
        shock, self._recent_shock = self._recent_shock, 0.0
        return {
            "x_m": x,
            "y_m": y,
            "z_m": z,
            "roll_deg": math.degrees(self._roll),
            "pitch_deg": math.degrees(self._pitch),
            "yaw_deg": math.degrees(self._yaw),
            "shock_mps2": shock,
            "stability_m": self._margin,
        }

    def summary(self) -> dict[str, Any]:
        self._take_stock(math.inf)
        worst, state = self._worst, self._operator.state
        tipped, fell = worst.down > -_TIPPED, worst.sinking_mps > _FALLING_MPS
        broken = "fell" if fell else "tipped" if tipped else "trapped" if state == "trapped" else ""
        unjudged = "upright" if not self._scripted else "out_of_time" if state == "driving" else "stuck"
        outcome = "tipped_over" if tipped else "fell" if fell else self._outcome or unjudged
        tilt = math.acos(max(-worst.down, -1.0)) / math.acos(_TIPPED)
        return {
            **verdict(
                outcome,
                outcome in ("crossed", "upright"),
                broken=broken,
                needless_stop=outcome == "stuck" and not self._hazard,
                margin=1 - max(tilt, worst.sinking_mps / _FALLING_MPS),
            ),
            "hazard": self._hazard,
            "flippers": self._control.flippers,
            "tipped_over": tipped,
            "fell": fell,
            "distance_m": self._distance_m,
            "max_pitch_deg": math.degrees(worst.pitch),
            "max_roll_deg": math.degrees(worst.roll),
            "peak_shock_mps2": worst.shock_mps2,
            "min_stability_m": min(self._min_margin, 0.0) if tipped else self._min_margin,
            "max_flipper_torque_nm": self._max_torque,
            "deepest_contact_m": self._deepest,
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        from kenaf_sim._trials.plots import run_plots

        return run_plots(series, self.plant.scene, list(self.plant.snapshots))
