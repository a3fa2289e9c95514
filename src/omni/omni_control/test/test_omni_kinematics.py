"""Kinematics against WPILib, closed forms and the matrix exponential."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from omni_control.base import Base, Wheel
from omni_control.kinematics import Kinematics, follow_arcs

TWISTS = np.random.default_rng(0).uniform(-3, 3, (200, 3))


@pytest.fixture
def wpilib():
    """WPILib's rim speeds (FL, FR, RL, RR) for a twist, and its twist for rim speeds."""
    kinematics = pytest.importorskip("wpimath.kinematics")
    from wpimath.geometry import Translation2d

    def mecanum(places):
        drive = kinematics.MecanumDriveKinematics(*(Translation2d(*place) for place in places))

        def rims(twist):
            speeds = drive.toWheelSpeeds(kinematics.ChassisSpeeds(*twist))
            return np.array([speeds.frontLeft, speeds.frontRight, speeds.rearLeft, speeds.rearRight])

        def twist(rims):
            speeds = drive.toChassisSpeeds(kinematics.MecanumDriveWheelSpeeds(*rims))
            return np.array([speeds.vx, speeds.vy, speeds.omega])

        return rims, twist

    return mecanum


def ring(count):
    """Wheels 0.2 m from the centre that each turn the robot anticlockwise."""
    return [
        Wheel(
            name=f"w{i}",
            x_m=0.2 * math.cos(angle),
            y_m=0.2 * math.sin(angle),
            direction_deg=math.degrees(angle) + 90,
            diameter_m=0.1,
        )
        for i, angle in enumerate(np.linspace(-math.pi, math.pi, count, endpoint=False).tolist())
    ]


def test_the_reports_robot_agrees_with_wpilib(wpilib):
    arm = 0.25 / math.sqrt(2)
    rims, twist_of = wpilib([(arm, arm), (arm, -arm), (-arm, arm), (-arm, -arm)])
    ours = Kinematics(Base.read("okuhara").wheels)

    def as_ours(theirs):
        return theirs[[1, 0, 2, 3]] * (1, -1, -1, 1) / math.sqrt(2) / 0.024

    for twist, slip in zip(TWISTS, np.random.default_rng(1).normal(0, 0.3, (200, 4)), strict=True):
        assert np.abs(ours.wheel_speeds(twist) - as_ours(rims(twist))).max() < 1e-12
        slipping = rims(twist) + slip
        assert np.abs(ours.twist(as_ours(slipping)) - twist_of(slipping)).max() < 1e-12


def test_any_mecanum_layout_agrees_with_wpilib(wpilib):
    random = np.random.default_rng(2)
    for twist in TWISTS:
        places = (random.uniform(0.1, 0.6, (4, 2)) * [(1, 1), (1, -1), (-1, 1), (-1, -1)]).tolist()
        rims, twist_of = wpilib(places)
        ours = Kinematics(
            [
                Wheel(name="w", x_m=x, y_m=y, direction_deg=0, roller_deg=roller, diameter_m=2)
                for (x, y), roller in zip(places, (-45, 45, 45, -45), strict=True)
            ]
        )
        assert np.abs(ours.wheel_speeds(twist) - rims(twist)).max() < 1e-12
        slipping = rims(twist) + random.normal(0, 0.3, 4)
        assert np.abs(ours.twist(slipping) - twist_of(slipping)).max() < 1e-12


def test_the_shipped_robots_have_their_published_matrices():
    three = [(math.sin(a), -math.cos(a), -0.195) for a in np.radians([-60, 60, 180])]
    four = [(1, -1, -0.2), (-1, -1, -0.2), (1, 1, -0.2), (-1, 1, -0.2)]
    for name, rows, radius in (("optiodom3", three, 0.051), ("optiodom4", four, 0.03)):
        assert Kinematics(Base.read(name).wheels).to_wheels * radius == pytest.approx(np.array(rows))


@pytest.mark.parametrize("count", [3, 4, 5, 8])
def test_a_ring_of_wheels_inverts_and_saturates_along_its_path(count):
    kinematics = Kinematics(ring(count))
    assert kinematics.wheel_speeds((0, 0, 1)) == pytest.approx([4] * count)
    for twist in TWISTS:
        fastest = np.abs(kinematics.wheel_speeds(twist)).max()
        limited = kinematics.wheel_speeds(twist, 30)
        assert np.abs(limited).max() == pytest.approx(min(fastest, 30))
        assert kinematics.twist(limited) == pytest.approx(twist * min(1, 30 / fastest))
        assert np.abs(kinematics.slip(limited)).max() < 1e-12


def test_slip_is_the_alternating_sum_of_four_wheels():
    speeds, signs = np.array([3.0, -7.0, 11.0, 2.0]), np.array([1, -1, 1, -1])
    slip = Kinematics(Base.read("okuhara").wheels).slip(speeds)
    assert slip == pytest.approx(signs * (signs @ speeds) * 0.024 / 4)


def test_arcs_are_the_matrix_exponential():
    steps = np.vstack((TWISTS[:20], (1, 2, 0), (1, 2, 1e-12)))
    frame = np.array([[0.0, -1, 1], [1, 0, 2], [0, 0, 1]])
    for (dx, dy, turn), (x, y, yaw) in zip(steps, follow_arcs((1, 2, math.pi / 2), steps), strict=True):
        frame = frame @ expm(np.array([[0, -turn, dx], [turn, 0, dy], [0, 0, 0]]))
        assert (x, y, math.cos(yaw), math.sin(yaw)) == pytest.approx(
            (*frame[:2, 2], *frame[:2, 0]), abs=1e-11
        )
