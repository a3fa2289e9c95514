"""Ruts, the knee, and soils fitted to climbs."""

import math

import numpy as np
import pytest

from fieldbots_core.errors import InputError
from rover_terramechanics import climbs, ruts
from rover_terramechanics._balance import Rover, balance, climb, one_side
from rover_terramechanics._climb_fit import VIPER, fit_climbs, loose_sand, read_climbs, rms
from rover_terramechanics.contact import DEPTH, SPIN, VELOCITY, make_contacts, make_motions, step_contacts
from rover_terramechanics.soil_files import load_soil, read_soil_file, soil_names
from rover_terramechanics.wheel import Wheel

SMOOTH = Wheel(0.102, 0.1)


class Track:
    """5.6 kg on one wheel, led across level `moon` soil without slip."""

    def __init__(self):
        self.contacts, self.motions = make_contacts(load_soil("moon"), [SMOOTH]), make_motions(1)
        self.ruts, self.motions[0, DEPTH] = ruts.Ruts(self.contacts), 0.013
        self.place = np.zeros(2)

    def roll(self, metres, heading=0.0):
        """Returns the sinkage halfway."""
        motion, wrenches, depths, speed = self.motions[0], np.zeros((1, 6)), [], math.copysign(0.2, metres)
        motion[SPIN], motion[VELOCITY] = speed / SMOOTH.radius_m, speed
        for _ in range(round(metres / speed / 0.005)):
            step_contacts(self.contacts, self.motions, 0.005, wrenches)
            motion[VELOCITY + 2] += 0.005 * (wrenches[0, 2] / 5.6 - 9.81)
            motion[DEPTH] -= 0.005 * motion[VELOCITY + 2]
            self.place += 0.005 * speed * np.array((math.cos(heading), math.sin(heading)))
            self.ruts.follow([self.place.tolist()])
            depths.append(motion[DEPTH])
        return depths[len(depths) // 2]


@pytest.mark.parametrize("heading", [0.0, 0.7])
def test_each_pass_deepens_the_rut_less_than_the_last(heading):
    track = Track()
    depths = np.array([track.roll(metres, heading) for metres in (1, -1, 1, -1)])
    assert depths[0] == pytest.approx(0.0134, rel=0.02), "a wheel does not feel the rut that it is making"
    assert (np.diff(depths) > 0).all() and (np.diff(depths, 2) < 0).all()
    # Bekker's n = 1, exactly integrated for a shallow second pass: (1 + 2 x / 3) sqrt(x) = 2 / 3.
    assert depths[1] / depths[0] == pytest.approx(1.31, abs=0.12)
    middle = 0.5 * math.cos(heading), 0.5 * math.sin(heading)
    assert track.ruts.at(*middle)[0] == pytest.approx(depths[-1], rel=0.03)
    assert track.ruts.at(middle[0], middle[1] + 0.15) == (0, 0)


def test_the_oldest_ruts_are_forgotten_past_the_limit(monkeypatch):
    monkeypatch.setattr(ruts, "_MOST_CELLS", 100)
    track = Track()
    track.roll(2)
    assert track.ruts.at(0.2, 0)[0] == 0 < track.ruts.at(1.8, 0)[0]


@pytest.mark.parametrize("fitted", [[0, 2, 4], [1, 3, 5]])
def test_three_of_vipers_slopes_predict_the_others(fitted):
    soil = fit_climbs([VIPER.rows(fitted)], loose_sand(VIPER.rover)).soil
    assert rms(np.delete(VIPER.errors(soil), fitted)) < 0.08


@pytest.mark.parametrize("series", climbs.SERIES, ids=lambda series: series.name)
def test_two_of_el_dorados_series_predict_the_third(series):
    soil = climbs.fit_soil([other for other in climbs.SERIES if other is not series])
    assert rms(climbs.predicted_slips(soil, series) - series.slips) < 0.10


def test_the_shipped_grc1_is_what_the_fit_gives():
    shipped = load_soil("grc1")
    found = fit_climbs([VIPER], load_soil("toyoura_fitted").changed(kphi=shipped.kphi), ["kphi"]).soil
    assert found.model_dump(exclude={"form"}) == pytest.approx(shipped.model_dump(exclude={"form"}), rel=0.03)
    assert rms(VIPER.errors(shipped)) < 0.03


@pytest.mark.parametrize("name", ["toyoura_fitted", "grc1"])
def test_wider_grousered_wheels_climb_no_worse(name):
    rovers = (one_side(Wheel(0.102, width, 0.015, 12), 0.6, 0.2, 22.4) for width in (0.05, 0.1, 0.2))
    assert (np.diff([climb(load_soil(name), rover, 12)[0] for rover in rovers]) < 0).all()


@pytest.mark.parametrize(
    ("lean", "side_slip", "slip"), [(0, 14.41, 0.128), (10, 3.92, 0.121), (15, 0, 0.114)]
)
def test_the_steady_balance_matches_the_reference_traverse(lean, side_slip, slip):
    places = np.array([(x, y) for x in (0.3, -0.3) for y in (0.275, -0.275)])
    rover = Rover((SMOOTH,) * 4, places, 0.211, 22.4, model="paper", max_lean=math.radians(lean))
    # The reference heads along the contour, and so travels downhill of it by its side slip.
    found = balance(load_soil("toyoura"), rover, np.radians([15.0]), np.radians([-90.0 - side_slip]))
    assert math.degrees(found.side_slip[0]) == pytest.approx(side_slip, abs=0.7)
    assert found.slip[0] == pytest.approx(slip, abs=0.02)


def test_a_soil_fitted_before_the_knee_keeps_its_laws(tmp_path):
    fitted = "n: 1.703\nkphi: 120.54\nform: reece\ndensity_kgpm3: 1490\nfriction_angle_deg: 32.6\n"
    fitted += "shear_modulus_m: 0.0897\npeak_ratio: 0.244\npeak_slip_gain: -0.128\nrim_grip: 0.188\n"
    (tmp_path / "soil.yaml").write_text(fitted)
    wheel = Rover((Wheel(0.089, 0.1, 0.015, 12),), np.zeros((1, 2)), 0.0, 35 / 4)
    series = climbs.SERIES[1]
    slips = climb(load_soil(tmp_path / "soil.yaml"), wheel, series.slopes_deg)
    assert rms(slips - series.slips) == pytest.approx(0.067, abs=0.002), "as when it was fitted"


def test_only_soils_fitted_to_measurements_go_without_a_caution():
    assert [name for name in sorted(soil_names()) if not read_soil_file(name).caution] == [
        "grc1",
        "toyoura_fitted",
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,3\n10,13\n20,76", "line 2: slip is 3.*percentage"),
        ("0,0.03\n0.17,0.13\n0.35,0.76", "not radians"),
        ("0,0.03\n10,0.13\n10,0.15", "3 different slopes"),
        ("0,0.03\n-10,0.13\n-20,0.76", "positive uphill"),
        ("0,0.03\n10,0.13\n80,0.76", "line 4: slope_deg is 80"),
    ],
)
def test_a_bad_table_of_climbs_is_named_with_its_fault(tmp_path, rows, words):
    (tmp_path / "climbs.csv").write_text(f"slope_deg,slip\n{rows}\n")
    with pytest.raises(InputError, match=f"climbs.csv.*{words}"):
        read_climbs(tmp_path / "climbs.csv", VIPER.rover)
