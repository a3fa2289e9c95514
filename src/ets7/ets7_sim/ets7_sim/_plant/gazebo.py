"""The satellite in Gazebo, without gravity. Gazebo has no gravity gradient, so it is applied body by body."""

import math
from dataclasses import replace

import numpy as np

from ets7_control.params import WHEELS
from ets7_sim._plant.engine import Drive, Engine, Load, Machine, Motion, Truth
from fieldbots_core import geometry
from fieldbots_core.description.mass import lumped
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_gazebo.model import Model, Pose
from fieldbots_gazebo.server import LinkState, Server
from fieldbots_gazebo.world import World

_LONGEST_STEP_S = 0.01
_LOAD = "gz_load"
_ROTORS = tuple(f"gz_{wheel}" for wheel in WHEELS)


class GazeboEngine(Engine):
    """Gazebo's bodies start at rest and cannot be regrouped. So the start, a grip and a release each begin a
    new world, whose first step gives every body its momentum as an impulse.

    The target flies outside Gazebo until it is gripped, and the grip is rigid.
    """

    def __init__(self, machine: Machine, period_s: float, window: bool) -> None:
        self._machine, self._period_s, self._window = machine, period_s, window
        self._arm = _arm(machine)
        self._setpoint, self._lagging = machine.start, np.array((machine.start, machine.start))
        self._rates, self._time_s = np.zeros(len(self._arm)), 0.0
        self._steps_ahead = 0
        self._target: Load | None = None
        self._positions = np.append(machine.start, np.zeros(3))
        base, spin = _level_start(machine), machine.orbit.spin
        world = build_world(machine, period_s, base, self._positions)
        self._bodies = {}
        for body in world.robot.bodies:
            position, orientation = machine.urdf.pose(
                machine.urdf.root if body in _ROTORS else body, world.start
            )
            self._bodies[body] = LinkState(
                base[0] + position, orientation, np.cross(spin, base[0] + position), spin
            )
        self._begin(world)

    def launch(self, target: Load) -> None:
        self._target = target
        self.truth = self.truth._replace(target=target.motion)

    def advance(self, dt_s: float, drive: Drive) -> None:
        if drive.joint_torques is not None:
            raise InputError("arm_interface = 'effort' needs engine=builtin")
        steps, tide = round(dt_s / self._world.step_s), self._tide(self._time_s + dt_s / 2)
        setpoint, wheel_torques, root = drive.setpoint, drive.wheel_torques, self._machine.urdf.root
        if drive.thrust is not None:
            tide[root] = (
                tide.get(root, 0.0) + (drive.thrust.reshape(2, 3) @ self._bodies[root].rotation.T).ravel()
            )
        if self._target is not None and _LOAD not in self._bodies:
            self._target = _flown(self._target, self._machine, self._time_s, dt_s)
        self._rates = (self._servo(setpoint, dt_s) - self._positions[:-3]) / dt_s
        left, self._steps_ahead = steps - self._steps_ahead, 0
        self._step(left, wheel_torques * steps / left, tide)
        self._time_s += dt_s
        self._bodies, self._positions = self._server.links, self._server.positions
        self._observe()

    def hold(self, offset: Array | None) -> None:
        load = None if offset is None else self._target
        if (load is None) != (_LOAD in self._bodies):
            return
        urdf, base = self._machine.urdf, self._bodies[self._machine.urdf.root]
        world = build_world(self._machine, self._period_s, (base.position, base.orientation), self._positions)
        self._bodies = {name: state for name, state in self._bodies.items() if name != _LOAD}
        if load is not None:
            hand, (origin, orientation) = self.truth.hand, urdf.pose(self._machine.hand)
            turn = geometry.multiply(orientation, geometry.inverse(hand.orientation))
            place = origin + geometry.to_matrix(turn) @ (load.motion.position - hand.position)
            world.robot.add_part(
                _LOAD, self._machine.hand, (place, geometry.multiply(turn, load.motion.orientation))
            )
            world.robot.weigh(_LOAD, load.mass, np.zeros(3), load.inertia)
            self._bodies[_LOAD] = LinkState(*load.motion)
        self._server.close()
        self._begin(world)

    def _begin(self, world: World) -> None:
        self._world, model = world, world.robot
        self._cells = [world.add_load_cell(joint, f"load_{index}") for index, joint in enumerate(self._arm)]
        self._server = Server(world, list(model.bodies), (*self._arm, *WHEELS), self._window)
        impulses = {}
        for name, state in self._bodies.items():
            body, spin = model.inertials[name], state.angular_velocity
            lever = state.rotation @ body.centre_of_mass
            momentum = body.mass * (state.velocity + np.cross(spin, lever))
            own = state.rotation @ body.inertia @ (spin @ state.rotation)
            impulses[name] = np.append(momentum, own + np.cross(lever, momentum)) / world.step_s
        self._step(1, np.zeros(3), impulses)
        self._steps_ahead = 1
        # The impact takes no time: the bodies are where they were, and move as they do after it.
        for name, after in self._server.links.items():
            before = self._bodies[name]
            self._bodies[name] = replace(after, position=before.position, orientation=before.orientation)
        self._observe()

    def _servo(self, setpoint: Array, dt_s: float) -> Array:
        """Where the joints are to be after `dt_s`: two equal lags in a row, solved exactly for a ramp."""
        lag_s, rate = self._machine.servo_lag_s / 2, (setpoint - self._setpoint) / dt_s
        kept = math.exp(-dt_s / lag_s) if lag_s else 0.0
        trailing = np.outer((lag_s, 2 * lag_s), rate)
        first, second = self._lagging - (self._setpoint - trailing)
        errors = np.array((first, second + (first * dt_s / lag_s if lag_s else 0.0))) * kept
        self._setpoint, self._lagging = setpoint, setpoint - trailing + errors
        return self._lagging[1]

    def _step(self, count: int, wheel_torques: Array, wrenches: dict[str, Array]) -> None:
        velocities = dict(zip(self._arm, self._rates, strict=True))
        efforts = dict(zip(WHEELS, wheel_torques, strict=True))
        self._server.step(count, velocities=velocities, efforts=efforts, wrenches=wrenches)

    def _tide(self, time_s: float) -> dict[str, Array]:
        if not self._machine.orbit.rate_radps:
            return {}
        bodies, states = [self._world.robot.inertials[name] for name in self._bodies], self._bodies.values()
        masses, turns = np.array([body.mass for body in bodies]), np.array([s.rotation for s in states])
        levers = np.array([turn @ body.centre_of_mass for turn, body in zip(turns, bodies, strict=True)])
        centres = levers + np.array([state.position for state in states])
        moments, axes = np.linalg.eigh(np.array([body.inertia for body in bodies]))
        wrenches = self._machine.orbit.wrenches(masses, centres, turns @ axes, moments, time_s)
        wrenches[:, 3:] += np.cross(levers, wrenches[:, :3])
        return dict(zip(self._bodies, wrenches, strict=True))

    def _observe(self) -> None:
        urdf, positions, rates = self._machine.urdf, self._positions, self._server.velocities
        imu, *loads = self._server.read(self._world.topic("imu"), *self._cells)
        joints = [urdf.joints[name] for name in self._arm]
        halves = [load.mean(axis=0).reshape(2, 3) for load in loads]
        torques = np.array(
            [h[int(j.kind != "prismatic")] @ j.axis for h, j in zip(halves, joints, strict=True)]
        )
        root, (body, place, turn) = self._bodies[urdf.root], self._world.robot.mount(self._machine.hand)
        base = Motion(root.position, root.orientation, root.velocity, root.rotation @ imu[-1, :3])
        wrist = self._bodies[body]
        lever, spin = wrist.rotation @ place, wrist.angular_velocity
        velocity = wrist.velocity + np.cross(spin, lever)
        hand = Motion(wrist.position + lever, geometry.multiply(wrist.orientation, turn), velocity, spin)
        if self._target is not None and (held := self._bodies.get(_LOAD)):
            motion = Motion(held.position, held.orientation, held.velocity, held.angular_velocity)
            self._target = self._target._replace(motion=motion)
        arm, target = (positions[:-3], rates[:-3], torques), self._target.motion if self._target else None
        self.truth = Truth(self._time_s, base, hand, *arm, positions[-3:], rates[-3:], target)


def _flown(target: Load, machine: Machine, time_s: float, dt_s: float) -> Load:
    """By the midpoint rule. Its angular momentum is kept exactly."""
    position, orientation, velocity, spin = target.motion
    unit_mass = np.ones(1), (position + velocity * dt_s / 2)[None], np.eye(3)[None], np.zeros((1, 3))
    change = machine.orbit.wrenches(*unit_mass, time_s + dt_s / 2)[0, :3] * dt_s
    axes = geometry.to_matrix(orientation)
    momentum = axes @ (target.inertia @ (spin @ axes))

    def spin_after(turn: Array) -> Array:
        turned = geometry.to_matrix(geometry.from_rotvec(turn)) @ axes
        return turned @ np.linalg.solve(target.inertia, momentum @ turned)

    turn = spin_after(spin * dt_s / 2) * dt_s
    position = position + (velocity + change / 2) * dt_s
    pose = position, geometry.multiply(geometry.from_rotvec(turn), orientation)
    return target._replace(motion=Motion(*pose, velocity + change, spin_after(turn)))


def build_world(machine: Machine, period_s: float, base: Pose, positions: Array) -> World:
    """`positions` are those of the arm's joints, then of the wheels."""
    # The servos are stiff against any load, and contact is judged outside the engine.
    joints = {name: replace(joint, effort=math.inf) for name, joint in machine.urdf.joints.items()}
    model = Model("ets7", replace(machine.urdf, joints=joints), *base, collide=False)
    root, hull = machine.urdf.root, model.inertials[machine.urdf.root]
    discs = machine.wheel_inertia_kgm2 * (1.01 + np.eye(3)) / 2.01
    model.weigh(root, hull.mass, hull.centre_of_mass, hull.inertia - np.diag(discs.sum(axis=0)))
    for rotor, wheel, axis, moments in zip(_ROTORS, WHEELS, np.eye(3), discs, strict=True):
        model.add_part(rotor, root, (np.zeros(3), geometry.identity()), (wheel, axis))
        model.weigh(rotor, 0.0, np.zeros(3), np.diag(moments))
    world = World(model, period_s / max(2, math.ceil(period_s / _LONGEST_STEP_S - 1e-9)), 0.0)
    world.start = dict(zip((*_arm(machine), *WHEELS), positions.tolist(), strict=True))
    world.add_imu(root)
    return world


def exported_world(machine: Machine, period_s: float) -> World:
    world = build_world(machine, period_s, _level_start(machine), np.append(machine.start, np.zeros(3)))
    if machine.orbit.rate_radps:
        world.notes.append("This world has no orbit; run the controllers with orbit=false.")
    return world


def _arm(machine: Machine) -> list[str]:
    return [name for name, joint in machine.urdf.joints.items() if joint.kind != "fixed"]


def _level_start(machine: Machine) -> Pose:
    """The base's pose that puts the centre of mass at the origin."""
    joints = dict(zip(_arm(machine), machine.start, strict=True))
    return -lumped(machine.urdf, machine.urdf.links, joints).centre, geometry.identity()
