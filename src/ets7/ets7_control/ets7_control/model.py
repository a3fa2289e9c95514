"""Free-floating kinematics of any URDF, on Pinocchio. Equation numbers are the paper's.

The base is the URDF's root link. Vectors are in its axes, joints in the file's order, and momentum is about
the whole system's centre of mass.
"""

import copy
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pinocchio as pin

from ets7_control import _description
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.resources import resource
from fieldbots_core.urdf import Urdf, read_urdf


class MomentumMatrices(NamedTuple):
    """L = base @ omega + coupling @ joint rates (eq. 3): H_b~ (3 x 3) and H_bm~ (3 x n), in kg m^2."""

    base: Array
    coupling: Array


class FreeFlyer:
    """A satellite and its arms. An instance is not safe to share between threads.

    Attributes:
        joints: The names of the moving joints.
        lower, upper, speed: Their limits; infinite where the URDF gives none.
        home_centre: The system's centre of mass with every joint at zero. `odom` has it at this point.
        notes: What was odd about the URDF, and what was made of it.
    """

    def __init__(self, urdf: Urdf, hand: str = "", source: str = "URDF") -> None:
        self.notes: list[str] = []
        self.urdf = urdf = _description.without_world(urdf, source)
        joints = _description.moving_joints(urdf, source, self.notes)
        self.hand = _description.find_hand(urdf, hand, source, self.notes)
        self.joints = tuple(joint.name for joint in joints)
        self.lower = np.array([joint.lower for joint in joints])
        self.upper = np.array([joint.upper for joint in joints])
        self.speed = np.array([joint.velocity if joint.velocity > 0 else np.inf for joint in joints])
        self._axes = np.array([joint.axis for joint in joints])
        self._slides = np.array([joint.kind == "prismatic" for joint in joints])
        for link in urdf.links.values():
            _description.check_inertia(link, source, self.notes)

        self._model = model = pin.Model()
        self._carriers: dict[str, tuple[int, Any]] = {}
        self._add(urdf.root, model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3(1), ""), pin.SE3(1))
        base = model.inertias[1]
        if base.mass <= 0 or np.linalg.eigvalsh(base.inertia)[0] <= 0:
            raise InputError(
                f"{source}: link {urdf.root!r}: the satellite has no mass or inertia; give it, or a link "
                "fixed to it, an <inertial>"
            )
        self._ids = [self._carriers[joint.child][0] for joint in joints]
        self._columns = np.array([model.idx_vs[index] for index in self._ids])
        self._slots = self._columns + 1
        self._moves = np.array([[i in model.supports[j] for i in self._ids] for j in self._ids])
        carrier, placement = self._carriers[self.hand]
        self._chain = self._moves[self._ids.index(carrier)]
        self._frame = model.addFrame(pin.Frame("", carrier, 0, placement, pin.FrameType.OP_FRAME))
        self._data = model.createData()
        self._configuration = pin.neutral(model)
        self.mass: float = pin.computeTotalMass(model)
        self.home_centre = self.centre_of_mass(np.zeros(len(joints)))

    @classmethod
    def load(cls, path: str | Path = "", hand: str = "") -> Self:
        """Read a URDF or xacro file; with no path, ETS-VII."""
        path = path or resource("urdf/ets7.urdf")
        return cls(read_urdf(path), hand, str(path))

    def from_degrees(self, values: Numbers) -> Array:
        """A posture typed in degrees; the value of a joint that slides is in m, and is left alone."""
        return np.where(self._slides, values, np.radians(values))

    def momentum_matrices(self, joints: Array) -> MomentumMatrices:
        momentum_map = self._update(joints)
        return MomentumMatrices(momentum_map[3:, 3:6].copy(), momentum_map[3:, self._columns])

    def reaction(self, joints: Array) -> Array:
        """The base's angular velocity for each unit joint rate, with no momentum (eq. 9); 3 x n."""
        base, coupling = self.momentum_matrices(joints)
        return np.asarray(-np.linalg.solve(base, coupling), dtype=float)

    def reaction_null_space(self, joints: Array) -> Array:
        """The projector onto joint rates that leave the base's attitude alone (eq. 5); n x n."""
        coupling = self.momentum_matrices(joints).coupling
        return np.eye(len(self.joints)) - np.linalg.pinv(coupling) @ coupling

    def jacobian(self, joints: Array) -> Array:
        """J_m: the hand's linear and angular velocity relative to the base; 6 x n."""
        self._configuration[self._slots] = joints
        return pin.computeFrameJacobian(
            self._model, self._data, self._configuration, self._frame, pin.LOCAL_WORLD_ALIGNED
        )[:, self._columns]

    def generalized_jacobian(self, joints: Array) -> Array:
        """J_g = J_m - J_b H_b^-1 H_bm (eq. 8): the hand's velocity in inertial space; 6 x n."""
        momentum_map, jacobian = self._maps(joints)
        whole = jacobian - jacobian[:, :6] @ np.linalg.solve(momentum_map[:, :6], momentum_map)
        return whole[:, self._columns]

    def hand_drift(self, joints: Array, momentum: Array) -> Array:
        """J_b H_b^-1 (P, L): what linear and angular `momentum` (6) adds to the hand's velocity in eq. 7."""
        momentum_map, jacobian = self._maps(joints)
        return jacobian[:, :6] @ np.linalg.solve(momentum_map[:, :6], momentum)

    def centre_of_mass(self, joints: Array) -> Array:
        self._configuration[self._slots] = joints
        return np.array(pin.centerOfMass(self._model, self._data, self._configuration))

    def hand_pose(self, joints: Array, attitude: Array | None = None) -> tuple[Array, Array]:
        """The hand's position and rotation matrix: in the base, or in `odom` given the base's rotation."""
        centre = self.centre_of_mass(joints)
        pose = pin.updateFramePlacement(self._model, self._data, self._frame).homogeneous
        if attitude is None:
            return pose[:3, 3], pose[:3, :3]
        return self.home_centre + attitude @ (pose[:3, 3] - centre), attitude @ pose[:3, :3]

    def _add(self, name: str, carrier: int, placement: Any) -> None:
        """Depth first, as Pinocchio requires. A continuous joint is a revolute one with no limits."""
        link = self.urdf.links[name]
        self._carriers[name] = (carrier, placement)
        if link.mass > 0:
            inertia = pin.Inertia(link.mass, link.centre_of_mass, (link.inertia + link.inertia.T) / 2)
            self._model.appendBodyToJoint(carrier, inertia, placement)
        for joint in self.urdf.joints.values():
            if joint.parent != name:
                continue
            origin = placement * pin.SE3(geometry.to_matrix(joint.orientation), joint.position)
            if joint.kind == "fixed":
                self._add(joint.child, carrier, origin)
            else:
                slides = joint.kind == "prismatic"
                kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
                index = self._model.addJoint(carrier, kind(joint.axis), origin, joint.name)
                self._add(joint.child, index, pin.SE3(1))

    def _update(self, joints: Array) -> Array:
        """The centroidal momentum map, in Pinocchio's order. It also places the joints."""
        self._configuration[self._slots] = joints
        return pin.computeCentroidalMap(self._model, self._data, self._configuration)

    def _maps(self, joints: Array) -> tuple[Array, Array]:
        momentum_map = self._update(joints)
        return momentum_map, pin.getFrameJacobian(
            self._model, self._data, self._frame, pin.LOCAL_WORLD_ALIGNED
        )

    def _momentum_along(self, postures: Array) -> MomentumMatrices:
        maps = np.array([self._update(posture)[3:].copy() for posture in postures])
        return MomentumMatrices(maps[:, :, 3:6], maps[:, :, self._columns])

    def _momentum_slopes(self, postures: Array, base_rates: Array, joint_rates: Array) -> Array:
        """dL / d joints at each posture, with the rates held; N x 3 x n."""
        velocities = np.zeros((len(postures), self._model.nv))
        velocities[:, 3:6], velocities[:, self._columns] = base_rates, joint_rates
        slopes = np.empty((len(postures), 3, self._model.nv))
        for row, (posture, velocity) in enumerate(zip(postures, velocities, strict=True)):
            self._configuration[self._slots] = posture
            slopes[row] = pin.computeCentroidalDynamicsDerivatives(
                self._model, self._data, self._configuration, velocity, velocity
            )[0][3:]
        return slopes[:, :, self._columns]

    def _placements(self, postures: Array) -> Array:
        """Each joint's moving frame in the base, at each posture; N x n x 4 x 4."""
        frames = [self._data.oMi[index] for index in self._ids]
        placements = []
        for posture in postures:
            self._configuration[self._slots] = posture
            pin.forwardKinematics(self._model, self._data, self._configuration)
            placements.append([frame.homogeneous for frame in frames])
        return np.array(placements)

    def _bodies(self) -> tuple[Array, Array, Array]:
        """The mass, centre and inertia of the base and then of what each joint carries, in its own frame."""
        bodies = [self._model.inertias[index] for index in (1, *self._ids)]
        return (
            np.array([body.mass for body in bodies]),
            np.array([body.lever for body in bodies]),
            np.array([body.inertia for body in bodies]),
        )

    def _with_bodies(self, masses: Array, centres: Array, inertias: Array) -> Self:
        other = copy.copy(self)
        other._model = self._model.copy()
        for index, mass, centre, inertia in zip((1, *self._ids), masses, centres, inertias, strict=True):
            other._model.inertias[index] = pin.Inertia(float(mass), centre, inertia)
        other._data, other._configuration = other._model.createData(), self._configuration.copy()
        other.mass = float(masses.sum())
        return other
