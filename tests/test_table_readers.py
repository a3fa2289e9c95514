"""Every reader of tables gives the same result for any order and spelling of the columns."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from auv_control.params import AuvParams
from auv_control.sizing import read_motion
from auv_control.vehicle import load_vehicle
from ets7_control.telemetry import ATTITUDE_COLUMNS, GYRO_COLUMNS, WHEEL_COLUMNS, read_telemetry
from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import read_height_map
from omni_control.base import Base
from omni_control.logs import dead_reckon, read_log
from rover_sim._trials.courses import _read_route
from rover_sim.params import RoverSimParams
from rover_terramechanics.cases import read_cases, read_tests
from rover_terramechanics.climb_fit import read_climbs

CASES = Path(__file__).parent / "cases"
ROWS = 24
WHEELS = [f"{end}_{side}_wheel" for end in ("front", "rear") for side in ("left", "right")]
MOTION = ["rim_speed_mps", "forward_speed_mps", "side_speed_mps", "load_n"]
JOINTS = [f"{joint}_{unit}" for joint in ("elbow", "wrist") for unit in ("rad", "radps")]


def omni_log():
    base = Base.read("optiodom4")
    return lambda path: dead_reckon(base, read_log(path, base))


def auv_motion():
    vehicle = load_vehicle(AuvParams())
    return lambda path: read_motion(path, vehicle)


READERS = {
    "omni log": (omni_log, ["time_s", "x_m", "y_m", "yaw_rad", *WHEELS]),
    "auv motion": (auv_motion, ["time_s", "x_m", "y_m", "yaw_deg", "joint_1_deg", "joint_2_deg"]),
    "climbs": (lambda: lambda path: read_climbs(path, None), ["slope_deg", "slip"]),
    "route": (lambda: lambda path: vars(_read_route(RoverSimParams(route=str(path)), None)), ["x_m", "y_m"]),
    "wheel cases": (lambda: read_cases, MOTION),
    "wheel tests": (lambda: read_tests, [*MOTION, "drawbar_n", "side_n", "sinkage_m", "torque_nm"]),
    "telemetry": (
        lambda: lambda path: read_telemetry(path, ["elbow", "wrist"]),
        ["time_s", *JOINTS, *ATTITUDE_COLUMNS, *GYRO_COLUMNS, *WHEEL_COLUMNS],
    ),
    "points": (
        lambda: lambda path: read_height_map(path, 0.2, keep_holes=True).heights,
        ["x_m", "y_m", "z_m"],
    ),
}


def respelled(name, rng):
    stem, _, unit = name.rpartition("_")
    spellings = [name, name.upper(), f"{stem.replace('_', ' ').title()} ({unit})" if stem else name]
    spellings += {"time_s": ["t"], "yaw_rad": ["theta"], "x_m": ["X"]}.get(name, [])
    return rng.choice(spellings + [f"{name}_joint"] * (name in WHEELS))


def write(path, columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def values(result):
    return dataclasses.asdict(result) if dataclasses.is_dataclass(result) else result


@pytest.mark.parametrize("kind", READERS)
def test_order_spelling_and_extra_columns_change_nothing(kind, tmp_path):
    make, names = READERS[kind]
    read, rng = make(), np.random.default_rng(0)
    columns = {name: rng.uniform(0.1, 1, ROWS) for name in names}
    for name in columns.keys() & {"time_s", "slope_deg", "slip"}:
        columns[name] = np.sort(columns[name]) * (20 if name == "slope_deg" else 1)
    expected = values(read(write(tmp_path / "t.csv", columns)))
    for _ in range(12):
        changed = [(respelled(name, rng), cells) for name, cells in columns.items()]
        changed += [("battery_v", rng.uniform(11, 12, ROWS)), ("remark", ["ok"] * ROWS)]
        shuffled = dict(changed[place] for place in rng.permutation(len(changed)))
        np.testing.assert_equal(values(read(write(tmp_path / "t.csv", shuffled))), expected)


@pytest.mark.parametrize("kind", READERS)
def test_a_column_in_another_unit_or_given_twice_is_refused(kind, tmp_path):
    make, names = READERS[kind]
    read, cells = make(), np.linspace(0.1, 1, ROWS)
    for name in names:
        stem, _, unit = name.rpartition("_")
        other = {"m": "mm", "s": "ms", "rad": "deg", "deg": "rad", "n": "kn", "radps": "degps"}.get(unit)
        for spoilt in [[name, name.upper()]] + [[f"{stem}_{other}"]] * bool(other):
            header = [each for each in names if each != name] + spoilt
            with pytest.raises(InputError, match=r"should be|two columns"):
                read(write(tmp_path / "t.csv", dict.fromkeys(header, cells)))


def test_the_reordered_log_runs_forwards_as_the_clean_one_does():
    clean, reordered = (omni_log()(CASES / f"log_{name}.csv") for name in ("clean", "reordered"))
    assert reordered.tolist() == clean.tolist() and clean[-1, 0] == pytest.approx(0.3, abs=0.03)
