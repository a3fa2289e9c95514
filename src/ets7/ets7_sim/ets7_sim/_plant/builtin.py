"""The satellite, its arms and three reaction wheels in MuJoCo, integrated by RK4."""

import math
import xml.etree.ElementTree as ET

import mujoco
import numpy as np

from ets7_sim._plant.engine import Engine, Load, Machine, Motion, Truth
from ets7_sim._plant.mjcf import add_body, floating_tree, moving_joints
from fieldbots_core import geometry
from fieldbots_core.description.mass import Mass
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.geometry import Array
from fieldbots_core.simulation.mjcf import Inertial, compiled, text

_QUICKEST_LAG_S = 0.06
_BASE = 1


def _document(machine: Machine, lag_s: float) -> ET.Element:
    urdf = machine.urdf
    # A geared motor's reflected inertia outweighs the arm's, so each servo is a critically damped lag.
    reach = sum(float(np.linalg.norm(joint.position)) for joint in urdf.joints.values()) + 1.0
    motor = float(sum(link.mass for link in urdf.links.values())) * reach**2
    stiffness, damping = motor * (2 / lag_s) ** 2, motor * 4 / lag_s
    root, bodies = floating_tree(urdf, motor)
    ET.SubElement(
        ET.SubElement(root, "option", integrator="RK4", gravity="0 0 0"), "flag", constraint="disable"
    )
    add_body(bodies[machine.hand], "load")
    actuators = ET.SubElement(root, "actuator")
    gains = {"gainprm": repr(stiffness), "biasprm": text((0, -stiffness, -damping))}
    for joint in moving_joints(urdf):
        ET.SubElement(actuators, "general", gains, joint=joint, dyntype="integrator", biastype="affine")
    for index, axis in enumerate(np.eye(3)):
        ET.SubElement(
            add_body(bodies[urdf.root], f"wheel{index}"), "joint", name=f"wheel{index}", axis=text(axis)
        )
        ET.SubElement(actuators, "motor", joint=f"wheel{index}")
    return root


class MujocoEngine(Engine):
    def __init__(self, machine: Machine) -> None:
        lag_s = max(machine.servo_lag_s, _QUICKEST_LAG_S)
        self._lead_s, self._longest_step_s = lag_s - machine.servo_lag_s, min(lag_s / 4, 0.05)
        self._orbit = machine.orbit
        self._model = model = compiled(mujoco.MjModel.from_xml_string, _document(machine, lag_s), "the robot")
        self._data = data = mujoco.MjData(model)
        self._hand = model.body(f"link{list(machine.urdf.links).index(machine.hand)}").id
        driven = model.actuator_trnid[:, 0]
        self._slots, self._columns = model.jnt_qposadr[driven], model.jnt_dofadr[driven]

        wheels = machine.wheel_inertia_kgm2 * (1.01 + np.eye(3)) / 2.01
        for index, link in enumerate(machine.urdf.links.values()):
            share = wheels[0].sum() * np.eye(3) * (link.name == machine.hull)
            self._weigh(f"link{index}", link.mass, link.centre_of_mass, link.inertia - share)
        for index, moments in enumerate(wheels):
            self._weigh(f"wheel{index}", 0.0, np.zeros(3), np.diag(moments))
        self._weigh("load", 0.0, np.zeros(3), np.zeros((3, 3)))
        mujoco.mj_setConst(model, data)

        data.qpos[self._slots[:-3]] = data.act[:] = machine.start
        self._observe(0.0)
        data.qpos[:3] = -data.subtree_com[_BASE]
        data.qvel[:6] = *np.cross(self._orbit.spin, data.qpos[:3]), *self._orbit.spin
        self._observe(0.0)

    def advance(self, dt_s: float, setpoint: Array, setpoint_rate: Array, wheel_torques: Array) -> None:
        model, data, time_s = self._model, self._data, self.truth.time_s
        data.ctrl[:-3] = (setpoint + self._lead_s * setpoint_rate - data.act) / dt_s
        data.ctrl[-3:] = wheel_torques
        if self._orbit.rate_radps:
            offsets, axes = data.xipos - data.subtree_com[_BASE], data.ximat.reshape(-1, 3, 3)
            middle_s = time_s + dt_s / 2
            data.xfrc_applied = self._orbit.wrenches(
                model.body_mass, offsets, axes, model.body_inertia, middle_s
            )
        steps = math.ceil(dt_s / self._longest_step_s - 1e-9)
        model.opt.timestep = dt_s / steps
        mujoco.mj_step(model, data, steps)
        if abs(data.time - time_s - dt_s) > dt_s / 2:
            raise FieldbotsError("the simulation became unstable; check the URDF's masses and the wheels")
        self._observe(time_s + dt_s)

    def hold(self, load: Load | None) -> None:
        model, data, hand = self._model, self._data, self.truth.hand
        if load is None:
            self._weigh("load", 0.0, np.zeros(3), np.zeros((3, 3)))
            mujoco.mj_setConst(model, mujoco.MjData(model))
            return
        # The joint-space momentum of robot and load is the same after the impact as before.
        position, orientation, velocity, spin = load.motion
        axes, own_axes = geometry.to_matrix(hand.orientation), geometry.to_matrix(orientation)
        inertia = own_axes @ load.inertia @ own_axes.T
        momentum, (linear, angular) = np.zeros((1, model.nv)), np.zeros((2, 3, model.nv))
        mujoco.mj_forward(model, data)
        mujoco.mj_mulM(model, data, momentum[0], data.qvel)
        mujoco.mj_jac(model, data, linear, angular, position, self._hand)
        momentum += load.mass * velocity @ linear + inertia @ spin @ angular
        self._weigh("load", load.mass, (position - hand.position) @ axes, axes.T @ inertia @ axes)
        mujoco.mj_setConst(model, mujoco.MjData(model))
        mujoco.mj_forward(model, data)
        mujoco.mj_solveM(model, data, data.qvel[None], momentum)
        self._observe(self.truth.time_s)

    def joint_torques(self) -> Array:
        model, data = self._model, self._data
        mujoco.mj_forward(model, data)
        return (data.qfrc_actuator - model.dof_armature * data.qacc)[self._columns[:-3]]

    def _weigh(self, name: str, mass: float, centre: Array, inertia: Array) -> None:
        body = self._model.body(name)
        body.mass, body.ipos, body.iquat, body.inertia = Inertial.exactly(Mass(mass, centre, inertia))

    def _observe(self, time_s: float) -> None:
        model, data = self._model, self._data
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        mujoco.mj_comVel(model, data)
        places, rates = data.qpos[self._slots], data.qvel[self._columns]
        base, hand = self._motion(_BASE), self._motion(self._hand)
        self.truth = Truth(time_s, base, hand, places[:-3], rates[:-3], places[-3:], rates[-3:])

    def _motion(self, body: int) -> Motion:
        data, twist = self._data, np.zeros(6)
        mujoco.mj_objectVelocity(self._model, data, mujoco.mjtObj.mjOBJ_XBODY, body, twist, 0)
        return Motion(data.xpos[body].copy(), geometry.from_wxyz(data.xquat[body]), twist[3:], twist[:3])
