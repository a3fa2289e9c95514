"""A soil from single-wheel tests, with its error on rows that it was not fitted to."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.console.progress import track
from fieldbots_core.errors import InfeasibleError, InputError, unknown
from fieldbots_core.geometry import Array
from rover_terramechanics._fit import TrialRunner, fit, fitted_names
from rover_terramechanics._model.stress import BURIED_RADII
from rover_terramechanics.cases import WheelTests
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil import Model, Soil
from rover_terramechanics.steady import steady_state
from rover_terramechanics.wheel import Wheel

_Mask = NDArray[np.bool_]

_FEWEST_ROWS = 3
_FOLDS = 5
_MOST_ANGLES = 7
# A level rig with one wheel in one gravity says nothing about these.
_NEVER_FITTED = ("kc", "density_kgpm3", "downhill_flow")


@dataclass(frozen=True)
class HeldOut:
    """Predictions from fits that left these rows out, by measured column, and the RMS error of each."""

    predicted: dict[str, Array]
    rms: dict[str, float]


@dataclass(frozen=True)
class Calibration:
    """`soil` is fitted to every row.

    Attributes:
        fit_rms: Its error on those rows, by measured column.
        held_out: Every row, predicted by a fit without it or its repeats.
        unseen_angles: For each slip angle in degrees, its rows predicted from the other angles alone.
        fitted: The parameters that were free.
        undetermined: Those that the tests cannot fix, free or not. Their values lean on the prior.
    """

    soil: Soil
    fit_rms: dict[str, float]
    held_out: HeldOut
    unseen_angles: dict[float, HeldOut]
    fitted: list[str]
    undetermined: list[str]


def calibrate(
    tests: WheelTests,
    wheel: Wheel,
    model: Model = "full",
    gravity: str | float = "earth",
    prior: Soil | None = None,
    held: Collection[str] = (),
) -> Calibration:
    """Fit a soil to steady runs of one wheel on level ground.

    Args:
        prior: Where the fit starts, and stays if the tests do not say otherwise. By default, `Soil()`.
        held: Parameters that keep the prior's value, because they were measured in another way.
    """
    start, acceleration = prior or Soil(), gravity_mps2(gravity)
    for name in held:
        if name not in Soil.model_fields:
            raise unknown("soil parameter", name, Soil.model_fields)
    if set(fitted_names(model, wheel)) <= set(held):
        raise InputError("every parameter is held; leave at least one to be fitted")
    _check(tests, wheel)

    def predict(soil: Soil, rows: _Mask) -> Array:
        return TrialRunner(tests.rows(rows), wheel, model, acceleration).predict(soil)

    def scored(predicted: Array, rows: _Mask) -> HeldOut:
        columns = dict(zip(tests.measured, predicted, strict=True))
        squares = {name: np.mean((ours - tests.measured[name][rows]) ** 2) for name, ours in columns.items()}
        return HeldOut(columns, {name: float(np.sqrt(square)) for name, square in squares.items()})

    whole = fit(tests, wheel, model, acceleration, start, held)
    try:
        speeds = (tests.rim_speed_mps, tests.forward_speed_mps, tests.side_speed_mps)
        steady_state(whole.soil, wheel, tests.load_n, *speeds, model=model, gravity=acceleration)
    except InfeasibleError as error:
        raise InfeasibleError(f"no {model} soil fits these tests; with the nearest, {error}") from None
    folds, angles = _folds(tests), _angles(tests)
    left_out = [*folds, *angles.values()]
    predictions = [
        predict(fit(tests.rows(~rows), wheel, model, acceleration, start, held).soil, rows)
        for rows in track(left_out, "Checking on rows left out")
    ]
    every, crossed = np.ones(len(tests), dtype=bool), np.zeros((len(tests.measured), len(tests)))
    for rows, predicted in zip(folds, predictions, strict=False):
        crossed[:, rows] = predicted
    by_angle = zip(angles.items(), predictions[len(folds) :], strict=True)
    never = [name for name in _NEVER_FITTED if name not in held and (model == "full" or name == "kc")]
    return Calibration(
        whole.soil,
        scored(predict(whole.soil, every), every).rms,
        scored(crossed, every),
        {angle: scored(predicted, rows) for (angle, rows), predicted in by_angle},
        list(whole.open_share),
        whole.undetermined + never,
    )


def _check(tests: WheelTests, wheel: Wheel) -> None:
    if len(tests) < _FEWEST_ROWS:
        raise InputError(f"a calibration needs at least {_FEWEST_ROWS} rows, but there are {len(tests)}")
    known = {"drawbar_n", "side_n", "sinkage_m", "torque_nm"}
    if not {"drawbar_n", "sinkage_m"} <= set(tests.measured) <= known:
        raise InputError(
            "the measurements should be drawbar_n and sinkage_m, and may add side_n and torque_nm"
        )
    columns = [tests.rim_speed_mps, tests.forward_speed_mps, tests.side_speed_mps, *tests.measured.values()]
    if not (np.isfinite([*columns, tests.load_n]).all() and (tests.load_n > 0).all()):
        raise InputError("every value should be finite, and every load_n positive")
    sinkage = tests.measured["sinkage_m"]
    if np.median(sinkage) <= 0:
        raise InputError(
            "most of sinkage_m is not positive; it should be the depth below the surface, in metres"
        )
    if np.abs(sinkage).max() > BURIED_RADII * wheel.radius_m:
        raise InputError(
            f"sinkage_m reaches {np.abs(sinkage).max():.4g}, which buries a wheel of radius "
            f"{wheel.radius_m:g} m; both should be in metres"
        )
    for name in ("drawbar_n", "side_n", "torque_nm"):
        limit = 100 * tests.load_n.max() * (wheel.radius_m if name == "torque_nm" else 1.0)
        if np.abs(tests.measured.get(name, 0.0)).max() > limit:
            raise InputError(f"{name} exceeds {limit:.4g}, far more than load_n can give; check the units")
    pushed = tests.measured.get("side_n", np.zeros(len(tests))) * np.sign(tests.side_speed_mps)
    sliding = tests.slip_angle_deg > 5
    if sliding.any() and np.median(pushed[sliding] / tests.load_n[sliding]) > 0.02:
        raise InputError(
            "side_n has the sign of side_speed_mps; it should be the soil's force on the wheel, which "
            "opposes the slide, with y to the left in both"
        )


def _clusters(values: Array, gap: float) -> Array:
    """Labels that keep repeats of a setting together: a new one starts `gap` above the last one's start."""
    labels, label, first = np.zeros(len(values), dtype=int), 0, values.min()
    for row in np.argsort(values):
        if values[row] > first + gap:
            label, first = label + 1, values[row]
        labels[row] = label
    return labels


def _folds(tests: WheelTests) -> list[_Mask]:
    """Masks that share out the rows. A repeat left in the fit would flatter it, so repeats go together."""
    settings = np.column_stack([_clusters(tests.slip_angle_deg, 4.0), _clusters(tests.slip, 0.08)])
    group = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
    if group.max() == 0:
        group = np.argsort(np.argsort(tests.load_n)) * _FOLDS // len(tests)
    return [group % _FOLDS == fold for fold in np.unique(group % _FOLDS)]


def _angles(tests: WheelTests) -> dict[float, _Mask]:
    """The rows at each slip angle, if there are several; of many angles, an even sample."""
    angle = tests.slip_angle_deg
    group = _clusters(angle, 4.0)
    if group.max() == 0:
        return {}
    picked = np.unique(np.linspace(0, group.max(), _MOST_ANGLES).round())
    return {float(np.median(angle[group == label]).round()): group == label for label in picked}
