"""The paper's experiments and ours, each a script and its judge."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from ets7_control.identification import identify
from ets7_control.telemetry import Telemetry
from ets7_sim._plant import Ets7Plant, posture
from ets7_sim._plots import lines
from ets7_sim._trial import Experiment, Script, degrees_between, goal_topic
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output

_STEADY_S = 80.0


class _Settling(Experiment):
    """One move, and then the wait until the base stays within `settled_deg`."""

    def move(self) -> Script:
        raise NotImplementedError

    def script(self) -> Script:
        self._pitches = 0.0, 0.0
        yield from self.move()
        stopped_s = outside_s = self.now_s
        self.figures = {"move_s": stopped_s, "attitude_at_stop_deg": self.attitude_deg()}
        while self.control.attitude_mode != "free_drift" and self.now_s - outside_s < _STEADY_S:
            if self.base_deg > self.control.settled_deg:
                outside_s = self.now_s
            yield {}
        if self.control.attitude_mode != "free_drift":
            self.figures["settling_s"] = outside_s - stopped_s
        self.figures["least_pitch_deg"], self.figures["most_pitch_deg"] = self._pitches
        self.passed = True

    def watch(self) -> None:
        super().watch()
        pitch = self.attitude_deg()[1]
        least, most = getattr(self, "_pitches", (0.0, 0.0))
        self._pitches = min(least, pitch), max(most, pitch)


class PointToPoint(_Settling):
    sends = (goal_topic("joint_goal", r.JointState),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._goal = posture(plant.arm, plant.sim.goal_deg, "goal_deg")

    def move(self) -> Script:
        return self.order("joint_goal", r.JointState(self.plant.arm.flyer.joints, self._goal))


class AttitudeControl(_Settling):
    """The hand moves relative to the base, as in the flight."""

    sends = (goal_topic("hand_goal", r.Pose),)

    def move(self) -> Script:
        flyer = self.plant.arm.flyer
        place, rotation = flyer.hand_pose(self.body.joints[:-3])
        goal = r.Pose(place + self.sim.move_m, geometry.from_matrix(rotation), frame=flyer.urdf.root)
        return self.order("hand_goal", goal)


class Reactionless(Experiment):
    """Out by the planner, and back along the same path at half the speed, sent up as a 4 Hz plan."""

    sends = (goal_topic("reactionless_goal", r.Pose), goal_topic("plan_goal", r.Trajectory))
    listens = (*Experiment.listens, Output("plan", r.Trajectory, "The plan to retrace.", latched=True))

    def script(self) -> Script:
        yield from self.order(
            "reactionless_goal", r.Pose(self.first_place + self.sim.move_m, self.first_turn)
        )
        self.figures = {
            "outward_base_turn_deg": self.peak_base_deg,
            "outward_hand_travel_m": (self.body.hand()[0] - self.first_place).tolist(),
            "outward_hand_turn_deg": self.peak_hand_deg,
        }
        yield from self.wait(5.0)
        plan = self.heard["plan"]
        assert isinstance(plan, r.Trajectory)
        yield from self.order(
            "plan_goal", r.Trajectory(plan.names, 2 * plan.times_s, plan.positions[::-1].copy())
        )
        self.passed = self.peak_base_deg <= 0.01


class InertialHand(Experiment):
    sends = (goal_topic("hand_goal", r.Pose),)

    def script(self) -> Script:
        goal = self.first_place + self.sim.move_m
        yield from self.order("hand_goal", r.Pose(goal, self.first_turn))
        self.figures["outward_attitude_deg"] = self.attitude_deg()
        self.figures["outward_hand_error_mm"] = 1e3 * math.dist(self.body.hand()[0], goal)
        yield from self.wait(10.0)
        yield from self.order("hand_goal", r.Pose(self.first_place, self.first_turn))
        self.figures["peak_hand_turn_deg"] = self.peak_hand_deg
        self.passed = self.peak_hand_deg <= (0.02 if self.control.closed_loop else 0.01)


class Reorient(Experiment):
    sends = (goal_topic("reorient_goal", r.Values),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._goal = posture(plant.arm, plant.sim.goal_deg, "goal_deg")

    def script(self) -> Script:
        attitude = np.radians(self.sim.goal_attitude_deg)
        yield from self.order("reorient_goal", r.Values(np.concatenate((attitude, self._goal))))
        error_deg = degrees_between(self.body.attitude, geometry.from_rpy(*attitude))
        joint_error_deg = math.degrees(np.abs(self.body.joints[:-3] - self._goal).max())
        self.figures = {"attitude_error_deg": error_deg, "joint_error_deg": joint_error_deg}
        self.passed = error_deg <= (0.02 if self.control.closed_loop else 0.005) and joint_error_deg < 0.05


class GravityDrift(Experiment):
    def script(self) -> Script:
        self.figures = {"gravity_torque_mnm": (1e3 * self.body.gravity_torque()).tolist()}
        yield from self.wait(100.0 - self.now_s)
        self.passed = True


class Identify(Experiment):
    """Ordinary moves with the wheels at work, as the flight's data were; then the fit, against the truth."""

    sends = (goal_topic("joint_goal", r.JointState),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._rows: list[tuple[float, Array, Array, Array, Array, Array]] = []

    def watch(self) -> None:
        super().watch()
        if not self._rows or self.now_s - self._rows[-1][0] > 0.25:
            joints, imu, wheels = (
                self.plant.readings[key] for key in ("joint_states", "imu", "wheel_states")
            )
            assert isinstance(joints, r.JointState) and isinstance(wheels, r.JointState)
            assert isinstance(imu, r.Imu) and imu.orientation is not None
            base = geometry.to_matrix(imu.orientation), imu.angular_velocity
            momentum = wheels.velocity * self.control.wheel_inertia_kgm2
            self._rows.append((self.now_s, joints.position, joints.velocity, *base, momentum))

    def script(self) -> Script:
        arm, start, random = self.plant.arm, self.body.joints[:-3], np.random.default_rng(self.seed + 1)
        for sign in (1, -1) * 3:
            if sign > 0:
                swing = random.uniform(0.3, 0.7, len(start)) * random.choice((-1, 1), len(start))
            try:
                goal = arm.posture(np.clip(start + sign * swing, arm.lower, arm.upper), "goal")
            except InfeasibleError:
                continue
            yield from self.order("joint_goal", r.JointState(arm.flyer.joints, goal))
            yield from self.wait(25.0)
        times_s, joints, rates, attitudes, gyro, wheels = map(np.array, zip(*self._rows, strict=True))
        log = Telemetry(times_s, joints, rates, attitudes, gyro, wheels, self.control.orbit_rate_radps)
        found, true = identify(arm.flyer, log).principal_moments_kgm2, self.body.base_moments
        error = float(np.abs(found / true - 1).max() * 100)
        self.figures = {"moments_kgm2": found.tolist(), "true_moments_kgm2": true.tolist()}
        self.figures["moment_error_percent"], self.passed = error, error <= 1.0


class Capture(Experiment):
    """Judged by the largest gap over the last second before the planner says that it has the target."""

    sends = (goal_topic("capture", r.Signal),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        if not plant.control.target_camera:
            raise InputError("the capture scenario needs target_camera = true")
        super().__init__(plant, seed)
        self._gaps: deque[Array] = deque(maxlen=round(1 / plant.period_s) + 1)

    def watch(self) -> None:
        super().watch()
        self._gaps.append(self.plant.target()[0] - self.body.hand()[0])

    def script(self) -> Script:
        yield from self.order("capture", r.Signal())
        gap_mm = 1e3 * float(np.linalg.norm(self._gaps, axis=1).max())
        closing = math.dist(self._gaps[-1], self._gaps[0]) / (self.plant.period_s * (len(self._gaps) - 1))
        self.figures = {
            "capture_error_mm": gap_mm,
            "capture_error_deg": degrees_between(self.plant.target()[1], self.body.hand()[1]),
            "relative_speed_mmps": 1e3 * closing,
        }
        self.passed = gap_mm <= 5.0

    def sample(self) -> dict[str, float]:
        return super().sample() | {"gap_mm": 1e3 * math.dist(self.plant.target()[0], self.body.hand()[0])}

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        return [lines("Hand to target", "mm", series, {"true gap": "gap_mm"}), *super().plots(series)[:3]]
