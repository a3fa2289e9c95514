"""Calibration and log odometry, on a made-up robot whose truth is known and on the OptiOdom logs."""

import math
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from fieldbots_core.errors import InfeasibleError, InputError
from omni_control._calibration import recordings
from omni_control.base import Base
from omni_control.calibration import Miswiring, calibrate
from omni_control.kinematics import Kinematics, follow_arcs
from omni_control.logs import dead_reckon, final_error, read_log

FORWARD, SIDEWAYS, LEFT, RIGHT = (0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.5), (0, 0, -0.5)
SQUARES = [[straight, turn] * 4 for straight in (FORWARD, SIDEWAYS) for turn in (LEFT, RIGHT)]


def worn(base):
    random = np.random.default_rng(0)
    wheels = tuple(
        wheel.changed(
            diameter_m=wheel.diameter_m * random.uniform(0.95, 1.05),
            x_m=wheel.x_m + random.uniform(-0.01, 0.01),
            direction_deg=wheel.direction_deg + random.uniform(-2, 2),
        )
        for wheel in base.wheels + base.measuring_wheels
    )
    return replace(base, wheels=wheels[: len(base.wheels)], measuring_wheels=wheels[len(base.wheels) :])


def rows_of(base, twists):
    wheels = base.wheels + base.measuring_wheels
    steps = np.vstack(((0, 0, 0), np.repeat(twists, 60, axis=0) * 0.05))
    counts = steps @ Kinematics(wheels).to_wheels.T * [(w.counts_per_turn or 1) / math.tau for w in wheels]
    poses = follow_arcs((1, -2, 3), steps)
    poses[:, 2] = np.angle(np.exp(1j * poses[:, 2]))
    return np.column_stack((0.05 * np.arange(len(steps)), poses, counts))


@pytest.fixture
def logs(tmp_path):
    """Writes and reads the logs that a worn copy of a robot would give."""

    def write(base, runs=SQUARES, spoil=lambda rows: rows):
        paths = [tmp_path / f"run{index}.csv" for index in range(len(runs))]
        for path, twists in zip(paths, runs, strict=True):
            np.savetxt(path, spoil(rows_of(worn(base), twists)), "%.12g", ",")
        return [read_log(path, base) for path in paths]

    return write


@pytest.mark.parametrize("name", ["optiodom3", "optiodom4", "okuhara"])
def test_it_finds_the_true_robot(name, logs):
    base = Base.read(name)
    result = calibrate(base, logs(base))
    found, true = (Kinematics(b.wheels + b.measuring_wheels).to_wheels for b in (result.base, worn(base)))
    assert found == pytest.approx(true, abs=0.01)
    assert not result.miswiring
    assert all(check.held_out[0] < 1e-3 < check.nominal[0] for check in result.checks)


def test_a_held_out_error_comes_from_a_fit_without_that_run(logs):
    base = Base.read("optiodom3")
    runs = logs(base)
    runs[0] = replace(runs[0], turns_rad=runs[0].turns_rad * 1.03)
    result = calibrate(base, [*runs, replace(runs[0], name="copy")])
    assert result.unused == ("copy",)
    without = final_error(dead_reckon(calibrate(base, runs[1:]).base, runs[0]), runs[0])
    assert result.checks[0].held_out == pytest.approx(without)


def test_one_varied_run_is_tested_by_quarters(logs):
    base = Base.read("optiodom3")
    result = calibrate(base, logs(base, [[FORWARD, LEFT, SIDEWAYS, RIGHT] * 4]))
    assert [check.held_out[0] < 1e-3 for check in result.checks] == [True] * 4


@pytest.mark.parametrize(
    ("runs", "advice"),
    [
        (SQUARES[:2], "sideways"),
        (SQUARES[2:], "forward"),
        (SQUARES[::2], r"clockwise \(right\)"),
        (SQUARES[1::2], "anticlockwise"),
        ([[(0.2, 0.2, 0), turn] * 4 for turn in (LEFT, RIGHT)], "always go together"),
        ([[(0, 0, 0)]], "hardly turn"),
    ],
)
def test_runs_that_leave_a_motion_out_are_refused(runs, advice, logs):
    base = Base.read("optiodom4")
    with pytest.raises(InfeasibleError, match=advice):
        calibrate(base, logs(base, runs))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: rows * (1, 1, 1, 1, 1, 0, 1), "front_left_wheel never counts"),
        (lambda rows: rows * (1, 1, 1, 1, 1, 1, 4), "rear_wheel counts .* times"),
        (lambda rows: rows * (1, 1000, 1000, 1, 1, 1, 1), "metres"),
        (lambda rows: rows * (1, 1, 1, 180 / math.pi, 1, 1, 1), "radians"),
        (lambda rows: np.hstack((rows[:, :4], rows[:, 4:].cumsum(axis=0))), "increments"),
    ],
)
def test_logs_in_the_wrong_terms_are_refused(spoil, words, logs):
    base = Base.read("optiodom3")
    with pytest.raises(InfeasibleError, match=words):
        calibrate(base, logs(base, spoil=spoil))


def test_a_header_may_reorder_the_columns_and_counts_may_wrap(logs, tmp_path):
    base = Base.read("okuhara")
    clean = logs(base, SQUARES[:1])[0]
    rows = rows_of(worn(base), SQUARES[0])
    rows[7, 5] += 2**16
    names = ["Time (s)", "X", "Y", "Yaw", *clean.wheels]
    lines = [names[::-1], *([f"{value:.12g}".replace(".", ",") for value in row[::-1]] for row in rows)]
    (tmp_path / "saved.csv").write_text("\r\n".join(map(";".join, lines)), encoding="utf-8-sig")
    assert dead_reckon(base, read_log(tmp_path / "saved.csv", base)) == pytest.approx(
        dead_reckon(base, clean)
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,0,0,0,0,0,0\n", "one row"),
        ("0,0,0,0,0,0,0,0\n1,0,0,0,0,0,0,0\n", "is --robot right"),
        ("1,0,0,0,0,0,0\n0,0,0,0,0,0,0\n", "line 2: time goes back"),
        ("0,0,0,0,0,0,0\n1,0,nan,0,0,0,0\n", "line 2: column 3"),
        ("t,x_mm,y_mm,yaw,a,b,c\n0,0,0,0,0,0,0\n1,0,0,0,0,0,0\n", "x_mm"),
    ],
)
def test_a_bad_log_is_refused(text, words, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_log(tmp_path / "log.csv", Base.read("optiodom3"))


def test_the_commands_write_a_robot_that_follows_the_truth(logs, fieldbots, tmp_path):
    names = [
        log.name for log in logs(Base.read("optiodom3"), spoil=lambda rows: rows * (1, 1, 1, 1, 1, -1, 1))
    ]
    command = ("omni", "calibrate", "--robot", "optiodom3", "--out", "robot.yaml")
    assert "sideways" in fieldbots(*command, *names[:2], expect=2).stderr
    assert not (tmp_path / "robot.yaml").exists()
    assert "front_left_wheel" in fieldbots(*command, *names, "--json").json["warnings"][0]
    fieldbots(*command, *names, expect=2)
    end = fieldbots("omni", "odometry", "--robot", "robot.yaml", names[0], "--json").json
    true = follow_arcs((1, -2, 3), np.multiply(SQUARES[0], 3))[-1]
    assert [end["x_m"], end["y_m"], end["yaw_rad"]] == pytest.approx(true, abs=1e-3)


def optiodom(data, count):
    base = Base.read(f"optiodom{count}")
    return base, [read_log(path, base) for path in sorted((data / f"odometry/omni{count}").rglob("*.csv"))]


@pytest.mark.parametrize(("count", "most"), [(3, (0.040, 1.5)), (4, (0.035, 2.0))])
def test_real_runs_left_out_of_the_fit(count, most, data):
    result = calibrate(*optiodom(data, count))
    assert not result.miswiring
    assert (np.mean([check.held_out for check in result.checks], axis=0) < most).all()


def test_real_odd_runs_predict_the_even_ones(data):
    base, runs = optiodom(data, 3)
    fitted = calibrate(base, runs[::2]).base
    errors = [final_error(dead_reckon(fitted, run), run) for run in runs[1::2]]
    assert (np.mean(errors, axis=0) < (0.040, 1.5)).all()


def test_a_fit_that_does_not_help_is_flagged(data, fieldbots):
    result = fieldbots(
        "omni", "calibrate", "--robot", "optiodom3", data / "odometry/omni3/circular", "--json"
    )
    assert "the fit is worse" in result.json["warnings"][-1]


def test_the_real_forward_runs_are_refused(data):
    base, runs = optiodom(data, 4)
    with pytest.raises(InfeasibleError, match="sideways"):
        calibrate(base, runs[:2])


@pytest.mark.parametrize("count", [3, 4])
def test_real_reversed_and_swapped_wheels_are_named(count, data):
    base, runs = optiodom(data, count)
    names, runs = runs[0].wheels, runs[:6]
    clean = np.array([check.held_out or (0, 0) for check in calibrate(base, runs).checks])
    for first in range(count):
        second = (first + 1) % count
        reverse, swap = np.eye(count), np.eye(count)
        reverse[first] *= -1
        swap[[first, second]] = swap[[second, first]]
        one, other = names[first], names[second]
        for wiring, faults in (
            (reverse, {Miswiring(one, "reversed", one)}),
            (swap, {Miswiring(one, "swapped", other), Miswiring(other, "swapped", one)}),
        ):
            result = calibrate(base, [replace(run, turns_rad=run.turns_rad @ wiring) for run in runs])
            assert set(result.miswiring) == faults
            assert np.array([c.held_out or (0, 0) for c in result.checks]) == pytest.approx(clean, abs=1e-3)


def test_poses_are_chained_from_tf(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def link(parent, child, x, yaw, stamp_s):
        header = make("std_msgs/Header", make("builtin_interfaces/Time", stamp_s, 0), parent)
        turn = make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        placed = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, 0.0, 0.0), turn)
        return make("tf2_msgs/TFMessage", [make("geometry_msgs/TransformStamped", header, child, placed)])

    sent = [
        ("/tf_static", link("footprint", "base_link", 0.1, 0, 0)),
        ("/tf", link("map", "odom", 5, math.pi / 2, 9)),
    ]
    sent += [("/tf", link("/odom", "footprint", x, 0, x)) for x in range(1, 13)]
    twist = make("geometry_msgs/Twist", *(make("geometry_msgs/Vector3", x, 0.0, 0.0) for x in (1.0, 0.0)))
    with Writer(tmp_path / "run", version=8) as bag:
        kinds = {"/tf": sent[0][1], "/tf_static": sent[0][1], "/vel_raw": twist}
        links = {
            topic: bag.add_connection(topic, m.__msgtype__, typestore=store) for topic, m in kinds.items()
        }
        for index, (topic, message) in enumerate(sent):
            for name, each in ((topic, message), ("/vel_raw", twist)):
                bag.write(
                    links[name],
                    max(index - 1, 0) * 10**9 + index,
                    store.serialize_cdr(each, each.__msgtype__),
                )
    flags, base = {"pose_topic": "tf", "twist_topic": "vel_raw", "joint_topic": None}, Base.read("mecanum")
    log = recordings.read_log(tmp_path / "run", base, Namespace(**flags, frames=("map", "base_link")))
    assert log.by_twist and log.poses[:2] == pytest.approx(
        np.array([(5, 1.1, math.pi / 2), (5, 2.1, math.pi / 2)])
    )
    assert log.turns_rad == pytest.approx(20, rel=1e-6)
    with pytest.raises(InputError, match="give --frames, of: base_link, footprint, map, odom"):
        recordings.read_log(tmp_path / "run", base, Namespace(**flags, frames=("world", "base_link")))
