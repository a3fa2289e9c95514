"""The model against published figures, Pinocchio and closed forms."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from auv_control.paper import manipulability
from auv_control.params import AuvParams
from auv_control.postures import best_posture
from auv_control.vehicle import load_vehicle
from fieldbots_core.resources import resource

STRAIGHT_ARM_MASS = [
    [456.1, 0, 0, 0, 0],
    [0, 335.1, 26.68, 11.6, 2.9],
    [0, 26.68, 64.142, 16.07, 4.7],
    [0, 11.6, 16.07, 8.53, 2.815],
    [0, 2.9, 4.7, 2.815, 1.365],
]
TREE = """<robot name="tree">
  <link name="hull"><inertial><origin xyz="0.1 -0.05 0.02" rpy="0.3 0.2 0.1"/><mass value="20"/>
    <inertia ixx="1" iyy="2" izz="2.5" ixy="0.1" ixz="0" iyz="-0.2"/></inertial></link>
  {}
</robot>"""
LIMB = """<link name="{name}"><inertial><origin xyz="0.2 0.03 -0.1" rpy="1 0 0.5"/><mass value="2"/>
    <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0" ixz="0.005" iyz="0"/></inertial></link>
  <joint name="to_{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
    <origin xyz="0.3 0.1 -0.2" rpy="0.4 -0.7 1.1"/><axis xyz="0.6 0 0.8"/>
    <limit lower="-1" upper="1" effort="10" velocity="1"/></joint>"""


def random_state(model, seed):
    random = np.random.default_rng(seed)
    turn = Rotation.random(random_state=seed).as_quat()
    configuration = np.concatenate((random.normal(size=3), turn, random.uniform(-1, 1, model.size - 6)))
    return configuration, *random.normal(size=(2, model.size))


def test_the_mass_matrix_with_a_straight_arm():
    model = load_vehicle().model
    assert model.mass_matrix(model.configuration((0, 0))) == pytest.approx(np.array(STRAIGHT_ARM_MASS))


@pytest.mark.parametrize(("degrees", "area"), [(30, 0.14578), (48.3, 0.17409), (60, 0.16827)])
def test_the_manipulability_of_the_papers_postures(degrees, area):
    model = load_vehicle().model
    for yaw in (0.0, 2.0):
        configuration = model.configuration(np.radians((degrees, 2 * degrees)), yaw=yaw)
        assert manipulability(model, configuration) == pytest.approx(area, abs=5e-6)


@pytest.mark.parametrize("name", ["twin_burger", "bluerov2"])
def test_no_posture_beats_the_best(name):
    vehicle = load_vehicle(AuvParams(vehicle=name))
    model, (low, high) = vehicle.model, vehicle.arm.posture_range
    others = np.random.default_rng(1).uniform(low, high, (300, len(low)))
    best, *rest = (manipulability(model, model.configuration(q)) for q in (best_posture(vehicle), *others))
    assert best >= max(rest)


@pytest.mark.parametrize("name", ["twin_burger", "bluerov2", "tree"])
def test_out_of_water_it_agrees_with_pinocchio(name, tmp_path):
    pin = pytest.importorskip("pinocchio")
    limbs = [("upper", "revolute", "hull"), ("slide", "prismatic", "upper"), ("hand", "fixed", "slide")]
    limbs.append(("vane", "fixed", "hull"))
    tree = TREE.format("".join(LIMB.format(name=n, kind=k, parent=p) for n, k, p in limbs))
    (tmp_path / "tree.urdf").write_text(tree)
    (tmp_path / "dry.yaml").write_text("links: {'*': {volume_m3: 0}}")
    choice = {"urdf": str(tmp_path / "tree.urdf")} if name == "tree" else {"vehicle": name}
    vehicle = load_vehicle(AuvParams(**choice, hydrodynamics=str(tmp_path / "dry.yaml")))
    model, theirs = vehicle.model, pin.buildModelFromXML(vehicle.urdf.text, pin.JointModelFreeFlyer())
    data, hand = theirs.createData(), theirs.getFrameId("hand")
    assert tuple(theirs.names)[2:] == vehicle.arm.names
    for seed in range(5):
        q, v, a = random_state(model, seed)
        assert model.mass_matrix(q) == pytest.approx(pin.crba(theirs, data, q), abs=1e-10)
        assert model.inverse_dynamics(q, v, a) == pytest.approx(pin.rnea(theirs, data, q, v, a), abs=1e-9)
        jacobian = pin.computeFrameJacobian(theirs, data, q, hand, pin.LOCAL_WORLD_ALIGNED)[:3]
        assert model.hand(q)[1] == pytest.approx(jacobian, abs=1e-12)


def test_a_hull_obeys_fossens_equations_in_a_current(tmp_path):
    added, linear, quadratic = np.random.default_rng(2).uniform(1, 50, (3, 6))
    (tmp_path / "hull.urdf").write_text(
        '<robot name="hull"><link name="hand"><inertial><mass value="10"/>'
        '<inertia ixx="1" iyy="2" izz="2.5" ixy="0" ixz="0" iyz="0"/></inertial></link></robot>'
    )
    (tmp_path / "hull.yaml").write_text(
        f"links: {{hand: {{volume_m3: 0.011, centre_of_buoyancy_m: [0, 0, 0.1], added_mass: {added.tolist()},"
        f" linear_drag: {linear.tolist()}, quadratic_drag: {quadratic.tolist()}}}}}"
    )
    params = AuvParams(urdf=str(tmp_path / "hull.urdf"), hydrodynamics=str(tmp_path / "hull.yaml"))
    model, current = load_vehicle(params).model, np.array((0.3, -0.2, 0.1))
    q, v, a = random_state(model, 3)
    flow, up = Rotation.from_quat(q[3:7]).apply([current, (0, 0, 1)], inverse=True)

    def kirchhoff(mass, velocity, acceleration):
        (linear, angular), (p, h) = velocity.reshape(2, 3), (mass * velocity).reshape(2, 3)
        return mass * acceleration + np.r_[np.cross(angular, p), np.cross(angular, h) + np.cross(linear, p)]

    relative = v - np.r_[flow, 0, 0, 0]
    expected = (
        kirchhoff(np.array((10, 10, 10, 1, 2, 2.5)), v, a)
        + kirchhoff(added, relative, a + np.r_[np.cross(v[3:], flow), 0, 0, 0])
        + (linear + quadratic * abs(relative)) * relative
        - 9.81 * np.r_[up, np.cross((0, 0, 0.1), 11 * up)]
    )
    assert model.inverse_dynamics(q, v, a, current) == pytest.approx(expected)


def test_drag_along_a_swinging_arm_has_its_closed_form():
    model, rate = load_vehicle().model, 0.7
    velocity = np.r_[np.zeros(6), rate, 0]
    torque = model.inverse_dynamics(model.configuration((0, 0)), velocity, 0 * velocity)[6]
    assert torque == pytest.approx(998 / 2 * 1.1 * 0.12 * rate**2 * 1.0**4 / 4)


def test_the_planar_model_is_the_spatial_one_held_to_a_plane(tmp_path):
    text = resource("config/auv/twin_burger.yaml").read_text().replace("planar: true", "planar: false")
    (tmp_path / "free.yaml").write_text(text)
    planar, spatial = (
        load_vehicle().model,
        load_vehicle(AuvParams(hydrodynamics=str(tmp_path / "free.yaml"))).model,
    )
    q, (v, a) = planar.configuration((0.4, -1.0), (1, 2, 0), 0.8), np.zeros((2, 8))
    v[planar.free], a[planar.free] = np.random.default_rng(0).normal(size=(2, 5))
    assert planar.inverse_dynamics(q, v, a)[planar.free] == pytest.approx(
        spatial.inverse_dynamics(q, v, a)[planar.free]
    )


@pytest.mark.parametrize("modules", [1, 5])
def test_the_arm_has_any_number_of_modules(modules):
    model = load_vehicle(AuvParams(modules=modules, arm="built")).model
    straight = model.configuration(np.zeros(modules))
    assert model.hand(straight)[0] == pytest.approx((0.65 + 0.5 * modules, 0, 0))
    assert model.mass_matrix(straight)[0, 0] == pytest.approx(440.1 + modules * (3.4 + 1.125))


def test_the_built_arm_has_the_papers_limits():
    arm = load_vehicle(AuvParams(arm="built")).arm
    assert (arm.torque[0], arm.speed[0] * 60 / math.tau) == pytest.approx((4.71, 2.0))
