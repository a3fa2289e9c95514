"""The paper's experiments, each a script and its judge."""

import math

import numpy as np

from ets7_control.identification import identify
from ets7_control.telemetry import Telemetry
from ets7_sim._plant.momentum import gravity_torque
from ets7_sim._plant.satellite import Ets7Plant, posture
from ets7_sim._trials.trial import Experiment, Script, degrees_between, goal_topic
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output

_TELEMETRY = tuple(
    Output(topic, kind, "Logged for the fit.")
    for topic, kind in (("joint_states", r.JointState), ("imu", r.Imu), ("wheel_states", r.JointState))
)
_STEADY_S = 80.0
_ARRIVED_DEG, _ARRIVED_M = 0.05, 0.002


class _Settling(Experiment):
    """One move, and then the wait until the base stays within `settled_deg`."""

    _pitches = 0.0, 0.0

    def move(self) -> Script:
        raise NotImplementedError

    def arrived(self) -> bool:
        raise NotImplementedError

    def script(self) -> Script:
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
        self.passed = self.arrived()

    def watch(self) -> None:
        super().watch()
        pitch = self.attitude_deg()[1]
        least, most = self._pitches
        self._pitches = min(least, pitch), max(most, pitch)


class PointToPoint(_Settling):
    sends = (goal_topic("joint_goal", r.JointState),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._goal = posture(plant.arm, plant.sim.goal_deg, "goal_deg")

    def move(self) -> Script:
        return self.order("joint_goal", r.JointState(self.plant.arm.flyer.joints, self._goal))

    def arrived(self) -> bool:
        return math.degrees(np.abs(self.plant.truth.joints - self._goal).max()) < _ARRIVED_DEG


class AttitudeControl(_Settling):
    """The hand moves relative to the base, as in the flight."""

    sends = (goal_topic("hand_goal", r.Pose),)

    def move(self) -> Script:
        place, turn = self.plant.in_base(self.plant.hand)
        self._goal = place + self.sim.move_m
        return self.order("hand_goal", r.Pose(self._goal, turn, frame=self.plant.arm.flyer.urdf.root))

    def arrived(self) -> bool:
        return math.dist(self.plant.in_base(self.plant.hand)[0], self._goal) < _ARRIVED_M


class Reactionless(Experiment):
    """Out by the planner, and back along the same path at half the speed, sent up as a 4 Hz plan."""

    sends = (goal_topic("reactionless_goal", r.Pose), goal_topic("plan_goal", r.Trajectory))
    listens = (*Experiment.listens, Output("plan", r.Trajectory, "The plan to retrace.", latched=True))

    def script(self) -> Script:
        yield from self.order(
            "reactionless_goal", r.Pose(self.first_place + self.sim.move_m, self.first_turn)
        )
        move, travel = np.array(self.sim.move_m), self.plant.hand[0] - self.first_place
        short_m = abs((move - travel) @ move) / max(math.hypot(*move), 1e-9)
        self.figures = {
            "outward_base_turn_deg": self.peak_base_deg,
            "outward_hand_travel_m": travel.tolist(),
            "outward_hand_turn_deg": self.peak_hand_deg,
        }
        yield from self.wait(5.0)
        plan = self.heard["plan"]
        assert isinstance(plan, r.Trajectory)
        yield from self.order(
            "plan_goal", r.Trajectory(plan.names, 2 * plan.times_s, plan.positions[::-1].copy())
        )
        self.passed = self.peak_base_deg <= 0.01 and short_m < _ARRIVED_M


class InertialHand(Experiment):
    sends = (goal_topic("hand_goal", r.Pose),)

    def script(self) -> Script:
        goal = self.first_place + self.sim.move_m
        yield from self.order("hand_goal", r.Pose(goal, self.first_turn))
        self.figures["outward_attitude_deg"] = self.attitude_deg()
        self.figures["outward_hand_error_mm"] = 1e3 * math.dist(self.plant.hand[0], goal)
        yield from self.wait(10.0)
        yield from self.order("hand_goal", r.Pose(self.first_place, self.first_turn))
        self.figures["peak_hand_turn_deg"] = self.peak_hand_deg
        missed_m = max(
            self.figures["outward_hand_error_mm"] / 1e3, math.dist(self.plant.hand[0], self.first_place)
        )
        held = self.peak_hand_deg <= (0.02 if self.control.closed_loop else 0.01)
        self.passed = held and missed_m < _ARRIVED_M


class Reorient(Experiment):
    sends = (goal_topic("reorient_goal", r.Values),)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._goal = posture(plant.arm, plant.sim.goal_deg, "goal_deg")

    def script(self) -> Script:
        attitude = np.radians(self.sim.goal_attitude_deg)
        yield from self.order("reorient_goal", r.Values(np.concatenate((attitude, self._goal))))
        error_deg = degrees_between(self.plant.base[1], geometry.from_rpy(*attitude))
        joint_error_deg = math.degrees(np.abs(self.plant.truth.joints - self._goal).max())
        self.figures = {"attitude_error_deg": error_deg, "joint_error_deg": joint_error_deg}
        self.passed = (
            error_deg <= (0.02 if self.control.closed_loop else 0.005) and joint_error_deg < _ARRIVED_DEG
        )


class GravityDrift(Experiment):
    def script(self) -> Script:
        self.figures = {
            "gravity_torque_mnm": (1e3 * gravity_torque(self.plant.machine, self.plant.truth)).tolist()
        }
        yield from self.wait(100.0 - self.now_s)
        self.passed = True


class Identify(Experiment):
    """Ordinary moves with the wheels at work, as the flight's data were; then the fit, against the truth."""

    sends = (goal_topic("joint_goal", r.JointState),)
    listens = (*Experiment.listens, *_TELEMETRY)

    def __init__(self, plant: Ets7Plant, seed: int) -> None:
        super().__init__(plant, seed)
        self._rows: list[tuple[float, Array, Array, Array, Array, Array]] = []

    def watch(self) -> None:
        super().watch()
        joints, imu, wheels = heard = [self.heard.get(port.topic) for port in _TELEMETRY]
        if all(heard) and (not self._rows or self.now_s - self._rows[-1][0] > 0.25):
            assert isinstance(joints, r.JointState) and isinstance(wheels, r.JointState)
            assert isinstance(imu, r.Imu) and imu.orientation is not None
            base = geometry.to_matrix(imu.orientation), imu.angular_velocity
            momentum = wheels.velocity * self.control.wheel_inertia_kgm2
            self._rows.append((self.now_s, joints.position, joints.velocity, *base, momentum))

    def script(self) -> Script:
        arm, start, random = self.plant.arm, self.plant.truth.joints, np.random.default_rng(self.seed + 1)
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
        found, machine = identify(arm.flyer, log).principal_moments_kgm2, self.plant.machine
        true = np.linalg.eigvalsh(machine.urdf.links[machine.hull].inertia)
        error = float(np.abs(found / true - 1).max() * 100)
        self.figures = {"moments_kgm2": found.tolist(), "true_moments_kgm2": true.tolist()}
        self.figures["moment_error_percent"], self.passed = error, error <= 1.0
