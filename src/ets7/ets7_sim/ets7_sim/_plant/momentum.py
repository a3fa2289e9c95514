"""The true robot's momentum and gravity torque, from an engine's `Truth` but by other code."""

import numpy as np
import pinocchio as pin

from ets7_control.jobs import finish
from ets7_control.tree import Tree
from ets7_sim._plant.engine import Load, Machine, Truth
from fieldbots_core import geometry
from fieldbots_core.geometry import Array


def true_tree(machine: Machine) -> Tree:
    return Tree(machine.urdf, [j for j in machine.urdf.joints.values() if j.kind != "fixed"], machine.hand)


def momentum(machine: Machine, truth: Truth, load: Load | None = None) -> Array:
    """Linear momentum, and angular momentum about the inertial origin, of the robot and `load` together."""
    tree, axes = true_tree(machine), geometry.to_matrix(truth.base.orientation)
    velocities = np.concatenate((truth.base.velocity @ axes, truth.base.spin @ axes, truth.joint_rates))
    velocities[tree.columns] = truth.joint_rates
    own = tree.momentum_map(truth.joints) @ velocities
    own[3:] += machine.wheel_inertia_kgm2 * truth.wheel_rates
    total = pin.SE3(axes, truth.base.position + axes @ tree.centre(truth.joints)).act(pin.Force(own))
    if load is not None:
        position, orientation, velocity, spin = truth.target or load.motion
        axes = geometry.to_matrix(orientation)
        total += pin.SE3(axes, position).act(
            pin.Force(load.mass * velocity @ axes, load.inertia @ (spin @ axes))
        )
    return total.vector


def gravity_torque(machine: Machine, truth: Truth) -> Array:
    """The gravity gradient's torque about the centre of mass, in inertial axes."""
    tree, axes = true_tree(machine), geometry.to_matrix(truth.base.orientation)
    masses, centres, inertias = tree.bodies()
    frames = np.concatenate((np.eye(4)[None], finish(tree.placements(truth.joints[None]))[0]))
    places = frames[:, :3, 3] + (frames[:, :3, :3] @ centres[..., None])[..., 0]
    offsets, (moments, own_axes) = (places - tree.centre(truth.joints)) @ axes.T, np.linalg.eigh(inertias)
    wrenches = machine.orbit.wrenches(
        masses, offsets, axes @ frames[:, :3, :3] @ own_axes, moments, truth.time_s
    )
    return (wrenches[:, 3:] + np.cross(offsets, wrenches[:, :3])).sum(axis=0)
