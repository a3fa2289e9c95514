"""Each machine on real ros2_control. These need `ros2`, ros2_control and this workspace, built and sourced.

Mock hardware shows its commands in its states. FIELDBOTS_LOGGING_HARDWARE may name a plugin to use in its
place, which appends `write NAME=VALUE ...` and `deactivate` lines to the file that HARDWARE_LOG names.
FIELDBOTS_LAUNCHES sets how often each machine is launched.
"""

import os
import shutil
import signal
import sys

import psutil
import pytest
import yaml

from fieldbots_bringup import robots
from stands import MACHINES, installed

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and installed("controller_manager")), reason="ros2_control is not installed"
)
PLUGIN = os.environ.get("FIELDBOTS_LOGGING_HARDWARE", "")
LAUNCH = "ros2", "launch", "fieldbots_bringup"
ON_TERMINAL = """import os, sys
outer, inner = os.openpty()
os.set_inheritable(outer, True)
os.dup2(inner, 0)
os.execvp(sys.argv[1], sys.argv[1:])"""


class Machine:
    def __init__(self, machine, start, probe, folder, namespace, wrapper):
        from control_msgs.msg import DynamicJointState
        from geometry_msgs.msg import TwistStamped

        name, values = MACHINES[machine]
        robot, self.probe, self.log = robots.robot(name), probe, folder / "hardware.log"
        self.space, self.node_name = f"/{namespace or name}", robot.node_name
        params = robot.params.parse(values)
        self.commands = robot.ports_of(params).commands
        (folder / "robot.yaml").write_text(yaml.safe_dump(values))
        arguments = ["mode:=real", "ros2_control:=true", *["params_file:=robot.yaml"] * bool(values)]
        arguments += [f"namespace:={namespace}"] * bool(namespace)
        arguments += [f"hardware_plugin:={PLUGIN}", "on_stand:=true"] * bool(PLUGIN)
        self.launch = start(f"{name}.launch.py", *arguments, program=(*wrapper, *LAUNCH))
        self.states, self.processes = [], set()
        topic = f"{self.space}/dynamic_joint_states"
        probe.node.create_subscription(DynamicJointState, topic, self.states.append, 100)
        self.twist = TwistStamped()
        self.twist.twist.linear.x = 0.5 * robot.teleop(params).axes[0].limit

    def written(self):
        """The last speeds and efforts, by interface."""
        if PLUGIN:
            lines = self.log.read_text().split("\n")[:-1] if self.log.exists() else []
            return self._rates(next((line for line in reversed(lines) if line.startswith("write")), ""))
        state = self.states[-1] if self.states else None
        pairs = zip(state.joint_names, state.interface_values, strict=True) if state else ()
        words = (f"{j}/{k}={v}" for j, e in pairs for k, v in zip(e.interface_names, e.values, strict=True))
        return self._rates(" ".join(("write", *words)))

    def _rates(self, line):
        wanted = {
            f"{j}/{c.kind}" for c in self.commands if c.kind in ("velocity", "effort") for j in c.joints
        }
        pairs = (word.split("=") for word in line.split()[1:])
        return {name: float(value) for name, value in pairs if name in wanted}

    def moves(self):
        return any(abs(value) > 1e-4 for value in self.written().values())

    def drive(self, duration_s=2.0):
        """Comes up, and keeps moving on `cmd_vel`."""
        probe, node = self.probe, f"{self.space}/{self.node_name}"
        probe.streams[f"{self.space}/cmd_vel"] = self.twist
        probe.states.pop(node, None)

        def driven():
            assert self.launch.poll() is None
            return "stopped" not in probe.states.get(node, "stopped") and self.moves()

        probe.until(driven)
        probe.spin(duration_s)
        probe.until(driven, 10)
        self.processes |= set(psutil.Process(self.launch.pid).children(recursive=True))

    def process(self, word):
        return next(p for p in self.processes if alive(p) and any(word in w for w in p.cmdline()))

    def ends_at_rest(self):
        self.probe.until(lambda: not any(map(alive, self.processes)), 30)
        assert self.written() and not self.moves() and "Traceback" not in self.launch.said()
        if PLUGIN:
            lines = self.log.read_text().splitlines()
            before = [lines[index - 1] for index, line in enumerate(lines) if line == "deactivate"]
            assert lines[-1] == "deactivate" and not any(any(self._rates(line).values()) for line in before)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def launch(start, probe, tmp_path, monkeypatch):
    monkeypatch.setenv("HARDWARE_LOG", str(tmp_path / "hardware.log"))
    machines = []

    def launch(name, namespace="", wrapper=()):
        machines.append(Machine(name, start, probe, tmp_path, namespace, wrapper))
        return machines[-1]

    yield launch
    for machine in machines:
        print(machine.launch.said())


@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("turn", range(int(os.environ.get("FIELDBOTS_LAUNCHES", 4))))
def test_it_comes_up_moves_and_rests_before_the_hardware_is_deactivated(launch, machine, turn):
    running = launch(machine)
    running.drive()
    if turn % 4 == 0:
        os.killpg(running.launch.pid, signal.SIGINT)
    elif turn % 4 == 1:
        running.launch.terminate()
    elif turn % 4 == 2:
        os.killpg(running.launch.pid, signal.SIGKILL)
    else:
        for process in (running.launch, *filter(alive, running.processes)):  # As systemd does.
            process.terminate()
    running.ends_at_rest()


@pytest.mark.parametrize("machine", MACHINES)
def test_any_one_process_may_be_killed(launch, probe, machine):
    running = launch(machine)
    running.drive(0.5)
    os.killpg(running.launch.pid, signal.SIGSTOP)  # As Ctrl-Z does.
    probe.until(lambda: not running.moves(), 2)
    os.killpg(running.launch.pid, signal.SIGCONT)
    running.drive(0.5)
    running.process(f"__node:={running.node_name}").kill()
    probe.until(lambda: not running.moves(), 2)
    running.drive(0.5)
    for word in ("__node:=description", "ros2_control_node", "__node:=watchdog"):
        (victim := running.process(word)).kill()
        probe.until(lambda v=victim: not alive(v))
        probe.spin(2.0)
        running.drive(0.5)
    probe.until(lambda: running.launch.said().count("Watching") == 2)
    running.drive(0.5)
    running.process("__node:=watchdog").terminate()
    probe.until(lambda: running.launch.said().count("Watching") == 3)
    running.drive(0.5)
    running.launch.kill()
    running.ends_at_rest()


@pytest.mark.skipif(not installed("robot_state_publisher"), reason="robot_state_publisher is not installed")
@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("namespace", ["", "yard/a"])
def test_beside_the_users_state_publisher(launch, start, probe, tmp_path, machine, namespace):
    """At the root, or in a namespace with ours. Its URDF names hardware that does not exist."""
    from sensor_msgs.msg import Imu
    from tf2_msgs.msg import TFMessage

    from fieldbots_ros import qos

    name, values = MACHINES[machine]
    robot, prefix = robots.robot(name), namespace and f"{namespace}/"
    text = robot.urdf(robot.params.parse(values)).replace("mock_components/", "theirs/")
    theirs = {"robot_description": text, "frame_prefix": prefix}
    (tmp_path / "theirs.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": theirs}}))
    place = ("--ros-args", "-r", f"__ns:=/{namespace}", "--params-file", "theirs.yaml")
    start(*["robot_state_publisher"] * 2, *place, program=("ros2", "run"))
    running, frames = launch(machine, namespace), set()

    def hear(message):
        frames.update(f for t in message.transforms for f in (t.header.frame_id, t.child_frame_id))

    probe.node.create_subscription(TFMessage, "/tf", hear, 100)
    probe.node.create_subscription(TFMessage, "/tf_static", hear, qos.EVERY_LATCHED)
    probe.watch(imu := f"{running.space}/imu", Imu, qos.BEST_EFFORT)
    running.drive()
    assert (
        probe.node.count_publishers("/tf_static")
        == probe.node.count_publishers(f"{running.space}/robot_description")
        == 1
    )
    assert f"{prefix}odom" in frames and all(frame.startswith(prefix) for frame in frames)
    assert imu not in probe.heard or probe.heard[imu].header.frame_id in frames
    os.killpg(running.launch.pid, signal.SIGINT)
    running.ends_at_rest()


def test_ctrl_c_at_a_terminal_reaches_the_watchdog(launch):
    """There `ros2 launch` passes on no signal, as it expects the terminal to reach every process."""
    running = launch("omni-mecanum", "", (sys.executable, "-c", ON_TERMINAL))
    running.drive(0.5)
    assert running.launch.ctrl_c() == 0 and "escalating" not in running.launch.said()
    running.ends_at_rest()


def test_a_plugin_that_is_not_installed_ends_the_launch(start, ros_domain):
    arguments = ("mode:=real", "ros2_control:=true", "hardware_plugin:=mock_components/Generic")
    process = start("omni.launch.py", *arguments, program=LAUNCH)
    assert process.wait(60) != 0 and "did you mean 'mock_components/GenericSystem'" in process.said()
