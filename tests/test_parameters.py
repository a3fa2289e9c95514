"""Parameters behave as in ROS."""

import sys
from pathlib import Path

import pytest

from fieldbots_bringup import robots
from fieldbots_core.errors import InputError
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from stands import DirectStand

CASES = Path(__file__).parent / "parameter_files"
USUAL_MPS = robots.robot("omni").params().max_speed_mps


def speed_mps(path, **options):
    return resolve(robots.simulator("omni"), config=path, **options).control.max_speed_mps


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("shared_params", 0.3), ("other_robot_params", USUAL_MPS), ("override", 0.3), ("dumped", 0.8)],
)
def test_a_ros_file_is_read_as_ros_would(name, wanted):
    assert speed_mps(CASES / f"{name}.yaml") == wanted


def test_the_namespace_picks_the_section():
    assert speed_mps(CASES / "other_robot_params.yaml", namespace="big_robot") == 3.0
    assert speed_mps(CASES / "override.yaml", namespace="/yard/omni") == 0.5


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("omni: {odometry: {ros__parameters: {max_speed_mps: 0.2}}}", 0.2),
        ("other: {odometry: {ros__parameters: {max_speed_mps: 0.2}}}", USUAL_MPS),
        ("/*/odometry: {ros__parameters: {max_speed_mps: 0.2}}", 0.2),
        ("/*/*/odometry: {ros__parameters: {max_speed_mps: 0.2}}", USUAL_MPS),
        ("amcl: {ros__parameters: {max_speed_mps: 0.2}}", USUAL_MPS),
        ("/**: {ros__parameters: {robot_radius: 1, base_frame_id: x, max_speed_mps: 0.2}}", 0.2),
        (
            "odometry: {ros__parameters: {max_speed_mps: 0.2}}\n/**: {ros__parameters: {max_speed_mps: 1}}",
            0.2,
        ),
        ("/omni/odometry: {ros__parameters: {max_speed_mps: 0.2, qos_overrides: {/tf: {depth: 1}}}}", 0.2),
    ],
)
def test_sections_match_by_name_and_wildcard(text, wanted, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    assert speed_mps(tmp_path / "p.yaml") == wanted


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**: {ros__parameters: {max_sped_mps: 1}}", "did you mean 'max_speed_mps'"),
        ("/omni/odometry: {ros__parameters: {robot_radius: 1}}", "unknown parameter"),
        (
            "odometry: {ros__parameters: {assist: no}}\ndescription: {ros__parameters: {assist: yes}}",
            "two values",
        ),
    ],
)
def test_what_is_meant_for_us_and_wrong_is_refused(text, words, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        speed_mps(tmp_path / "p.yaml")


def test_a_seed_may_be_quoted(tmp_path):
    (tmp_path / "p.yaml").write_text('seed: "3"')
    assert resolve(robots.simulator("omni"), config=tmp_path / "p.yaml").seed == 3


def test_the_speed_limit_is_live(robot):
    stand = DirectStand(robot, {"vehicle": "bluerov2"} if robot == "auv" else None)
    params, teleop = stand.settings.control, stand.simulator.robot.teleop
    live = [
        k for k, v in params.model_dump().items() if params.about(k).get("live") and v == stand.axis.limit
    ]
    slow = [params.changed(**{key: stand.axis.limit / 8}) for key in live if "timeout" not in key]
    slow = next(each for each in slow if teleop(each).axes[0].limit == stand.axis.limit / 8)
    stand.recover(5.0)
    stand.supervisor.retune(slow)
    stand.run(0.1)
    assert max(stand.supervisor.operator.intent(stand.now_s).twist) == stand.axis.limit / 8


def executable(start, folder, package, node, *arguments):
    """As the script that colcon installs for `ros2 run`."""
    script = folder / "lib" / package / node
    script.parent.mkdir(parents=True, exist_ok=True)
    script.write_text("import sys; from fieldbots_ros.executables import main; sys.exit(main())")
    return start("--ros-args", *arguments, program=(sys.executable, script))


def test_a_former_nodes_section_takes_effect_and_a_live_parameter_can_be_set(start, probe, tmp_path):
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    def speed_is(wanted_mps):
        probe.until(
            lambda: (
                probe.heard
                and abs(probe.heard["/yard/ground_truth"].twist.twist.linear.x - wanted_mps) < 0.01
            )
        )
        probe.spin(0.7)
        return probe.heard["/yard/ground_truth"].twist.twist.linear.x == pytest.approx(wanted_mps, abs=0.02)

    (tmp_path / "stored").mkdir()
    (tmp_path / "stored/mine.yaml").write_bytes(resource("config/omni/robots/okuhara.yaml").read_bytes())
    (tmp_path / "stored/p.yaml").write_text(
        "/yard/kinematics_controller: {ros__parameters: {max_speed_mps: 0.15, robot_file: mine.yaml}}\n"
        "/other/odometry: {ros__parameters: {max_speed_mps: 0.4}}\n"
        "/**: {ros__parameters: {max_speed_mps: 0.5, robot_radius: 1.0}}"
    )
    common = ("-r", "__ns:=/yard", "-p", "field:=none", "--params-file", "stored/p.yaml")
    executable(start, tmp_path, "omni_sim", "simulator", *common)
    control = executable(
        start, tmp_path, "omni_control", "position_controller", *common, "-p", "use_sim_time:=true"
    )
    probe.watch("/yard/ground_truth", Odometry)
    probe.streams["/yard/cmd_vel"] = fast = TwistStamped()
    fast.twist.linear.x = 0.6
    assert speed_is(0.15)
    change = Parameter("max_speed_mps", value=0.3).to_parameter_msg()
    probe.call("/yard/position_controller/set_parameters", SetParameters, parameters=[change])
    assert speed_is(0.3)
    assert control.ctrl_c() == 0
