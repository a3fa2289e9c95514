"""The vehicle and its arm in water: M(q) dv/dt + b(q, v) = tau.

A configuration q is the base's position and quaternion (x, y, z, w) in the world, then the joints. A velocity
v is the base's linear and angular velocity in its own axes, then the joints' rates, as in Pinocchio.
"""

from typing import NamedTuple, Self

import numpy as np

from auv_control._description.bodies import about_origin
from auv_control.dynamics.kinematics import Bodies, frame_jacobian, kinematics, origin_motion
from auv_control.dynamics.kirchhoff import dynamics
from auv_control.dynamics.solvers import inverse
from fieldbots_core import geometry
from fieldbots_core.geometry import Array, Numbers


class _Terms(NamedTuple):
    """M and b; the hand's Jacobian; and rows of the hand's position, velocity and J-dot times velocity."""

    mass: Array
    bias: Array
    jacobian: Array
    hand: Array


class Model:
    """Get one from `load_vehicle`.

    Attributes:
        bodies: A record for each link with mass, volume or a joint, each after its parent.
        hand_body: The place of the hand among them.
        size: The length of a velocity.
        free: The entries of a velocity that can change; a planar base has no heave, roll or pitch.
        dimensions: The hand's: 2 for a planar vehicle, else 3.
    """

    def __init__(self, bodies: Bodies, hand: int) -> None:
        self.bodies, self.hand_body = bodies, hand
        self.planar = bool(bodies["planar"][0])
        self.size = max(6, int(bodies["column"].max()) + 1)
        self.free = np.array([i for i in range(self.size) if not (self.planar and 2 <= i < 5)])
        self.dimensions = 2 if self.planar else 3

    def configuration(self, joints: Numbers, position: Numbers = (0, 0, 0), yaw: float = 0.0) -> Array:
        """With the base level."""
        if len(joints) != self.size - 6:
            raise ValueError(f"the arm has {self.size - 6} joints, not {len(joints)}")
        return np.concatenate((position, geometry.from_rpy(0.0, 0.0, yaw), joints))

    def mass_matrix(self, configuration: Array) -> Array:
        """Rigid plus added mass, over the `free` velocities."""
        mass, _ = dynamics(self.bodies, *self._kinematics(configuration))
        return mass[np.ix_(self.free, self.free)]

    def hand(self, configuration: Array) -> tuple[Array, Array]:
        """The hand's position in the world, and its Jacobian (3 x size)."""
        jacobian, state = origin_motion(*self._kinematics(configuration), self.hand_body)
        return state[0], jacobian

    def hand_frame(self, configuration: Array) -> tuple[Array, Array]:
        """The hand's rotation and position in the world (3 x 4), and the Jacobian of its twist (6 x size)."""
        poses, motions = self._kinematics(configuration)
        return poses[self.hand_body], frame_jacobian(poses, motions, self.hand_body)

    def hand_response(self, configuration: Array) -> tuple[Array, Array]:
        """With the joints held: the hull's acceleration for a force on the hand (6 x 3), and the hand's
        Jacobian.
        """
        mass, _, jacobian, _ = self.terms(configuration, np.zeros(self.size))
        jacobian = jacobian[:, :6] * ((1, 1, 0, 0, 0, 1) if self.planar else 1)
        return inverse(mass[:6, :6].copy()) @ jacobian.T, jacobian

    def hand_motion(self, configuration: Array, velocity: Array) -> tuple[Array, Array]:
        """The hand's Jacobian, and rows of its position, its velocity, and J-dot times velocity."""
        return origin_motion(*self._kinematics(configuration, velocity), self.hand_body)

    def terms(self, configuration: Array, velocity: Array) -> _Terms:
        """All that a control law needs, in still water. A held direction has a unit mass and no force."""
        poses, motions = self._kinematics(configuration, velocity)
        return _Terms(*dynamics(self.bodies, poses, motions), *origin_motion(poses, motions, self.hand_body))

    def inverse_dynamics(
        self, configuration: Array, velocity: Array, acceleration: Array, current: Numbers | None = None
    ) -> Array:
        """The wrench on the base and the joint torques for a motion over ground, in a steady `current`.

        Water in uniform motion is an inertial frame, so the still-water equations hold in it unchanged.
        """
        if current is not None:
            flow = np.asarray(current) @ geometry.to_matrix(configuration[3:7])
            velocity, acceleration = np.array(velocity, float), np.array(acceleration, float)
            velocity[:3] -= flow
            acceleration[:3] += geometry.skew(velocity[3:6]) @ flow
        mass, bias = dynamics(self.bodies, *self._kinematics(configuration, velocity))
        return mass @ acceleration + bias

    def energy(self, configuration: Array, velocity: Array) -> tuple[float, float]:
        """Kinetic energy of bodies and water, and potential energy, in J, at a velocity through the water."""
        poses, motions = self._kinematics(configuration, velocity)
        mass, _ = dynamics(self.bodies, poses, motions)
        lifted = poses[:, 2, 3] @ self.bodies["weight"] + np.sum(
            poses[:, 2, :3] * self.bodies["weight_moment"]
        )
        return float(velocity @ mass @ velocity / 2), float(lifted)

    def impulse(self, configuration: Array, velocity: Array) -> Array:
        """Kelvin's impulse in the world: linear, then angular about the origin."""
        poses, motions = self._kinematics(configuration, velocity)
        own = np.einsum("bij,bj->bi", self.bodies["inertia"], motions[:, -2]).reshape(-1, 2, 3)
        linear, angular = np.einsum("bij,bkj->kbi", poses[:, :, :3], own)
        return np.concatenate((linear.sum(0), (angular + np.cross(poses[:, :, 3], linear)).sum(0)))

    def skeleton(self, configuration: Array) -> Array:
        """Points in the world, from the base through each joint to the hand."""
        poses, _ = self._kinematics(configuration)
        chain = [self.hand_body]
        while chain[-1]:
            chain.append(int(self.bodies["parent"][chain[-1]]))
        return poses[chain[::-1], :, 3]

    def scaled(
        self, added_mass: float | Array = 1.0, hull_drag: float | Array = 1.0, link_drag: float | Array = 1.0
    ) -> Self:
        """A copy with other water. A factor is one number, or one for each of the 6 axes of each body.

        `hull_drag` scales drag by axis, and `link_drag` that along cylinders (one number a body).
        """
        bodies = self.bodies.copy()
        roots = np.sqrt(np.broadcast_to(added_mass, (len(bodies), 6)))
        for body, root in zip(bodies, roots, strict=True):
            added = body["added"] * np.outer(root, root)
            body["inertia"] += about_origin(added - body["added"], body["centre"])
            body["added"] = added
        bodies["drag"] *= np.broadcast_to(hull_drag, (len(bodies), 6))[:, None]
        bodies["cylinder_drag"] *= link_drag
        return type(self)(bodies, self.hand_body)

    def perturbed(self, error: float, random: np.random.Generator) -> Self:
        """A copy with each added mass and drag off by its own factor, uniform within 1 +- `error`."""
        factors = 1 + error * random.uniform(-1, 1, (3, len(self.bodies), 6))
        return self.scaled(factors[0], factors[1], factors[2, :, 0])

    def _kinematics(self, configuration: Array, velocity: Array | None = None) -> tuple[Array, Array]:
        rates = np.zeros(self.size) if velocity is None else np.ascontiguousarray(velocity, float)
        # The kernels check no bounds.
        if len(configuration) != self.size + 1 or len(rates) != self.size:
            raise ValueError(f"a configuration has {self.size + 1} entries, and a velocity {self.size}")
        return kinematics(self.bodies, np.ascontiguousarray(configuration, float), rates)
