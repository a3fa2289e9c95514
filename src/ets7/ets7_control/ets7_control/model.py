"""Free-floating kinematics of any URDF, on Pinocchio. Equation numbers are the paper's.

The base is the URDF's root link. Vectors are in its axes, joints in the file's order, and momentum is about
the whole system's centre of mass.
"""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ets7_control._model import description
from ets7_control._model.tree import Tree
from fieldbots_core import provenance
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
        tree: The rigid bodies, for this package's own use.
    """

    def __init__(self, urdf: Urdf, hand: str = "", source: str = "URDF") -> None:
        self.notes: list[str] = []
        self.urdf = urdf = description.as_free_flyer(urdf, source, self.notes)
        joints = description.moving_joints(urdf, source, self.notes)
        self.hand = description.find_hand(urdf, hand, source, self.notes)
        for sentence in self.notes:
            provenance.note(f"{Path(source).name}: {sentence}")
        self.joints = tuple(joint.name for joint in joints)
        self.lower = np.array([joint.lower for joint in joints])
        self.upper = np.array([joint.upper for joint in joints])
        self.speed = np.array([joint.velocity if joint.velocity > 0 else np.inf for joint in joints])
        self.tree = Tree(urdf, joints, self.hand)
        self.mass = self.tree.mass
        self.home_centre = self.centre_of_mass(np.zeros(len(joints)))

    @classmethod
    def load(cls, path: str | Path = "", hand: str = "") -> Self:
        """Read a URDF or xacro file; with no path, ETS-VII."""
        path = path or resource("urdf/ets7.urdf")
        return cls(read_urdf(path), hand, str(path))

    def from_degrees(self, values: Numbers) -> Array:
        """A posture typed in degrees; the value of a joint that slides is in m, and is left alone."""
        return np.where(self.tree.slides, values, np.radians(values))

    def momentum_matrices(self, joints: Array) -> MomentumMatrices:
        momentum_map = self.tree.momentum_map(joints)
        return MomentumMatrices(momentum_map[3:, 3:6].copy(), momentum_map[3:, self.tree.columns])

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
        return self.tree.hand_jacobian(joints)[:, self.tree.columns]

    def generalized_jacobian(self, joints: Array) -> Array:
        """J_g = J_m - J_b H_b^-1 H_bm (eq. 8): the hand's velocity in inertial space; 6 x n."""
        momentum_map, _, _, jacobian = self.tree.survey(joints)
        whole = jacobian - jacobian[:, :6] @ np.linalg.solve(momentum_map[:, :6], momentum_map)
        return whole[:, self.tree.columns]

    def hand_drift(self, joints: Array, momentum: Array) -> Array:
        """J_b H_b^-1 (P, L): what linear and angular `momentum` (6) adds to the hand's velocity in eq. 7."""
        momentum_map, _, _, jacobian = self.tree.survey(joints)
        return jacobian[:, :6] @ np.linalg.solve(momentum_map[:, :6], momentum)

    def centre_of_mass(self, joints: Array) -> Array:
        return self.tree.centre(joints)

    def hand_pose(self, joints: Array, attitude: Array | None = None) -> tuple[Array, Array]:
        """The hand's position and rotation matrix: in the base, or in `odom` given the base's rotation."""
        position, rotation = self.tree.hand(joints)
        if attitude is None:
            return position, rotation
        return self.home_centre + attitude @ (position - self.tree.centre(joints)), attitude @ rotation
