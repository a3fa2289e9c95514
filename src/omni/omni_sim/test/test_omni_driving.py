"""The controller on the simulated base, judged by its true pose."""

import math
import re

import numpy as np
import pytest

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve
from omni_control.base import Base
from omni_control.model import urdf_text
from omni_control.plane import compose, spatial
from omni_sim.simulator import SIMULATOR


class Session:
    """Scenario `free`. `spoil` may change the readings before the nodes get them."""

    def __init__(self, spoil=None, **overrides):
        self.wiring = Direct(SIMULATOR, resolve(SIMULATOR, "free", overrides))
        self.wiring.bus.tap = spoil and (lambda messages, _: spoil(messages))
        self.plant = self.wiring.rig.trial.plant
        self.operator = self.wiring.supervisor.operator
        self.touched, self.said = False, set()
        self.drive(0.5)

    def send(self, topic, record):
        self.wiring.bus.deliver({topic: record}, self.wiring.rig.now_s)

    def drive(self, duration_s, twist=None):
        for _ in range(round(duration_s / self.plant.period_s)):
            if twist:
                self.send("cmd_vel", r.Twist(np.array([*twist[:2], 0.0]), np.array([0.0, 0.0, twist[2]])))
            self.wiring.step()
            self.touched |= self.plant.touching
            self.said |= set(self.wiring.supervisor.controller.notice.split("; "))
        return self.plant.pose

    def order(self, topic, record):
        self.send(topic, record)
        while self.operator.goal_status == "active":
            assert self.wiring.rig.now_s < 60
            self.drive(0.1)
        self.drive(0.5)
        return self.operator.goal_status

    def go_to(self, x, y, yaw):
        return self.order("goal_pose", r.Pose(np.array([x, y, 0.0]), geometry.from_rpy(0, 0, yaw)))


def reversing(*names):
    def spoil(messages):
        if "imu" in names and "imu" in messages:
            messages["imu"].angular_velocity *= -1
        if joints := messages.get("joint_states"):
            joints.position *= [-1 if name in names else 1 for name in joints.names]

    return spoil


def test_a_goal_is_reached_and_may_be_replaced_on_the_way():
    session = Session()
    session.send("goal_pose", r.Pose(np.array([5.0, 0, 0])))
    session.drive(2)
    assert session.go_to(0.5, -1, -3) == "reached"
    assert session.plant.pose == pytest.approx([0.5, -1, -3], abs=0.01)


@pytest.mark.parametrize(("goal", "why"), [((0, 0.9, 0), "in a wall"), ((0, 3, 0), "in the way")])
def test_a_goal_in_or_beyond_a_wall_is_refused(goal, why):
    session = Session()
    status = session.go_to(*goal)
    assert status.startswith("refused") and why in status and session.plant.distance_m == 0


def test_a_wall_task_needs_a_wall():
    assert "no wall" in Session(field="none").order("square_up", r.Signal())
    assert "range sensors" in Session(robot_file="optiodom3").order("square_up", r.Signal())


def test_a_blocked_robot_gives_up():
    session = Session(controller="paper", assist=False)
    assert "blocked" in session.go_to(0, 2, 0)
    assert session.plant.twist == pytest.approx([0, 0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("x_measuring_wheel", {}),
        ("x_measuring_wheel", {"controller": "paper"}),
        ("imu", {"use_drive_wheels": False}),
    ],
)
def test_a_reversed_sensor_ends_the_goal_before_the_robot_runs_away(name, overrides):
    session = Session(reversing(name), field="none", **overrides)
    assert "reversed" in session.go_to(3, 0, 3 if name == "imu" else 0)
    assert session.plant.distance_m < 1 and abs(session.plant.pose[2]) < 1.5


def test_a_reversed_gyro_does_not_keep_the_robot_spinning():
    session = Session(reversing("imu"), field="none", use_drive_wheels=False)
    assert abs(session.drive(8, (0.5, 0, 0))[2]) < 2
    assert any("heading is not held" in notice for notice in session.said)


def test_the_assist_holds_the_heading():
    held, free = (
        Session(field="none", assist=on, wheel_slip=0.05).drive(10, (0.6, 0.3, 0))[2] for on in (True, False)
    )
    assert abs(math.degrees(held)) < 0.5 < abs(math.degrees(free))


@pytest.mark.parametrize("twist", [(0, 0.8, 0), (-0.8, 0, 0), (-0.8, 0.8, 0), (0, 0.8, 0.3)])
def test_the_assist_brakes_before_a_wall(twist):
    assisted, alone = Session(), Session(assist=False)
    x, y, _ = assisted.drive(4, twist)
    alone.drive(4, twist)
    assert alone.touched and not assisted.touched and max(-x, y) > 0.65
    assert "slowed: a wall is near" in assisted.said


@pytest.mark.parametrize("yaw_deg", [100, 170])
def test_sliding_and_turning_along_a_wall_does_not_wear_the_margin_away(yaw_deg):
    machine = {"conditions": "field", "motor_lag_s": 0.14, "wheel_slip": 0.03, "lidar_hz": 0}
    session, gaps = Session(start_y_m=0.5, start_yaw_deg=yaw_deg, **machine), []
    for step in range(90):
        stick = compose((0, 0, -session.plant.pose[2]), (0.6, 0.4, 0))[:2]
        session.drive(0.1, (*stick, 0.8 if step % 30 < 20 else -0.8))
        gaps.append(session.plant.gap_m())
    assert min(gaps) > 0.02 and session.plant.pose[0] > 4


def test_a_passage_with_no_room_for_the_margins_is_driven_down_its_middle(tmp_path):
    walls = [[-1, side, 9, side] for side in (0.2, -0.2)]
    (tmp_path / "passage.yaml").write_text(f"format_version: 1\nwalls_m: {walls}\n")
    session = mecanum(field=str(tmp_path / "passage.yaml"), start_y_m=0.02, start_sd_m=0, start_yaw_sd_deg=0)
    x, y, _ = session.drive(3, (0.5, 0.05, 0))
    assert x > 1.2 and abs(y) < 0.015 and not session.touched


def test_a_pose_too_uncertain_for_the_assist_is_named():
    sure, unsure = (mecanum(field="contest", start_sd_m=sd_m) for sd_m in (0.01, 0.1))
    for session in (sure, unsure):
        session.drive(0.3, (0.3, 0, 0))
    assert ["too uncertain" in str(session.said) for session in (sure, unsure)] == [False, True]


def test_the_ranges_brake_for_what_is_not_on_the_map():
    def box(messages):
        for topic in messages.keys() & {"range_front", "range_rear"}:
            messages[topic].range -= 0.3

    assert 0.4 < Session(box).drive(4, (0, 0.8, 0))[1] < 0.48


def test_saturation_keeps_the_direction_of_travel():
    session = Session(field="none", max_speed_mps=5, assist=False)
    session.drive(4, (4, 1, 0))
    x, y, yaw = session.plant.pose
    next_x, next_y, next_yaw = session.drive(2, (4, 1, 0))
    assert math.atan2(next_y - y, next_x - x) - (yaw + next_yaw) / 2 == pytest.approx(
        math.atan(0.25), abs=0.02
    )
    assert "slowed: a wheel is at its top speed" in session.said


def test_feedback_evens_out_the_motors():
    errors = []
    for controller in ("fused", "paper"):
        session = Session(field="none", controller=controller, assist=False, wheel_slip=0)
        session.drive(5, (0.5, 0, 0))
        errors.append(math.dist(session.plant.twist, (0.5, 0, 0)))
    assert errors[0] < 0.002 and errors[1] > 10 * errors[0]


def test_pushing_against_a_wall_squares_the_body_and_does_not_pass_it():
    session = Session(controller="paper", assist=False, start_y_m=0.5, start_yaw_deg=15)
    assert session.drive(4, (0, 0.2, 0))[1:] == pytest.approx([0.8, 0], abs=1e-3)


def test_lost_messages_cost_no_accuracy():
    random = np.random.default_rng(0)

    def lossy(messages):
        for topic in ("imu", "joint_states", "range_front", "range_rear"):
            if topic in messages and random.random() < 0.2:
                del messages[topic]

    session = Session(lossy)
    assert session.go_to(2, -1, 1.5) == session.go_to(0, 0, 0) == "reached"
    assert session.plant.pose == pytest.approx([0, 0, 0], abs=0.008)


def mecanum(spoil=None, **overrides):
    return Session(spoil, **{"robot_file": "mecanum", "field": "none", "lidar_hz": 0} | overrides)


def in_map(x, y, yaw):
    return r.Pose(*spatial((x, y, yaw)), frame="map")


def test_a_goal_in_map_needs_something_that_relates_it_to_odom():
    session = mecanum(wheel_slip=0)
    assert "nothing relates map to odom" in session.order("goal_pose", in_map(1, 0, 0))
    session.send("initialpose", r.PoseEstimate(*spatial((5, 5, math.pi / 2)), frame="map"))
    session.drive(0.3)
    assert session.order("goal_pose", in_map(5, 6, math.pi / 2)) == "reached"
    assert session.plant.pose == pytest.approx([1, 0, 0], abs=0.01)


@pytest.mark.parametrize("topic", ["goal_pose", "path"])
@pytest.mark.parametrize("jump_m", [0.1, 1.0])
def test_goals_and_paths_in_map_follow_a_transform_that_changes(topic, jump_m):
    session = mecanum(wheel_slip=0)

    def localise(odom_in_map):
        session.wiring.supervisor.frames.hear("map", "odom", Placement(*spatial(odom_in_map)), static=True)
        session.drive(0.2)

    localise((10, 0, math.pi / 2))
    # The localiser hears this too. A jump in odom would pass for motion there.
    session.send("initialpose", r.PoseEstimate(*spatial((10, 0, math.pi / 2)), frame="map"))
    line = [spatial((10, y, math.pi / 2)) for y in np.linspace(0, 2, 41)]
    path = r.Path(*map(np.array, zip(*line, strict=True)), frame="map")
    session.send(topic, path if topic == "path" else in_map(10, 2, math.pi / 2))
    session.drive(1)
    localise((10 + jump_m, 0, math.pi / 2))
    session.drive(6)
    assert session.operator.goal_status == "reached"
    assert session.plant.pose == pytest.approx([2, jump_m, 0], abs=0.015)


@pytest.mark.parametrize("fix_frame", ["map", "odom"])
def test_fixes_correct_the_goal_and_with_fix_frame_map_leave_odom_smooth(fix_frame):
    odoms = []

    def shifted(messages):
        odoms.extend(messages[topic].position for topic in messages.keys() & {"odom"})
        if "pose_fix" in messages:
            messages["pose_fix"].position += (3, 0, 0)

    session = mecanum(shifted, fix_frame=fix_frame, fix_hz=5, fix_noise_m=0.01, wheel_slip=0.06)
    assert session.order("goal_pose", in_map(6, 0, 0)) == "reached"
    assert session.plant.pose == pytest.approx([3, 0, 0], abs=0.02)
    assert (np.abs(np.diff(odoms, axis=0)).max() < 0.03) == (fix_frame == "map")


@pytest.mark.parametrize("topic", ["waypoints", "path"])
def test_the_speed_limit_is_live(topic):
    session = mecanum()
    session.send(topic, r.Path(np.array([[2.0, 0, 0], [4.0, 0, 0]]), np.array([[0.0, 0, 0, 1]] * 2)))
    for limit in (0.8, 0.2, 0.6):
        session.wiring.supervisor.retune(session.wiring.supervisor.params.changed(max_speed_mps=limit))
        session.drive(2)
        assert session.plant.twist[0] == pytest.approx(limit, rel=0.1)
    session.drive(4)
    assert session.operator.goal_status == "reached"


def test_a_wiring_fault_holds_against_the_stick_until_the_pose_is_set():
    session = mecanum(dead_encoder="front_left_wheel")
    assert session.drive(5, (0.5, 0, 0))[0] < 0.6
    assert "front_left_wheel is dead" in session.wiring.supervisor.stop
    session.send("initialpose", r.PoseEstimate(np.zeros(3)))
    session.drive(0.2, (0.5, 0, 0))
    assert session.plant.twist[0] > 0.05


def test_grinding_against_a_wall_stops_it_only_for_a_moment():
    session = Session(assist=False, lidar_hz=0)
    session.drive(3, (0, 0.8, 0))
    assert "something holds the robot" in session.wiring.supervisor.stop
    assert session.drive(4, (0, -0.5, 0))[1] < 0.3
    assert session.go_to(0, 0, 0) == "reached"


def test_an_imu_is_read_through_its_mount(tmp_path):
    text = re.sub(
        r'(<child link="imu_link"/>\s*<origin )',
        r'\1rpy="3.14159265 0 1" ',
        urdf_text(Base.read("mecanum")),
    )
    (tmp_path / "robot.urdf").write_text(text)
    rates = []
    session = mecanum(
        lambda m: "imu" in m and rates.append(m["imu"].angular_velocity[2]),
        robot_file=str(tmp_path / "robot.urdf"),
    )
    assert session.go_to(0, 1, 2) == "reached" and sum(rates) * 0.02 == pytest.approx(-2, abs=0.02)
    assert session.plant.pose == pytest.approx([0, 1, 2], abs=0.04)


def test_fixes_that_keep_contradicting_the_wheels_end_the_goal():
    session = mecanum(mirrored_rollers=True, check_wiring=False, fix_hz=10, fix_frame="map")
    status = session.order("goal_pose", in_map(0, 5, 0))
    assert "go on disagreeing" in status and session.plant.distance_m < 1.5


def test_a_placeholder_limit_is_named_wherever_it_holds_the_robot_back(tmp_path):
    text = urdf_text(Base.read("mecanum")).replace("<axis ", '<limit effort="1" velocity="1"/><axis ')
    (tmp_path / "robot.urdf").write_text(text)
    assert "placeholder" in Base.read(tmp_path / "robot.urdf").notes[-1]
    for twist in (None, (0.5, 0, 0)):
        session = mecanum(robot_file=str(tmp_path / "robot.urdf"))
        session.send("goal_pose", r.Pose(np.array([1.0, 0, 0])))
        session.drive(0.5, twist)
        assert "slowed: a wheel is at its top speed, 1 rad/s, only 0.05 m/s" in session.said


def test_on_a_stand_the_wheels_keep_turning():
    def level(messages):
        if "imu" in messages:
            messages["imu"].angular_velocity *= 0

    session = mecanum(level, on_stand=True)
    session.drive(4, (0.2, 0.2, 1))
    assert not session.wiring.supervisor.stop and session.plant.twist[2] > 0.9
