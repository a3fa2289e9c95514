"""The vehicle behind its drivers' topics, with noisy navigation."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from auv_control._drivers import ARM, THRUSTERS, commands, is_servoed
from auv_control._state import displace
from auv_control._tuning import PERIOD_S
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from auv_sim._plant import gazebo
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import Engine, Truth, World
from auv_sim._situation import current
from auv_sim.params import AuvSimParams
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from fieldbots_gazebo.world import World as GazeboWorld


def _engine(world: World, sim: AuvSimParams, servoed: bool) -> Engine:
    if sim.engine == "gazebo":
        return gazebo.GazeboEngine(world, servoed, sim.gazebo_window)
    return Body(world, sim.physics_step_s)


class AuvPlant(Plant):
    """When a command times out, the thrusters stop or the joints' drives hold."""

    period_s = PERIOD_S
    outputs = (
        Output("ground_truth", r.Odometry, "The base's true pose, and its twist over ground."),
        Output("nav", r.Odometry, "The same, as the navigation system reports it."),
        Output("joint_states", r.JointState, "The arm's joints."),
    )

    def __init__(
        self, vehicle: Vehicle, configuration: Array, sim: AuvSimParams, control: AuvParams, seed: int
    ) -> None:
        water, self._random = np.random.default_rng(seed).spawn(2)
        model = vehicle.model.scaled(1.0, sim.hull_drag, sim.link_drag).perturbed(sim.model_error, water)
        self.vehicle = replace(vehicle, model=model)
        self.setting = World(self.vehicle, configuration, current(sim))
        self.engine = _engine(self.setting, sim, is_servoed(vehicle, control))
        self.truth = Truth(configuration, np.zeros(model.size), np.zeros(model.size - 6))
        self.thrust = np.zeros(len(vehicle.thrusters.names))
        self.commands = commands(vehicle, control)
        self._servoed, self._noisy = is_servoed(vehicle, control), sim.noisy
        count, free = len(vehicle.arm.names), np.isin(np.arange(6), model.free)
        pose = np.repeat((sim.nav_position_noise_m, math.radians(sim.nav_attitude_noise_deg)), 3) * free
        twist = np.repeat((sim.nav_velocity_noise_mps, math.radians(sim.nav_rate_noise_deg_s)), 3) * free
        joints = np.repeat((1.0, 10.0), count) * math.radians(sim.joint_noise_deg)
        self._spread = np.concatenate((pose, twist, joints))
        self._no_thrust, self._no_motion = np.zeros(len(vehicle.thrusters.names)), np.zeros(count)
        # The state's entries in the order of the readings: pose, twist, joint angles, joint rates.
        self._reported = np.r_[:7, 7 + count : 13 + count, 7 : 7 + count, 13 + count : 13 + 2 * count]
        delay = round(sim.nav_delay_s / PERIOD_S) if sim.noisy else 0
        self._history: deque[tuple[float, Array]] = deque(maxlen=delay + 1)
        self._nav_every, self._steps = round(1 / (sim.nav_rate_hz * PERIOD_S)), 0

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        thrust, arm, thrusters = commands.get(THRUSTERS), commands.get(ARM), self.vehicle.thrusters
        asked = thrust.data if isinstance(thrust, r.Values) else self._no_thrust
        asked, (missing, left) = asked.clip(thrusters.lower, thrusters.upper), thrusters.decay(PERIOD_S)
        gap, joints = self.thrust - asked, arm.data if isinstance(arm, r.Values) else self._no_motion
        self.thrust = asked + left * gap
        self.truth = self.engine.advance(
            PERIOD_S, asked + missing * gap, joints, self._servoed or arm is None
        )
        truth = np.concatenate(self.truth[:2])[self._reported]
        self._history.append((now_s, truth))
        stamp_s, delayed = self._history[0]
        reading = np.concatenate((delayed[:13], truth[13:]))
        if self._noisy:
            # Drawn in the base's own axes, so that a seed gives the same run at every heading.
            noise = self._spread * self._random.standard_normal(len(self._spread))
            displace(reading, noise)
            reading[7:] += noise[6:]
        out: r.Messages = {"ground_truth": self._odometry(now_s, truth.copy(), "world")}
        if self._steps % self._nav_every == 0 and len(self._history) == self._history.maxlen:
            out["nav"] = self._odometry(stamp_s, reading, "odom")
        self._steps += 1
        rates = 13 + len(self.truth.torque)
        out["joint_states"] = r.JointState(
            self.vehicle.arm.names, reading[13:rates], reading[rates:], self.truth.torque
        )
        return out

    def _odometry(self, stamp_s: float, values: Array, frame: str) -> r.Odometry:
        parts = values[:3], values[3:7], values[7:10], values[10:13]
        return r.Odometry(*parts, child_frame=self.vehicle.urdf.root, frame=frame, stamp_s=stamp_s)

    def gazebo_world(self) -> GazeboWorld:
        return gazebo.exported_world(self.setting, self._servoed)

    def world(self) -> r.Markers:
        """Scenery that shows motion; nothing collides with it."""
        random = np.random.default_rng(0)
        size = min(self.vehicle.arm.reach_m, 1.0)
        floor = -1.2 - 0.8 * size
        specks = random.uniform((-8, -8, floor), (8, 8, 1), (900, 3))
        markers = [
            r.Marker(
                "sea floor", "cube", (60, 60, 0.1), (0.2, 0.36, 0.44, 1), np.array((0, 0, floor - 0.05))
            ),
            r.Marker("particles", "sphere_list", (0.02 * size,) * 3, (0.75, 0.9, 0.95, 0.7), points=specks),
        ]
        for x, y, width, height in random.uniform((-9, -9, 0.2, 0.15), (9, 9, 0.9, 0.6), (40, 4)).tolist():
            place = np.array((x, y, floor))
            markers.append(
                r.Marker("rocks", "sphere", (width, 0.8 * width, height), (0.27, 0.33, 0.36, 1), place)
            )
        if self.setting.current.any():
            flow = self.setting.current / math.hypot(*self.setting.current) * size
            ends = np.array((-flow / 2, flow / 2)) + np.array((0, 0, 0.8 * size))
            scale = (0.025 * size, 0.07 * size, 0.12 * size)
            markers.append(r.Marker("current", "arrow", scale, (0.4, 0.7, 1, 0.9), points=ends))
        return r.Markers(markers, frame="world")
