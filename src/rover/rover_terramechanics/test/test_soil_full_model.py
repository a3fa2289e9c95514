"""What the full model must do in steady motion: symmetry, dissipation, digging and the measured climbs."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from fieldbots_core.errors import InfeasibleError
from rover_terramechanics.contact import (
    DEPTH,
    DOWN,
    SPIN,
    VELOCITY,
    make_contacts,
    make_motions,
    steady_wrenches,
)
from rover_terramechanics.soil_files import load_soil, soil_names
from rover_terramechanics.steady import steady_state
from rover_terramechanics.wheel import Wheel

SAND, SMOOTH, GROUSED = load_soil("toyoura"), Wheel(0.102, 0.1), Wheel(0.102, 0.1, 0.015, 12)
SPEEDS = np.random.default_rng(2).normal(size=(3, 300)) * (np.random.default_rng(3).random((3, 300)) > 0.2)


@pytest.mark.parametrize("model", ["paper", "full"])
def test_reversing_and_mirroring_mirror_the_forces(model):
    rim, forward, side = SPEEDS
    soil = SAND.changed(exit_ratio=0.5)
    base, back, mirror = (
        steady_state(
            soil, GROUSED, 55, x * rim, x * forward, y * side, camber_rad=0.2 * y, model=model
        ).wrench
        for x, y in ((1, 1), (-1, 1), (1, -1))
    )
    assert back == pytest.approx(base * (-1, 1, 1, 1, -1, -1), abs=1e-5)
    assert mirror == pytest.approx(base * (1, -1, 1, -1, 1, -1), abs=1e-5)


@pytest.mark.parametrize("name", soil_names())
@pytest.mark.parametrize("wheel", [SMOOTH, GROUSED])
def test_level_soil_never_gives_energy(name, wheel):
    rim, forward, side = SPEEDS
    state = steady_state(load_soil(name), wheel, 55, rim, forward, side)
    assert state.wrench[:, 2] == pytest.approx(55)
    assert (state.drawbar_n * forward + state.side_n * side - state.torque_nm * rim / 0.102).max() <= 1e-9


def test_only_the_paper_exceeds_the_soils_strength():
    # A shallow contact is flat, so its force over its load is the friction.
    soil = SAND.changed(kphi=1e9, rim_grip=1, shear_modulus_m=0.001, side_shear_modulus_m=0.001)
    used = {}
    for model in ("paper", "full"):
        state = steady_state(soil, Wheel(2.0, 0.1), 55, 1.0, 0.3, 0.7, model=model)
        used[model] = math.hypot(state.drawbar_n[0], state.side_n[0]) / 55 / math.tan(math.radians(38))
    assert 0.9 < used["full"] <= 1.0
    assert used["paper"] > 1.2


def test_it_digs_in_with_slip_skid_and_side_slip():
    def depths(*speeds):
        return steady_state(SAND, GROUSED, 55, *speeds).sinkage_m

    ramp = np.linspace(0, 1, 11)
    for series in depths(1, 1 - ramp), depths(1 - ramp, 1), depths(1, np.cos(1.5 * ramp), np.sin(1.5 * ramp)):
        assert (np.diff(series) > 0).all()
        assert series[-1] > 2 * series[0]


def test_the_side_wall_pushes_as_hegedus_says():
    def side_force(gain):
        motions, wrenches = make_motions(1), np.zeros((1, 6))
        motions[:, [DEPTH, VELOCITY + 1]] = 0.04, -1.0
        soil = SAND.changed(cohesion_pa=300, side_bulldozing=gain)
        steady_wrenches(make_contacts(soil, [SMOOTH]), motions, wrenches)
        return wrenches[0, 1]

    phi, r = math.radians(38), 0.102
    cot = 1 / math.tan(math.pi / 4 - phi / 2)
    d1, d2 = cot + math.tan(math.pi / 4 + phi / 2), cot + cot**2 * math.tan(phi)

    def per_length(x):
        z = max(math.sqrt(r * r - x * x) - r + 0.04, 0.0)
        return d1 * (300 * z + 1490 * 9.81 * d2 * z * z / 2)

    assert side_force(1) - side_force(0) == pytest.approx(quad(per_length, -r, r)[0], rel=2e-3)
    assert steady_state(SAND, SMOOTH, 55, 1, 0.5).side_n[0] == 0


def test_an_upright_wheel_is_carried_downhill_by_flowing_soil():
    motions, wrenches = make_motions(2), np.zeros((2, 6))
    motions[:, [DEPTH, VELOCITY, SPIN, DOWN + 1, DOWN + 2]] = 0.02, 0.08, 1.0, -0.26, -0.966
    contacts = np.concatenate([make_contacts(SAND, [SMOOTH], model) for model in ("paper", "full")])
    steady_wrenches(contacts, motions, wrenches)
    assert wrenches[0, 1] == 0
    assert wrenches[1, 1] < -1


def test_a_frictional_soil_scales_with_gravity():
    earth, moon = (
        steady_state(SAND, GROUSED, 5 * g, *SPEEDS, gravity=name)
        for name, g in (("Earth", 9.81), ("moon", 1.62))
    )
    assert moon.sinkage_m == pytest.approx(earth.sinkage_m, rel=1e-6)
    assert moon.wrench / 1.62 == pytest.approx(earth.wrench / 9.81, abs=1e-5)


def test_no_load_gives_no_force_and_too_much_is_refused():
    assert not steady_state(SAND, SMOOTH, 0.0, 1.0, 0.5, 0.2).wrench.any()
    with pytest.raises(InfeasibleError, match="cannot carry 5000 N"):
        steady_state(SAND, SMOOTH, [55, 5000], 1.0, 0.8)
