import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from kenaf_control.contact import contact_angle
from kenaf_control.description import robot_of
from kenaf_control.paper import plane_attitude
from kenaf_control.params import KenafParams
from kenaf_control.stability import axis_margin, stability_margin


def test_the_urdf_has_the_papers_figures():
    body = robot_of(KenafParams())
    assert sum(link.mass for link in body.urdf.links.values()) == pytest.approx(20.0)
    assert body.flippers[0].spacing + body.flippers[0].tip_radius == pytest.approx(0.235)
    assert 2 * body.tracks.y + body.tracks.width == pytest.approx(0.4)
    assert math.degrees(body.flippers[0].flat_angle) == pytest.approx(14.0, abs=0.1)


def test_the_centre_of_mass_agrees_with_the_urdfs_kinematics():
    body, angles = robot_of(KenafParams()), np.array((0.9, -0.4, 0.2, -1.3))
    moment = np.zeros(3)
    for name, link in body.urdf.links.items():
        position, orientation = body.urdf.pose(name, dict(zip(body.joints[2:], angles, strict=True)))
        moment += link.mass * (position + Rotation.from_quat(orientation).apply(link.centre_of_mass))
    assert body.centre_of_mass(angles) == pytest.approx(moment / 20.0)


@pytest.mark.parametrize("shape", [(0.055, 0.09, 0.145), (0.09, 0.04, 0.2), (0.05, 0.05, 0.3)])
def test_contact_angles_agree_with_lowering_a_polygon(shape):
    pivot_radius, tip_radius, spacing = shape
    around = np.exp(1j * np.linspace(0, math.tau, 240, endpoint=False))
    outline = np.concatenate((pivot_radius * around, spacing + tip_radius * around))
    sides = ConvexHull(np.column_stack((outline.real, outline.imag))).equations
    rng = np.random.default_rng(1)
    for _ in range(60):
        distance = rng.uniform(pivot_radius + 0.003, spacing + tip_radius - 0.003)
        elevation = rng.uniform(-1.5, 1.5)
        lowered = elevation + np.linspace(math.pi, 0, 1500)
        seen = distance * np.exp(1j * (elevation - lowered))
        touches = (np.column_stack((seen.real, seen.imag, np.ones(len(seen)))) @ sides.T).max(axis=1) <= 0
        ours = contact_angle(distance * math.cos(elevation), distance * math.sin(elevation), *shape)
        assert ours == pytest.approx(lowered[touches.argmax()], abs=0.003)


def test_a_point_out_of_reach_or_inside_the_pivot_wheel_has_no_contact_angle():
    assert contact_angle(0.24, 0.0, 0.055, 0.09, 0.145) == -math.inf
    assert contact_angle(0.0, 0.0, 0.055, 0.09, 0.145) == -math.inf


def test_the_margin_of_a_box_on_a_slope_agrees_with_closed_forms():
    rng = np.random.default_rng(2)
    for _ in range(200):
        length, width, height = rng.uniform((0.2, 0.1, 0.02), (0.5, 0.4, 0.4))
        slope = rng.uniform(0, 1.2)
        turn = Rotation.from_euler("yz", (slope, rng.uniform(-3, 3)))
        feet = turn.apply([(x * length, y * width, 0) for x in (1, -1) for y in (1, -1)])
        lean = math.atan2(length, height) - slope
        downhill = math.copysign(math.hypot(length, height) * (1 - math.cos(lean)), lean)
        across = (math.hypot(width, height) - height) * math.cos(slope)
        shift = rng.normal(size=3)
        margin, sideways = stability_margin(turn.apply((0, 0, height)) + shift, feet + shift)
        assert margin == pytest.approx(min(downhill, across), abs=1e-12)
        assert sideways == (across < downhill)


def test_the_margin_about_any_axis_is_the_highest_rise_on_the_way_round():
    rng = np.random.default_rng(3)
    for centre, start, end in rng.normal(size=(40, 3, 3)):
        axis = (end - start) / np.linalg.norm(end - start)
        circle = Rotation.from_rotvec(np.linspace(0, math.tau, 2000)[:, None] * axis).apply(centre - start)
        assert abs(axis_margin(centre, start, end)) == pytest.approx(
            circle[:, 2].max() - circle[0, 2], abs=1e-4
        )


def test_the_plane_fit_recovers_an_attitude():
    rng = np.random.default_rng(4)
    for roll, pitch in rng.uniform(-0.6, 0.6, (20, 2)):
        points = Rotation.from_euler("xy", (roll, pitch)).apply(rng.uniform(-0.4, 0.4, (80, 3)) * (1, 1, 0))
        assert plane_attitude(points + 5) == pytest.approx((roll, pitch), abs=1e-3)
    assert plane_attitude(np.ones((9, 3))) == (0, 0)
