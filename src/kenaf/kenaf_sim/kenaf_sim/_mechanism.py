"""Kenaf's rigid bodies and belts in MuJoCo.

A belt is two cylinders and two boxes whose surfaces move. The boxes lie a hair inside the cylinders, so
that their end faces never catch on an edge.
"""

import math

import mujoco
import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from kenaf_control.dimensions import FLIPPERS, dimensions
from kenaf_sim._ground import Ground
from kenaf_sim.params import KenafSimParams

TIMESTEP_S = 0.004
_RECESS_M = 0.0005
_NOSING_RADIUS_M = 0.004
_HULL_FRICTION = 0.3
_SERVO_STIFFNESS, _SERVO_DAMPING, _ROTOR_INERTIA = 1000.0, 30.0, 0.3
_GEOM = mujoco.mjtGeom


class Mechanism:
    """`data.qpos` is the base's position and quaternion (w first), then the flipper angles."""

    def __init__(self, ground: Ground, params: KenafSimParams) -> None:
        self.ground = ground
        self._body = dimensions()
        self._belts: list[tuple[mujoco.MjsGeom, Array, Array, float, int]] = []
        spec = mujoco.MjSpec()
        spec.option.timestep = TIMESTEP_S
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = 10
        spec.option.tolerance = 1e-6
        spec.memory = 16 * 2**20
        spec.compiler.degree = False
        spec.default.geom.solref = (0.015, 1.0)
        self._add_ground(spec, params)
        self._add_robot(spec)
        self.model = spec.compile()
        self.model.flg_surfacevel = True
        self.data = mujoco.MjData(self.model)
        self._tabulate()

    def run_belts(self, speed: float, turn: float) -> None:
        """Move every belt's surface as it would for this speed (m/s) and turn (rad/s).

        Friction alone lets a long tracked body hardly turn at all, so the sideways skid is prescribed.
        """
        angles = self.data.qpos[7:].tolist()
        weights = [speed, turn, *(turn * part(angle) for part in (math.cos, math.sin) for angle in angles)]
        np.dot(self._basis, weights, out=self._surfaces)

    def _add_ground(self, spec: mujoco.MjSpec, params: KenafSimParams) -> None:
        def add(friction: float = params.friction, **shape: object) -> None:
            spec.worldbody.add_geom(contype=0, conaffinity=1, priority=1, friction=(friction, 0, 0), **shape)

        add(type=_GEOM.mjGEOM_PLANE, size=(0, 0, 1), pos=(0, 0, self.ground.floor_m))
        for index, block in enumerate(self.ground.blocks):
            if box := block.as_box():
                centre, half, axes = box
                add(
                    type=_GEOM.mjGEOM_BOX,
                    pos=centre,
                    size=half,
                    quat=geometry.to_wxyz(geometry.from_matrix(axes)),
                )
            else:
                centre = block.corners.mean(axis=0)
                spec.add_mesh(name=str(index), uservert=(block.corners - centre).ravel())
                add(type=_GEOM.mjGEOM_MESH, meshname=str(index), pos=centre)
        for ends in self.ground.nosings:
            sunk = ends - (0, 0, _NOSING_RADIUS_M / 2)
            grip = params.friction * params.nosing_grip
            add(grip, type=_GEOM.mjGEOM_CAPSULE, fromto=sunk.ravel(), size=(_NOSING_RADIUS_M, 0, 0))

    def _add_robot(self, spec: mujoco.MjSpec) -> None:
        body = self._body

        def add_link(parent: mujoco.MjsBody, name: str, **pose: object) -> mujoco.MjsBody:
            link = body.urdf.links[name]
            inertia = np.diag(link.inertia)
            return parent.add_body(
                mass=link.mass, ipos=link.centre_of_mass, inertia=inertia, explicitinertial=True, **pose
            )

        base = add_link(spec.worldbody, body.urdf.root)
        base.add_freejoint()
        for low, high in body.hull:
            base.add_geom(
                type=_GEOM.mjGEOM_BOX,
                pos=(low + high) / 2,
                size=(high - low) / 2,
                conaffinity=0,
                group=1,
                priority=2,
                friction=(_HULL_FRICTION, 0, 0),
            )
        for y in (body.track_y, -body.track_y):
            radii = (body.wheel_radius, body.wheel_radius)
            self._add_belt(base, (-body.wheel_x, body.wheel_x), y, radii, body.track_width, -1)
        for index, name in enumerate(FLIPPERS):
            joint = body.urdf.joints[name]
            link = add_link(base, joint.child, pos=joint.position, quat=geometry.to_wxyz(joint.orientation))
            link.add_joint(name=name, axis=joint.axis, armature=_ROTOR_INERTIA)
            radii = (body.pivot_radius, body.tip_radius)
            self._add_belt(link, (0.0, body.spacing), 0.0, radii, body.flipper_width, index)
            # The control is the rate of the servo's set point, which so moves smoothly within a period.
            servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            servo.dyntype, servo.biastype = mujoco.mjtDyn.mjDYN_INTEGRATOR, mujoco.mjtBias.mjBIAS_AFFINE
            servo.gainprm[0] = _SERVO_STIFFNESS
            servo.biasprm[1:3] = -_SERVO_STIFFNESS, -_SERVO_DAMPING
            servo.forcerange = (-body.flipper_torque_nm, body.flipper_torque_nm)

    def _add_belt(
        self,
        link: mujoco.MjsBody,
        xs: tuple[float, float],
        y: float,
        radii: tuple[float, float],
        width: float,
        flipper: int,
    ) -> None:
        def add(
            position: Array, rpy: tuple[float, float, float], circulation: Array, **shape: object
        ) -> None:
            turn = geometry.from_rpy(*rpy)
            geom = link.add_geom(pos=position, quat=geometry.to_wxyz(turn), conaffinity=0, group=1, **shape)
            self._belts.append((geom, circulation, geometry.to_matrix(turn), y, flipper))

        for x, radius in zip(xs, radii, strict=True):
            spin = np.array((0, 0, 0, 0, 0, -1 / radius))
            add(
                np.array((x, y, 0)),
                (math.pi / 2, 0, 0),
                spin,
                type=_GEOM.mjGEOM_CYLINDER,
                size=(radius, width / 2, 0),
            )
        flare = math.asin((radii[1] - radii[0]) / (xs[1] - xs[0]))
        depth = radii[0] - 2 * _RECESS_M
        inset = sum(radii) / 2 - _RECESS_M - depth / 2
        size = ((xs[1] - xs[0]) * math.cos(flare) / 2, width / 2 - _RECESS_M, depth / 2)
        for up in (1, -1):
            centre = np.array((sum(xs) / 2 - inset * math.sin(flare), y, up * inset * math.cos(flare)))
            add(centre, (0, -up * flare, 0), np.array((up, 0, 0, 0, 0, 0)), type=_GEOM.mjGEOM_BOX, size=size)

    def _tabulate(self) -> None:
        """Each geom's surface velocity, in its own axes, for a unit of each weight in `run_belts`."""
        basis = np.zeros((self.model.ngeom, 6, 10))
        for geom, circulation, (_, leftward, upward), y, flipper in self._belts:
            own, (x, _, z), end = basis[geom.id], geom.pos, 1.0
            if flipper >= 0:
                pivot = self._body.pivots[flipper]
                end = math.copysign(1.0, pivot[0])
                own[:3, 2 + flipper], own[:3, 6 + flipper] = -x * leftward, z * leftward
                x, y = pivot[:2]
            own[:, 0] = end * circulation
            own[:, 1] = -y * own[:, 0]
            own[:3, 1] -= x * end * leftward
            if flipper < 0:  # A main track is wide enough for its skid to vary across it.
                own[3:, 1] -= upward
        first = self._belts[0][0].id
        self._basis = basis[first:].reshape(-1, 10)
        self._surfaces = self.model.geom_surfacevel[first:].reshape(-1)
