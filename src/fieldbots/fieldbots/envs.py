"""Each scripted scenario as a Gymnasium environment, `fieldbots/ROBOT-SCENARIO-v0`."""

import math
from typing import Any

import numpy as np

from fieldbots._simulation import Simulation
from fieldbots_bringup import robots
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plugins import registry
from fieldbots_core.settings import scenarios

try:
    import gymnasium
except ImportError:
    raise FieldbotsError("fieldbots.envs needs Gymnasium: install fieldbots with the extra [gym]") from None

GOAL_POSES = 16
_FIELDS: dict[type[r.Record], tuple[str, ...]] = {
    r.JointState: ("position", "velocity"),
    r.Imu: ("orientation", "angular_velocity", "linear_acceleration"),
    r.Odometry: ("position", "orientation", "linear", "angular"),
    r.Pose: ("position", "orientation"),
    r.PoseEstimate: ("position", "orientation"),
    r.Twist: ("linear", "angular"),
    r.Wrench: ("force", "torque"),
    r.Scan: ("ranges",),
    r.Range: ("range",),
    **dict.fromkeys((r.Values, r.Scalar, r.Flag), ("data",)),
}
"""What an observation holds of each kind of reading. Clouds have no fixed size, and are left out."""
_BOUND = 1e7
_WARM_UP_S = 2.0


class Policy(Controller[Any]):
    """Sends the commands that the environment has put in it."""

    def __init__(self, params: Any) -> None:
        super().__init__(params)
        self.commands: r.Messages = {}

    def step(self, tick: Tick) -> r.Messages:
        return dict(self.commands)


class RobotEnv(gymnasium.Env[Any, Any]):
    """Guarded readings in, commands out, behind the gate. Keywords are parameters, as for `Simulation`."""

    def __init__(self, robot: str, scenario: str, render_mode: None = None, **parameters: Any) -> None:
        if "controller" in parameters or "seed" in parameters:
            raise InputError("an environment takes no controller, and its seed comes from reset(seed=...)")
        self._arguments = {"robot": robot, "scenario": scenario, "controller": Policy, **parameters}
        self._error_m = 0.0
        self._begin(seed=0)
        ports, seen = self._supervisor.ports, self._supervisor.readings.latest
        wanted = [sensor for sensor in ports.sensors if sensor.type in _FIELDS]
        while self.simulation.time_s < _WARM_UP_S and any(s.topic not in seen for s in wanted):
            self.simulation.step()
        shapes: dict[str, tuple[int, ...]] = {"cmd_vel": (6,), "goal": (GOAL_POSES, 7)}
        self._sensors = [s.topic for s in wanted if s.topic in seen or s.type in (r.Pose, r.PoseEstimate)]
        shapes |= {topic: _numbers(seen[topic]).shape if topic in seen else (7,) for topic in self._sensors}
        self._shapes = shapes
        self.observation_space = gymnasium.spaces.Dict(
            {key: gymnasium.spaces.Box(-_BOUND, _BOUND, shape, np.float64) for key, shape in shapes.items()}
        )
        # A joint that turns without end is commanded within one turn.
        lower = np.nan_to_num([v for c in ports.commands for v in c.lower], neginf=-math.pi)
        upper = np.nan_to_num([v for c in ports.commands for v in c.upper], posinf=math.pi)
        self._middle, self._half = (upper + lower) / 2, (upper - lower) / 2
        ends = np.cumsum([len(command.joints) for command in ports.commands]).tolist()
        self._parts = {
            c.topic: slice(end - len(c.joints), end) for c, end in zip(ports.commands, ends, strict=True)
        }
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, lower.shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        super().reset(seed=seed)
        self._begin(int(self.np_random.integers(2**31)) if seed is None else seed)
        return self._observe(), {"stop_reason": self.simulation.stop_reason}

    def step(self, action: Array) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        simulation, values = self.simulation, self._middle + self._half * action
        self._supervisor.controller.commands = {t: values[part] for t, part in self._parts.items()}  # type: ignore[attr-defined]
        simulation.step()
        trial = simulation.wiring.rig.trial
        before_m, self._error_m = self._error_m, trial.error_m()
        reward, info = before_m - self._error_m, dict[str, Any](stop_reason=simulation.stop_reason)
        if simulation.done:
            verdict = trial.summary()
            info |= {"success": bool(verdict["success"]), "outcome": verdict.get("outcome", "")}
            reward += 1.0 if info["success"] else -1.0
        return self._observe(), reward, trial.finished, simulation.done and not trial.finished, info

    def _begin(self, seed: int) -> None:
        self.simulation = simulation = Simulation(seed=seed, **self._arguments)
        self._supervisor = simulation.wiring.supervisor
        while not (self._supervisor.readings.ready or simulation.done):
            simulation.step()
        self._error_m = simulation.wiring.rig.trial.error_m()
        self._goal: tuple[r.Record | None, Array] = None, _poses(None)

    def _observe(self) -> dict[str, Array]:
        """A reading that has not come yet is zeros."""
        intent = self._supervisor.operator.intent(self.simulation.time_s)
        if (goal := intent.order.record if intent.order else None) is not self._goal[0]:
            self._goal = goal, _poses(goal)
        observation = {"cmd_vel": np.array(intent.twist), "goal": self._goal[1].copy()}
        seen = self._supervisor.readings.latest
        for topic in self._sensors:
            observation[topic] = _numbers(seen[topic]) if topic in seen else np.zeros(self._shapes[topic])
        return observation


def _numbers(record: r.Record) -> Array:
    """No return is the sensor's longest range, and an orientation that is not given is zeros."""
    if isinstance(record, r.Scan):
        return np.fmax(np.fmin(record.ranges, record.range_max), 0.0, dtype=float)
    if isinstance(record, r.Range):
        return np.array([max(min(record.range, record.max_range), 0.0)])
    numbers: list[float] = []
    for name in _FIELDS[type(record)]:
        part = getattr(record, name)
        numbers += part.tolist() if isinstance(part, np.ndarray) else [0.0] * 4 if part is None else [part]
    return np.nan_to_num(numbers) if math.isnan(sum(numbers)) else np.array(numbers, float)


def _poses(goal: r.Record | None) -> Array:
    """A path's poses in order, thinned or padded with its last. A goal with no pose is zeros."""
    if isinstance(goal, r.Pose):
        return np.tile(_numbers(goal), (GOAL_POSES, 1))
    if not isinstance(goal, r.Path):
        return np.zeros((GOAL_POSES, 7))
    last = len(goal.positions) - 1
    rows = np.minimum(np.linspace(0, max(last, GOAL_POSES - 1), GOAL_POSES).round().astype(int), last)
    return np.hstack((goal.positions[rows], goal.orientations[rows]))


def _register() -> None:
    for robot in filter(registry.simulated, robots.NAMES):
        for name, scenario in scenarios(robot).items():
            if name != "free" and scenario.duration_s is not None:
                arguments = {"robot": robot, "scenario": name}
                gymnasium.register(f"fieldbots/{robot}-{name}-v0", f"{__name__}:RobotEnv", kwargs=arguments)


_register()
