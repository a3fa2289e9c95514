"""The satellite, its arms and three reaction wheels in MuJoCo, integrated by RK4.

MuJoCo's frame is inertial and falls with the centre of mass. Poses are reported in `world`, the orbit frame,
which is the base's own frame when the base is level and the joints are at zero.
"""

import math
import xml.etree.ElementTree as ET
from collections.abc import Iterable

import mujoco
import numpy as np

from ets7_control.params import Ets7Params
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf

_QUICKEST_LAG_S = 0.06


def _text(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)) for value in values)


def _mjcf(urdf: Urdf, wheel_inertia: float, lag_s: float) -> str:
    """Bodies and joints are named by their number in the URDF. Inertias are filled in after compiling."""
    root = ET.Element("mujoco")
    ET.SubElement(root, "compiler", angle="radian")
    option = ET.SubElement(root, "option", integrator="RK4", gravity="0 0 0")
    ET.SubElement(option, "flag", constraint="disable")
    links, joints = list(urdf.links), list(urdf.joints.values())
    # A geared motor's reflected inertia outweighs the arm's, so each servo is a critically damped lag.
    reach = sum(float(np.linalg.norm(joint.position)) for joint in joints) + 1.0
    motor = sum(link.mass for link in urdf.links.values()) * reach**2
    stiffness, damping = motor * (2 / lag_s) ** 2, motor * 4 / lag_s

    def add(parent: ET.Element, name: str) -> ET.Element:
        link = urdf.links[name]
        body = ET.SubElement(parent, "body", name=f"link{links.index(name)}", simple="false")
        axes = np.linalg.eigh(link.inertia)[1]
        turn = _text(geometry.to_wxyz(geometry.from_matrix(axes * np.linalg.det(axes))))
        ET.SubElement(
            body, "inertial", pos=_text(link.centre_of_mass), quat=turn, mass="1", diaginertia="1 2 2.5"
        )
        for index, joint in enumerate(joints):
            if joint.parent == name:
                child = add(body, joint.child)
                child.attrib |= {
                    "pos": _text(joint.position),
                    "quat": _text(geometry.to_wxyz(joint.orientation)),
                }
                if joint.kind != "fixed":
                    kind = "slide" if joint.kind == "prismatic" else "hinge"
                    about = {"type": kind, "axis": _text(joint.axis), "armature": repr(motor)}
                    ET.SubElement(child, "joint", about, name=f"joint{index}")
        return body

    base = add(ET.SubElement(root, "worldbody"), urdf.root)
    ET.SubElement(base, "freejoint", align="false")
    actuators = ET.SubElement(root, "actuator")
    for index, joint in enumerate(joints):
        if joint.kind != "fixed":
            gains = {"gainprm": repr(stiffness), "biasprm": _text((0, -stiffness, -damping))}
            ET.SubElement(
                actuators, "general", gains, joint=f"joint{index}", dyntype="integrator", biastype="affine"
            )
    for index, axis in enumerate(np.eye(3)):
        wheel = ET.SubElement(base, "body", name=f"wheel{index}")
        ET.SubElement(
            wheel, "inertial", pos="0 0 0", mass="1", diaginertia=_text(wheel_inertia * (1.01 + axis) / 2.01)
        )
        ET.SubElement(wheel, "joint", name=f"wheel{index}", axis=_text(axis))
        ET.SubElement(actuators, "motor", joint=f"wheel{index}")
    return ET.tostring(root, encoding="unicode")


class Multibody:
    """Attributes:
    attitude: The base's quaternion in `world`.
    base_moments: The true principal moments of the URDF's heaviest link on the base, rising.
    """

    def __init__(
        self,
        urdf: Urdf,
        hand: str,
        start: Array,
        sim: Ets7SimParams,
        control: Ets7Params,
        random: np.random.Generator,
    ) -> None:
        lag_s = max(sim.servo_lag_s, _QUICKEST_LAG_S)
        self._lead_s, self._longest_step_s = lag_s - sim.servo_lag_s, min(lag_s / 4, 0.05)
        self._orbit_rate, self.time_s = control.orbit_rate_radps, 0.0
        self._model = model = mujoco.MjModel.from_xml_string(_mjcf(urdf, control.wheel_inertia_kgm2, lag_s))
        self._data = data = mujoco.MjData(model)
        self._hand = model.body(f"link{list(urdf.links).index(hand)}").id
        driven = model.actuator_trnid[:, 0]
        self._slots, self._columns = model.jnt_qposadr[driven], model.jnt_dofadr[driven]
        self._weigh(urdf, sim, control.wheel_inertia_kgm2, random)
        self._place()
        self._home = data.subtree_com[1].copy()
        data.qpos[self._slots[:-3]] = data.act[:] = start
        self._place()
        data.qpos[:3] = -data.subtree_com[1]
        data.qvel[3:6] = 0.0, -self._orbit_rate, 0.0
        data.qvel[:3] = np.cross(data.qvel[3:6], data.qpos[:3])
        self._place()

    def advance(self, dt_s: float, setpoint: Array, setpoint_rate: Array, wheel_torques: Array) -> None:
        """The servos' setpoint moves steadily to `setpoint`, which it reaches after `dt_s`."""
        model, data = self._model, self._data
        data.ctrl[:-3] = (setpoint + self._lead_s * setpoint_rate - data.act) / dt_s
        data.ctrl[-3:] = wheel_torques
        if self._orbit_rate:
            self._pull(self.time_s + dt_s / 2)
        steps = math.ceil(dt_s / self._longest_step_s - 1e-9)
        model.opt.timestep = dt_s / steps
        mujoco.mj_step(model, data, steps)
        self.time_s += dt_s
        if abs(data.time - self.time_s) > dt_s / 2:
            raise FieldbotsError("the simulation became unstable; check the URDF's masses and the wheels")
        self._place()

    @property
    def joints(self) -> Array:
        """The arm's joints in the URDF's order, then the three wheels."""
        return self._data.qpos[self._slots]

    @property
    def joint_rates(self) -> Array:
        return self._data.qvel[self._columns]

    @property
    def gyro(self) -> Array:
        return self._data.qvel[3:6].copy()

    def base(self) -> tuple[Array, Array, Array]:
        """Its position in `world`, and its linear and angular velocity there, in its own axes."""
        data, axes = self._data, self._data.xmat[1].reshape(3, 3)
        x, _, z = data.qpos[:3].tolist()
        linear = data.qvel[:3] + self._orbit_rate * np.array((z, 0.0, -x))
        return self.to_world(data.qpos[:3]), linear @ axes, data.qvel[3:6] + self._orbit_rate * axes[1]

    def hand(self) -> tuple[Array, Array]:
        """Its position and quaternion in `world`."""
        turn = geometry.multiply(self._to_orbit, geometry.from_wxyz(self._data.xquat[self._hand]))
        return self.to_world(self._data.xpos[self._hand]), turn

    def to_world(self, inertial: Array) -> Array:
        return self._home + self._orbit_axes @ inertial

    def to_inertial(self, world: Array) -> Array:
        return (world - self._home) @ self._orbit_axes

    def angular_momentum(self) -> Array:
        """The whole system's, in inertial axes."""
        mujoco.mj_comVel(self._model, self._data)
        mujoco.mj_subtreeVel(self._model, self._data)
        return self._data.subtree_angmom[1].copy()

    def gravity_torque(self) -> Array:
        """The gravity gradient's torque about the centre of mass, in the axes of `world`."""
        self._pull(self.time_s)
        wrenches = self._data.xfrc_applied
        return self._orbit_axes @ (wrenches[:, 3:] + np.cross(self._data.xipos, wrenches[:, :3])).sum(axis=0)

    def tide(self, offsets: Array, time_s: float) -> Array:
        """Gravity at `offsets` from the centre of mass, less gravity there."""
        nadir = self._nadir(time_s)
        return self._orbit_rate**2 * (3 * (offsets @ nadir)[..., None] * nadir - offsets)

    def _nadir(self, time_s: float) -> Array:
        angle = self._orbit_rate * time_s
        return np.array((-math.sin(angle), 0.0, math.cos(angle)))

    def _pull(self, time_s: float) -> None:
        """Body by body, so that the plant does not share the controller's formula for the whole."""
        model, data, nadir = self._model, self._data, self._nadir(time_s)
        data.xfrc_applied[:, :3] = model.body_mass[:, None] * self.tide(
            data.xipos - data.subtree_com[1], time_s
        )
        axes = data.ximat.reshape(-1, 3, 3)
        spun = (axes @ (model.body_inertia * (nadir @ axes))[..., None])[..., 0]
        data.xfrc_applied[:, 3:] = spun @ geometry.skew(-3 * self._orbit_rate**2 * nadir)

    def _place(self) -> None:
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
        half = self._orbit_rate * self.time_s / 2
        self._to_orbit = np.array((0.0, math.sin(half), 0.0, math.cos(half)))
        self._orbit_axes = geometry.to_matrix(self._to_orbit)
        self.attitude = geometry.multiply(self._to_orbit, geometry.from_wxyz(self._data.xquat[1]))

    def _weigh(
        self, urdf: Urdf, sim: Ets7SimParams, wheel_inertia: float, random: np.random.Generator
    ) -> None:
        """Set here, because the compiler refuses massless links and impossible inertias that run well."""
        model = self._model
        bodies = [model.body(f"link{index}").id for index in range(len(urdf.links))]
        for body, link in zip(bodies, urdf.links.values(), strict=True):
            sign = random.choice((-1, 1))
            error = sim.mass_error_percent / 100 * (sign if sim.mass_error_signs == "random" else 1)
            factor = (link.mass > 0) * (1 if model.body_weldid[body] == 1 else 1 + error)
            model.body_mass[body] = max(link.mass * factor, 1e-12)
            model.body_inertia[body] = np.maximum(np.linalg.eigvalsh(link.inertia) * factor, 1e-15)
        hull = max(
            (body for body in bodies if model.body_weldid[body] == 1), key=lambda b: model.body_mass[b]
        )
        model.body_inertia[hull] *= 1 + sim.base_inertia_error_percent / 100 * random.choice((-1, 1), 3)
        self.base_moments: Array = np.sort(model.body_inertia[hull])
        # The URDF's inertia includes the wheels'.
        model.body_inertia[hull] -= wheel_inertia * 2.02 / 2.01
        if model.body_inertia[hull].min() < wheel_inertia:
            raise InputError("wheel_inertia_kgm2 is as large as the satellite's own inertia; lower it")
        model.body_mass[[model.body(f"wheel{index}").id for index in range(3)]] = 1e-12
        mujoco.mj_setConst(model, self._data)
