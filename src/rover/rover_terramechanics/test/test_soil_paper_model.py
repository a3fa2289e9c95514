"""The paper's model against its reference values, adaptive quadrature and the sum in NumPy."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from rover_terramechanics.contact import (
    CAMBER,
    DEPTH,
    SPIN,
    VELOCITY,
    make_contacts,
    make_motions,
    steady_wrenches,
)
from rover_terramechanics.paper import NumpySum
from rover_terramechanics.soil_files import load_soil, soil_names
from rover_terramechanics.steady import steady_state
from rover_terramechanics.wheel import Wheel

WHEEL = Wheel(0.102, 0.1)


def test_one_wheel_matches_the_reference_values():
    state = steady_state(load_soil("toyoura"), WHEEL, 55.0, 1.0, 0.8, model="paper")
    found = (state.sinkage_m[0], state.drawbar_n[0], state.torque_nm[0])
    assert found == pytest.approx((0.02224, 1.620, 0.869), rel=1e-3)


@pytest.mark.parametrize("name", soil_names())
@pytest.mark.parametrize(("rim", "forward", "side"), [(1.0, 0.4, -0.2), (0.7, 1.0, 0.3)])
def test_steady_forces_match_adaptive_quadrature(name, rim, forward, side):
    soil, r, b = load_soil(name), WHEEL.radius_m, WHEEL.width_m
    state = steady_state(soil, WHEEL, 80.0, rim, forward, side, model="paper")
    entry = math.acos(1 - state.sinkage_m[0] / r)
    peak = (soil.peak_ratio + soil.peak_slip_gain * (rim - forward) / max(rim, forward)) * entry

    def stresses(t):
        ahead = t if t > peak else entry - (t + entry) / (peak + entry) * (entry - peak)
        p = soil.modulus(b, 9.81) * (r * (math.cos(ahead) - math.cos(entry))) ** soil.n
        strength = soil.cohesion_pa + p * math.tan(math.radians(soil.friction_angle_deg))
        along = r * (entry - t - forward / rim * (math.sin(entry) - math.sin(t))) / soil.shear_modulus_m
        across = -r * side / rim * (entry - t) / soil.side_shear_modulus_m
        tau, tau_side = (np.sign(j) * strength * (1 - math.exp(-abs(j))) for j in (along, across))
        return tau * math.cos(t) - p * math.sin(t), tau_side, tau * math.sin(t) + p * math.cos(t), r * tau

    exact = [r * b * quad(lambda t, i=i: stresses(t)[i], -entry, entry, points=[peak])[0] for i in range(4)]
    assert (state.drawbar_n[0], state.side_n[0], 80.0, state.torque_nm[0]) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize(("points", "strips", "tolerance_n"), [(6, 2, 1e-5), (48, 16, 0.15)])
def test_tilted_wheels_match_the_sum_in_numpy(points, strips, tolerance_n):
    soil, random = load_soil("toyoura"), np.random.default_rng(1)
    motions, wrenches = make_motions(200), np.zeros((200, 6))
    motions[:, [DEPTH, CAMBER, VELOCITY, VELOCITY + 1]] = random.uniform(
        (0.002, -0.4, 0.01, -0.05), (0.025, 0.4, 0.15, 0.05), (200, 4)
    )
    motions[:, SPIN] = 1.0
    steady_wrenches(make_contacts(soil, [WHEEL] * 200, "paper"), motions, wrenches)
    expected = NumpySum(soil, WHEEL, 9.81, points, strips).wrenches(motions)
    assert wrenches == pytest.approx(expected, abs=tolerance_n)
