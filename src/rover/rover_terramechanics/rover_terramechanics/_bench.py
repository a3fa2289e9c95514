"""The kernel's speed beside the same sum in NumPy, and the errors on climbs that a fit has not seen."""

import timeit
from collections.abc import Callable
from itertools import combinations

import numpy as np

from fieldbots_core.findings import Measurement
from rover_terramechanics._climb_fit import VIPER, fit_climbs, loose_sand, rms
from rover_terramechanics._numpy_sum import NumpySum
from rover_terramechanics._stress import ARC_POINTS, STRIPS
from rover_terramechanics.climbs import SERIES, fit_soil, predicted_slips
from rover_terramechanics.contact import (
    CAMBER,
    DEPTH,
    SPIN,
    VELOCITY,
    make_contacts,
    make_motions,
    steady_wrenches,
    step_contacts,
)
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil_files import load_soil
from rover_terramechanics.wheel import Wheel

_BATCH = 500


def measurements(quick: bool) -> list[Measurement]:
    """Microseconds for one tilted, side-slipping El-Dorado wheel."""
    soil, wheel, random = load_soil("toyoura"), Wheel(0.102, 0.1), np.random.default_rng(0)
    motions, wrenches = make_motions(_BATCH), np.zeros((_BATCH, 6))
    spans = {DEPTH: (0.01, 0.04), CAMBER: (-0.25, 0.25), VELOCITY: (0.03, 0.1), VELOCITY + 1: (-0.02, 0.02)}
    for column, (low, high) in spans.items():
        motions[:, column] = random.uniform(low, high, _BATCH)
    motions[:, SPIN] = 1.0
    paper, full = (np.repeat(make_contacts(soil, [wheel], model), _BATCH) for model in ("paper", "full"))
    numpy_sum = NumpySum(soil, wheel, gravity_mps2("earth"), ARC_POINTS, STRIPS)
    singles = motions[:20, None]
    jobs: list[tuple[Callable[[], object], int]] = [
        (lambda: steady_wrenches(paper, motions, wrenches), _BATCH),
        (lambda: step_contacts(full, motions, 0.005, wrenches), _BATCH),
        (lambda: [numpy_sum.wrenches(motion) for motion in singles], len(singles)),
        (lambda: numpy_sum.wrenches(motions), _BATCH),
    ]
    # Taking turns gives each job the same machine, and the least time leaves out compiling.
    rounds = [
        [timeit.timeit(job, number=1) / count for job, count in jobs] for _ in range(20 if quick else 100)
    ]
    kernel_us, full_us, numpy_us, batched_us = (1e6 * np.min(rounds, axis=0)).tolist()
    return [
        Measurement(
            "paper_kernel_speedup",
            numpy_us / kernel_us,
            "x",
            "The paper kernel's time a wheel, against the same sum in NumPy called for each wheel",
            at_least=30.0,
            baseline=numpy_us / batched_us,
            baseline_description=f"the gain of NumPy itself when given {_BATCH} wheels at once",
        ),
        Measurement(
            "paper_kernel_us",
            kernel_us,
            "us",
            f"One tilted wheel on paper, {2 * ARC_POINTS * STRIPS} Gauss points, in a batch of {_BATCH}",
            baseline=numpy_us,
            baseline_description="the same sum in NumPy, one wheel a call",
        ),
        Measurement(
            "full_kernel_us", full_us, "us", "One time step of one tilted wheel on full, in that batch"
        ),
    ]


def climbs_left_out() -> list[Measurement]:
    """RMS errors in slip."""
    prior, viper = loose_sand(VIPER.rover), {}
    for fitted in combinations(range(len(VIPER.slips)), 3):
        soil = fit_climbs([VIPER.rows(list(fitted))], prior).soil
        viper[fitted] = rms(np.delete(VIPER.errors(soil), fitted))
    found = [
        Measurement(
            f"viper_{name}_rms", value, "", f"VIPER, fitted to {how}, on the other slopes.", at_most=most
        )
        for name, value, how, most in (
            ("even", viper[0, 2, 4], "0, 10 and 20 deg", 0.08),
            ("odd", viper[1, 3, 5], "5, 15 and 25 deg", 0.08),
            ("median", float(np.median(list(viper.values()))), "the median choice of three slopes", 0.08),
            ("worst", max(viper.values()), "the worst choice of three slopes", None),
        )
    ]
    for series in SERIES:
        soil = fit_soil([other for other in SERIES if other is not series])
        error = rms(predicted_slips(soil, series) - series.slips)
        description = f"El-Dorado II, {series.name}, on a soil fitted to the other two series."
        found.append(
            Measurement(
                f"el_dorado_{series.wheel.grouser_count}_grousers_rms", error, "", description, at_most=0.1
            )
        )
    return found
