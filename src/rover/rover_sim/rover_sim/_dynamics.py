"""The rover in motion: MuJoCo's multibody, its motors, and the soil's wrench on each wheel."""

import math

import mujoco
import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import FieldbotsError, InfeasibleError, InputError
from fieldbots_core.geometry import Array
from rover_control.vehicle import Vehicle
from rover_sim import _kernels as k
from rover_sim import _multibody
from rover_sim._ground import Course, Ground
from rover_sim.params import RoverSimParams
from rover_terramechanics.contact import CAMBER, DEPTH, VELOCITY, make_contacts, make_motions, step_contacts
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.steady import steady_state
from rover_terramechanics.wheel import Wheel

_USUAL_SOILS = {"full": "toyoura_fitted", "paper": "toyoura"}
_SERVO_RADPS = 50.0
_BRAKE_S = 0.1
"""The time in which a wheel's driver can stop it from top speed."""
_OVERTURNED = math.cos(math.radians(70))
_MOST_SUBSTEPS = 500
_AT_REST_MPS = 2e-5


class Dynamics:
    """It begins at rest on its course, sunk in as far as its weight takes it.

    Attributes:
        motions, wrenches, frames: One row a wheel, as of the last step. See `_kernels`.
        axes: The root link's rotation matrix.
        wreck: Why the rover will not move again, or empty.
    """

    def __init__(
        self, vehicle: Vehicle, params: RoverSimParams, ground: Ground, course: Course, period_s: float
    ) -> None:
        self.vehicle, self.ground, self.gravity = vehicle, ground, gravity_mps2(params.gravity)
        self.parts = parts = self._build(params)
        self.model, self.data = parts.model, mujoco.MjData(parts.model)
        self.wreck = ""
        count, data = len(vehicle.wheels), self.data
        soil = load_soil(params.soil or _USUAL_SOILS[params.model])
        wheels = [
            Wheel(w.radius, w.width, params.grouser_height_m, params.grouser_count) for w in vehicle.wheels
        ]
        load = parts.mass * self.gravity / count
        # The two models agree on a wheel that stands.
        standing = {
            wheel: steady_state(soil, wheel, load, model="paper", gravity=self.gravity).sinkage_m[0]
            for wheel in set(wheels)
        }
        depths = np.array([standing[wheel] for wheel in wheels])
        self._contacts = make_contacts(soil, wheels, params.model, self.gravity)
        self.motions, self.wrenches, self.frames = (
            make_motions(count),
            np.zeros((count, 6)),
            np.zeros((count, 12)),
        )
        self.qpos, self.qvel, self.efforts = data.qpos, data.qvel, data.qfrc_applied
        self.axes = data.xmat[1].reshape(3, 3)
        self._servos = self._make_servos()
        self.targets = self._servos[:, k.TARGET]
        """What each of `parts.drives` is to do: a wheel's speed, or another joint's position."""
        bodies = np.array(parts.bodies)
        state = (data.xpos, data.xmat, data.cvel, data.subtree_com)
        self._where = (*state, bodies, parts.wheels, ground.grid.heights, ground.layout)
        self._measured = (np.zeros(count), self.frames, self.motions)
        self._pushed = (data.xipos, bodies, self.frames, self.wrenches, data.xfrc_applied)
        self._driven = (self.qpos, self.qvel, np.array(parts.dofs), self._servos)
        self._place(course, math.radians(params.posture_deg), depths)
        self._substeps = self._stable_substeps(period_s, params.timestep_s, depths)
        self.timestep_s = self.model.opt.timestep = period_s / self._substeps
        self._settle(period_s)

    def step(self) -> None:
        """Advance one period. MuJoCo's positions and velocities are then those at its end."""
        if self.wreck:
            return
        model, data, dt = self.model, self.data, self.timestep_s
        for _ in range(self._substeps):
            self._soil(dt)
            k.drive(*self._driven, dt, self.efforts)
            mujoco.mj_step2(model, data)
            mujoco.mj_step1(model, data)
        _, _, _, _, x, y, _ = self.qpos[:7].tolist()
        if not math.isfinite(x):
            raise FieldbotsError(f"the simulation became unstable; set timestep_s below {dt / 2:.2g}")
        if 1 - 2 * (x * x + y * y) < _OVERTURNED:
            self._stop("overturned")
        elif math.hypot(*self.qvel[:3].tolist()) > 10.0:
            self._stop("slid away")

    def sinkages(self) -> list[float]:
        """Each wheel's mean depth over the part of its width that is in the soil."""
        found = []
        for wheel, motion in zip(self.vehicle.wheels, self.motions.tolist(), strict=True):
            edge = motion[DEPTH] + wheel.width / 2 * abs(math.tan(motion[CAMBER]))
            found.append(max(motion[DEPTH], edge / 2, 0.0))
        return found

    def _build(self, params: RoverSimParams) -> _multibody.Multibody:
        return _multibody.build(self.vehicle, self.gravity, params.mass_kg)

    def _soil(self, dt: float) -> None:
        k.measure(*self._where, dt, *self._measured)
        step_contacts(self._contacts, self.motions, dt, self.wrenches)
        k.push(*self._pushed)

    def _stop(self, why: str) -> None:
        """The body has no shape to land on, so the rover stays as it was at that moment."""
        self.wreck = why
        self.qvel[:] = self.efforts[:] = 0.0
        self._refresh()

    def _refresh(self) -> None:
        mujoco.mj_step1(self.model, self.data)
        k.measure(*self._where, 0.0, *self._measured)

    def _make_servos(self) -> Array:
        servos = np.zeros((len(self.parts.drives), k.SERVO_SIZE))
        inertias = self.model.dof_armature[self.parts.dofs]
        servos[:, k.STIFFNESS], servos[:, k.DAMPING] = inertias * _SERVO_RADPS**2, 2 * inertias * _SERVO_RADPS
        for index, drive in enumerate(self.parts.drives):
            effort = self.vehicle.urdf.joints[drive.joint].effort
            # Exporters write zero where the designer gave no limit.
            servos[index, k.EFFORT] = effort if 0 < effort < math.inf else 0.1 * servos[index, k.STIFFNESS]
            servos[index, [k.SPEED, k.LOWER, k.UPPER]] = drive.speed, drive.lower, drive.upper
            servos[index, k.RAMP] = drive.speed / _BRAKE_S if index < len(self.vehicle.wheels) else 0.0
        return servos

    def _place(self, course: Course, posture: float, depths: Array) -> None:
        """Set the sliders, then the height, tilt and suspension that put each wheel at its depth."""
        vehicle, model, qpos = self.vehicle, self.model, self.qpos
        if abs(posture) > vehicle.max_posture + 1e-9:
            can = (
                f"leans by at most {math.degrees(vehicle.max_posture):.1f} deg"
                if vehicle.sliders
                else "cannot lean"
            )
            raise InputError(f"posture_deg = {math.degrees(posture):g}: {vehicle.source} {can}")
        for index, slider in enumerate(vehicle.sliders, len(self.parts.drives) - len(vehicle.sliders)):
            travel = qpos[self.parts.dofs[index] + 1] = slider.lever * math.tan(posture)
            self._servos[index, [k.TARGET, k.REFERENCE]] = travel
        ties = [
            (model.jnt_qposadr[[a, b]], *line[:2])
            for a, b, line in zip(model.eq_obj1id, model.eq_obj2id, model.eq_data, strict=True)
        ]
        pivots = [model.joint(name).qposadr[0] for name in vehicle.passive]
        radii = self.parts.wheels[:, 0]

        def gaps(guess: Array) -> Array:
            qpos[:3] = course.x, course.y, guess[0]
            qpos[3:7] = geometry.to_wxyz(geometry.from_rpy(guess[1], guess[2], course.heading))
            qpos[pivots] = guess[3:]
            for (follower, leader), offset, ratio in ties:
                qpos[follower] = offset + ratio * qpos[leader]
            self._refresh()
            clear = [z - self.ground.height(x, y) for x, y, z in self.frames[:, 9:]]
            return np.array(clear) - (radii - depths)

        guess = np.zeros(3 + len(pivots))
        guess[0] = self.ground.height(course.x, course.y)
        for _ in range(6):
            now = gaps(guess)
            slopes = np.array([gaps(guess + step) - now for step in 1e-4 * np.eye(len(guess))]).T / 1e-4
            guess -= np.linalg.lstsq(slopes, now, rcond=1e-3)[0]
            guess[1:] = np.clip(guess[1:], -1.1, 1.1)
        gaps(guess)
        for _ in range(8):
            qpos[2] += 0.7 * np.clip((self.motions[:, DEPTH] - depths) / radii, -1, 1).max() * radii.min()
            self._refresh()

    def _stable_substeps(self, period_s: float, longest_s: float, depths: Array) -> int:
        """The fewest steps in a period over which the soil's spring and damper cannot overshoot."""
        model, data, count = self.model, self.data, len(depths)
        jacobian = np.zeros((count, 3, model.nv))
        for rows, frame, body in zip(jacobian, self.frames, self.parts.bodies, strict=True):
            mujoco.mj_jac(model, data, rows, None, frame[9:], body)
            rows[:] = frame[:9].reshape(3, 3) @ rows
        flat = jacobian.reshape(-1, model.nv)
        solved = np.zeros_like(flat)
        mujoco.mj_solveM(model, data, solved, flat)

        def forces(column: int, change: float, dt: float) -> Array:
            motions, wrenches = make_motions(count), np.zeros((count, 6))
            motions[:, DEPTH] = depths
            motions[:, column] += change
            step_contacts(self._contacts.copy(), motions, dt, wrenches)
            return wrenches

        substeps = math.ceil(period_s / longest_s - 1e-6)
        while substeps <= _MOST_SUBSTEPS:
            dt = period_s / substeps
            still = forces(DEPTH, 0.0, dt)
            gains = (
                np.abs([(forces(VELOCITY + axis, 1e-6, dt) - still)[:, axis] for axis in range(3)]).T / 1e-6
            )
            gains[:, 2] += dt * (forces(DEPTH, 1e-7, dt) - still)[:, 2] / 1e-7
            root = np.sqrt(gains.ravel())
            # It turns unstable at 2; the rest is room for wheels that carry more than their share.
            if dt * np.linalg.eigvalsh(root[:, None] * (flat @ solved.T) * root).max() < 1.0:
                return substeps
            substeps = math.ceil(1.2 * substeps)
        raise InfeasibleError(
            f"this ground is too hard to simulate as soil: the wheels sink only {depths.min():.2g} m; use a "
            "softer soil or a heavier rover"
        )

    def _settle(self, period_s: float) -> None:
        """Let it come to rest against a drag, which is gone when the run begins."""
        rate = math.sqrt(self.gravity / (0.25 * self.parts.wheels[:, 0].max()))
        start, quiet = self.qpos[:2].copy(), 0
        for _ in range(math.ceil(min(200 / rate, 60.0) / period_s)):
            self.step()
            quiet = quiet + 1 if np.abs(self.qvel).max() < _AT_REST_MPS else 0
            if self.wreck or quiet * period_s * rate > 2:
                break
            self.qvel *= math.exp(-0.5 * rate * period_s)
            self._refresh()
        if (
            not self.wreck
            and math.dist(start, self.qpos[:2]) > 2 * self.parts.wheels[:, 0].max()
            and not quiet
        ):
            self._stop("slid away")


class RigidDynamics(Dynamics):
    """The same rover on a hard uniform slope, carried by MuJoCo's own contact: the baseline for speed."""

    def _build(self, params: RoverSimParams) -> _multibody.Multibody:
        return _multibody.build(self.vehicle, self.gravity, params.mass_kg, tuple(self.ground.layout[3:]))

    def _place(self, course: Course, posture: float, depths: Array) -> None:
        super()._place(course, posture, 0 * depths)

    def _soil(self, dt: float) -> None:
        """MuJoCo's contact acts inside its own step."""

    def step(self) -> None:
        super().step()
        k.measure(*self._where, 0.0, *self._measured)
