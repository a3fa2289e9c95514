"""Free-floating kinematics of any URDF, on Pinocchio. Equation numbers are the paper's.

The base is the URDF's root link. Vectors are in its axes, joints in the file's order, and momentum is about
the whole system's centre of mass.
"""

from pathlib import Path
from typing import Self

import numpy as np

from ets7_control import paper
from ets7_control._model import description
from ets7_control.paper import MomentumMatrices
from ets7_control.params import Ets7Params
from ets7_control.tree import Tree
from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.resources import resource
from fieldbots_core.urdf import Urdf, read_urdf, xacro_arguments

_FARTHEST = 300.0
"""Stands in for the limit of a joint that has none."""
_USUAL_THRUST_MPS2, _USUAL_JAW_M = 0.02, (0.0, 0.06)


@provenance.cached
def _read(path: str, arguments: str) -> Urdf:
    return read_urdf(path, xacro_arguments(arguments))


class FreeFlyer:
    """A satellite and its arms. An instance is not safe to share between threads.

    Attributes:
        joints: The names of the moving joints.
        lower, upper, speed, effort: Their limits; infinite where the URDF gives none.
        mount: Whether the base is `free`, on an air `table`, or `fixed`.
        home_centre: The system's centre of mass with every joint at zero. `odom` has it at this point.
        notes: What was odd about the URDF, and what was made of it.
        tree: The rigid bodies.
    """

    def __init__(self, urdf: Urdf, hand: str = "", source: str = "URDF", jaw: str = "") -> None:
        self.notes: list[str] = []
        urdf, self.mount = description.as_free_flyer(urdf, source, self.notes)
        self.hand = description.find_hand(urdf, hand, source, self.notes)
        self.urdf = urdf = description.without_fingers(urdf, self.hand, jaw)
        joints = description.moving_joints(urdf, source, self.notes)
        for sentence in self.notes:
            provenance.note(f"{Path(source).name}: {sentence}")
        self.joints = tuple(joint.name for joint in joints)
        self.lower = np.array([joint.lower for joint in joints])
        self.upper = np.array([joint.upper for joint in joints])
        self.speed = np.array([joint.velocity if joint.velocity > 0 else np.inf for joint in joints])
        self.effort = np.array([joint.effort if joint.effort > 0 else np.inf for joint in joints])
        self.travel = np.maximum(self.lower, -_FARTHEST), np.minimum(self.upper, _FARTHEST)
        self.tree = Tree(urdf, joints, self.hand)
        self.mass = self.tree.mass
        self.home_centre = self.centre_of_mass(np.zeros(len(joints)))

    @classmethod
    def load(cls, path: str | Path = "", hand: str = "") -> Self:
        """Read a URDF or xacro file; with no path, ETS-VII."""
        return cls.of(Ets7Params(urdf=str(path), hand=hand))

    @classmethod
    def of(cls, params: Ets7Params) -> Self:
        path = params.urdf or str(resource("urdf/ets7.urdf"))
        return cls(_read(path, params.xacro_arguments), params.hand, path, params.jaw_joint)

    def orbit_rate_radps(self, params: Ets7Params) -> float:
        return params.orbit_rate_radps * (self.mount == "free")

    def jaw_travel(self, name: str) -> tuple[float, float]:
        joint = self.urdf.joints.get(name)
        return (joint.lower, joint.upper) if joint and joint.upper - joint.lower < np.inf else _USUAL_JAW_M

    def thrust_limits(self, params: Ets7Params) -> Array:
        """The thrusters' largest force along each axis of the base, and their largest torque about it."""
        if self.mount != "free":
            raise InputError("thrusters need a base that flies freely; set thrusters=false")
        force_n = params.thruster_force_n or _USUAL_THRUST_MPS2 * self.mass
        moment = np.trace(self.momentum_matrices(np.zeros(len(self.joints))).base) / 3
        return np.repeat((force_n, force_n * (params.thruster_lever_m or np.sqrt(moment / self.mass))), 3)

    def from_degrees(self, values: Numbers) -> Array:
        """A posture typed in degrees; the value of a joint that slides is in m, and is left alone."""
        return np.where(self.tree.slides, values, np.radians(values))

    def momentum_matrices(self, joints: Array) -> MomentumMatrices:
        momentum_map = self.tree.momentum_map(joints)
        return MomentumMatrices(momentum_map[3:, 3:6].copy(), momentum_map[3:, self.tree.columns])

    def reaction(self, joints: Array) -> Array:
        """The base's angular velocity for each unit joint rate, with no momentum (eq. 9); 3 x n."""
        return paper.reaction(self.momentum_matrices(joints))

    def reaction_null_space(self, joints: Array) -> Array:
        """The projector onto joint rates that leave the base's attitude alone (eq. 5); n x n."""
        return paper.reaction_null_space(self.momentum_matrices(joints))

    def jacobian(self, joints: Array) -> Array:
        """J_m: the hand's linear and angular velocity relative to the base; 6 x n."""
        return self.tree.hand_jacobian(joints)[:, self.tree.columns]

    def generalized_jacobian(self, joints: Array) -> Array:
        """J_g = J_m - J_b H_b^-1 H_bm (eq. 8): the hand's velocity in inertial space; 6 x n."""
        momentum_map, _, _, jacobian = self.tree.survey(joints)
        return paper.generalized_jacobian(momentum_map, jacobian)[:, self.tree.columns]

    def hand_drift(self, joints: Array, momentum: Array) -> Array:
        """J_b H_b^-1 (P, L): what linear and angular `momentum` (6) adds to the hand's velocity in eq. 7."""
        momentum_map, _, _, jacobian = self.tree.survey(joints)
        return paper.hand_drift(momentum_map, jacobian, momentum)

    def centre_of_mass(self, joints: Array) -> Array:
        return self.tree.centre(joints)

    def hand_pose(self, joints: Array, attitude: Array | None = None) -> tuple[Array, Array]:
        """The hand's position and rotation matrix: in the base, or in `odom` given the base's rotation."""
        position, rotation = self.tree.hand(joints)
        if attitude is None:
            return position, rotation
        return self.home_centre + attitude @ (position - self.tree.centre(joints)), attitude @ rotation
