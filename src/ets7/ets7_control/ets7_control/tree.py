"""The robot as Pinocchio's tree on a floating base, always evaluated with the base at the origin."""

import copy
from typing import Any, Self

import numpy as np
import pinocchio as pin

from ets7_control.jobs import Job, chunks
from fieldbots_core.collision.kinematics import add_links
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Joint, Urdf


class Tree:
    """Joints are in the URDF's order. Bodies are the base, and then what each joint carries.

    Attributes:
        columns: Each joint's column in Pinocchio's matrices, whose first six are the base's.
        slides: Which joints are prismatic.
        moves: For each joint, which joints move it.
        chain: Which joints move the hand.
    """

    def __init__(self, urdf: Urdf, joints: list[Joint], hand: str) -> None:
        self._model = model = pin.Model()
        base = model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "")
        mounts = add_links(model, urdf, [joint.name for joint in joints], base)
        for name, (carrier, placement) in mounts.items():
            link = urdf.links[name]
            inertia = pin.Inertia(link.mass, link.centre_of_mass, (link.inertia + link.inertia.T) / 2)
            model.appendBodyToJoint(carrier, inertia, placement)
        model.gravity = pin.Motion.Zero()
        self._ids = [mounts[joint.child].joint for joint in joints]
        self.axes = np.array([joint.axis for joint in joints])
        self.slides = np.array([joint.kind == "prismatic" for joint in joints])
        self.columns = np.array([model.idx_vs[index] for index in self._ids])
        self.moves = np.array([[i in model.supports[j] for i in self._ids] for j in self._ids])
        self._hand = mounts[hand]
        self.chain = self.moves[self._ids.index(self._hand.joint)]
        self._frame = model.addFrame(pin.Frame("", self._hand.joint, 0, self._hand.placement, pin.OP_FRAME))
        self.use(model)

    def momentum_map(self, joints: Array) -> Array:
        """Linear and angular momentum for each unit velocity of base and joints; 6 x (6 + n)."""
        return pin.computeCentroidalMap(self._model, self._data, self._at(joints))

    def hand_jacobian(self, joints: Array) -> Array:
        """The hand's velocity for each unit velocity of base and joints; 6 x (6 + n)."""
        at = self._at(joints)
        return pin.computeFrameJacobian(self._model, self._data, at, self._frame, pin.LOCAL_WORLD_ALIGNED)

    def survey(self, joints: Array) -> tuple[Array, Array, Array, Array]:
        """In one pass: the momentum map, the centre of mass, the hand's 4 x 4 pose and its Jacobian."""
        momentum_map, model, data = self.momentum_map(joints), self._model, self._data
        pose = pin.updateFramePlacement(model, data, self._frame).homogeneous
        jacobian = pin.getFrameJacobian(model, data, self._frame, pin.LOCAL_WORLD_ALIGNED)
        return momentum_map, data.com[0].copy(), pose, jacobian

    def centre(self, joints: Array) -> Array:
        return pin.centerOfMass(self._model, self._data, self._at(joints)).copy()

    def hand(self, joints: Array) -> tuple[Array, Array]:
        pin.forwardKinematics(self._model, self._data, self._at(joints))
        pose = pin.updateFramePlacement(self._model, self._data, self._frame).homogeneous
        return pose[:3, 3], pose[:3, :3]

    def torques(self, joints: Array, rates: Array, accelerations: Array) -> Array:
        """What the joints must exert for a motion, if the base floats with no momentum."""
        at, columns = self._at(joints), self.columns
        momentum, motion = self.momentum_map(joints), np.zeros((2, self._model.nv))
        motion[:, columns] = rates, accelerations
        motion[0, :6] = -np.linalg.solve(momentum[:, :6], momentum @ motion[0])
        held = pin.rnea(self._model, self._data, at, *motion).copy()
        inertia = pin.crba(self._model, self._data, at)
        return held[columns] - inertia[:6, columns].T @ np.linalg.solve(inertia[:6, :6], held[:6])

    def inertia(self, joints: Array) -> Array:
        """The joints' torques for each unit acceleration, if the base floats; n x n."""
        whole = pin.crba(self._model, self._data, self._at(joints))
        coupling = whole[:6, self.columns]
        return whole[self.columns][:, self.columns] - coupling.T @ np.linalg.solve(whole[:6, :6], coupling)

    def momentum_along(self, postures: Array) -> Job[tuple[Array, Array]]:
        """H_b~ and H_bm~ at each posture."""
        maps = np.empty((len(postures), 3, self._model.nv))
        for chunk in chunks(len(postures)):
            maps[chunk] = [self.momentum_map(posture)[3:].copy() for posture in postures[chunk]]
            yield
        return maps[:, :, 3:6], maps[:, :, self.columns]

    def momentum_slopes(self, postures: Array, base_rates: Array, joint_rates: Array) -> Job[Array]:
        """dL / d joints at each posture, with the rates held; N x 3 x n."""
        velocities = np.zeros((len(postures), self._model.nv))
        velocities[:, 3:6], velocities[:, self.columns] = base_rates, joint_rates
        slopes = np.empty((len(postures), 3, self._model.nv))
        for chunk in chunks(len(postures)):
            slopes[chunk] = [
                pin.computeCentroidalDynamicsDerivatives(self._model, self._data, self._at(q), v, v)[0][3:]
                for q, v in zip(postures[chunk], velocities[chunk], strict=True)
            ]
            yield
        return slopes[:, :, self.columns]

    def placements(self, postures: Array) -> Job[Array]:
        """Each joint's moving frame in the base, at each posture; N x n x 4 x 4."""
        frames, placements = [self._data.oMi[index] for index in self._ids], []
        for chunk in chunks(len(postures)):
            for posture in postures[chunk]:
                pin.forwardKinematics(self._model, self._data, self._at(posture))
                placements.append([frame.homogeneous for frame in frames])
            yield
        return np.array(placements)

    def bodies(self) -> tuple[Array, Array, Array]:
        """The mass, centre and inertia of each body, in its own frame."""
        bodies = [self._model.inertias[index] for index in (1, *self._ids)]
        masses, centres, inertias = zip(*((b.mass, b.lever, b.inertia) for b in bodies), strict=True)
        return np.array(masses), np.array(centres), np.array(inertias)

    def with_bodies(self, masses: Array, centres: Array, inertias: Array) -> Self:
        model = self._model.copy()
        for index, mass, centre, inertia in zip((1, *self._ids), masses, centres, inertias, strict=True):
            model.inertias[index] = pin.Inertia(float(mass), centre, inertia)
        return copy.copy(self).use(model)

    def with_load(self, mass: float, centre: Array, inertia: Array) -> Self:
        """With a body in the hand, given in the hand's frame."""
        model = self._model.copy()
        model.appendBodyToJoint(self._hand.joint, pin.Inertia(mass, centre, inertia), self._hand.placement)
        return copy.copy(self).use(model)

    def use(self, model: Any) -> Self:
        """Take a Pinocchio model that has the same joints."""
        self._model, self._data, self._configuration = model, model.createData(), pin.neutral(model)
        self._slots = self.columns + 1
        self.mass: float = pin.computeTotalMass(model)
        return self

    def _at(self, joints: Array) -> Array:
        self._configuration[self._slots] = joints
        return self._configuration
