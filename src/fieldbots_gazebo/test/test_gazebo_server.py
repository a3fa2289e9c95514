"""Finding and installing Gazebo, and the life of its process."""

import gc
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.urdf import parse_urdf
from fieldbots_gazebo.installation import find
from fieldbots_gazebo.model import Model
from fieldbots_gazebo.server import Server
from fieldbots_gazebo.world import World

INERTIA = '<inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/>'
FLYWHEEL = f"""<robot name="r">
  <link name="body"><inertial><mass value="2"/>{INERTIA}</inertial></link>
  <link name="wheel"><inertial><mass value="1"/>{INERTIA}</inertial></link>
  <joint name="axle" type="continuous"><parent link="body"/><child link="wheel"/><axis xyz="0 0 1"/>
    <limit effort="1000" velocity="0.01"/></joint></robot>"""


def flywheel(gravity_mps2=9.81):
    return World(Model("robot", parse_urdf(FLYWHEEL)), 0.001, gravity_mps2)


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A machine with no Gazebo and no installer. Returns the one folder on its PATH."""
    monkeypatch.setenv("PATH", str(tmp_path / "system" / "bin"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    for name in ("FIELDBOTS_GAZEBO", "MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "system" / "bin"


def install():
    return subprocess.run(
        [sys.executable, "-m", "fieldbots_gazebo.installation"], capture_output=True, text=True
    )


def test_without_gazebo_the_message_says_what_to_do(bare):
    with pytest.raises(FieldbotsError, match="not installed; run `make gazebo`"):
        find()
    assert "needs micromamba, mamba or conda" in install().stderr


def test_a_system_gazebo_is_used_if_it_has_python_bindings(bare):
    script(bare / "gz", "")
    script(bare / "python3", "exit 1")
    with pytest.raises(FieldbotsError, match="has no Python bindings"):
        find()
    script(bare / "python3", "exit 0")
    assert find().prefix == bare.parent
    assert str(bare.parent) in install().stdout


@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
def test_it_installs_from_conda_forge_alone_and_starts_again_after_a_failure(bare, tmp_path, installer):
    prefix = tmp_path / "data" / "fieldbots" / "gazebo"
    programs = f"/bin/mkdir -p {prefix}/bin; for n in gz python3; do /bin/cp /bin/true {prefix}/bin/$n; done"
    script(bare / installer, f"{programs}; exit 1")
    assert install().returncode == 1
    with pytest.raises(FieldbotsError):
        find()
    script(bare / installer, f'{programs}; echo "$@"')
    assert "--override-channels --channel conda-forge python" in install().stdout
    assert find().prefix == prefix


@pytest.mark.gazebo
def test_steps_follow_newton():
    world = flywheel()
    cell, imu = world.add_load_cell("axle", "cell"), world.add_imu("body")
    server = Server(world, ["body"], ["axle"])
    server.step(500, efforts={"axle": 0.2}, wrenches={"body": (3, 0, 0, 0, 0, 0)})
    body, (loads, readings) = server.links["body"], server.read(cell, imu)
    assert body.velocity == pytest.approx((0.5, 0, -9.81 * 0.5), abs=1e-6)
    assert (body.angular_velocity[2], server.velocities[0]) == pytest.approx((-1.0, 2.0))
    assert len(loads) == len(readings) == 500
    assert loads[-1, 5] == pytest.approx(0.2)
    assert math.hypot(*readings[-1, 3:]) == pytest.approx(1.0, abs=1e-3)
    assert not server.log()


@pytest.mark.gazebo
def test_a_slow_motor_holds_a_heavy_load():
    server = Server(flywheel(0.0), ["body"], ["axle"])
    server.step(200, velocities={"axle": 0.0}, wrenches={"wheel": (0, 0, 0, 0, 0, 5)})
    assert abs(server.positions[0]) < 1e-5


def gone(processes):
    deadline_s = time.monotonic() + 60
    while time.monotonic() < deadline_s:
        try:
            if all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes):
                return True
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    return False


@pytest.mark.gazebo
def test_gazebo_stays_on_loopback_and_ends_when_we_are_killed():
    code = (
        "from test_gazebo_server import *\n"
        "server = Server(flywheel(), ['body']); server.step(); print(flush=True); server.step(10**9)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, stdout=subprocess.PIPE
    ) as ours:
        try:
            ours.stdout.readline()
            children = psutil.Process(ours.pid).children(recursive=True)
            (host,) = (child for child in children if "_host.py" in " ".join(child.cmdline()))
            variables, folder, sockets = host.environ(), Path(host.cwd()), host.net_connections("tcp")
        finally:
            ours.kill()
    assert sockets and {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert variables["GZ_IP"] == "127.0.0.1"
    assert variables["GZ_PARTITION"] != os.environ.get("GZ_PARTITION")
    assert gone(children) and not folder.exists()


@pytest.mark.gazebo
def test_a_dropped_server_stops_and_a_dead_one_gives_one_line():
    def started():
        before = set(psutil.Process().children())
        return Server(flywheel(), ["body"]), set(psutil.Process().children()) - before

    server, processes = started()
    del server
    gc.collect()
    assert processes and gone(processes)
    server, processes = started()
    next(each for each in processes if "_host.py" in " ".join(each.cmdline())).send_signal(signal.SIGKILL)
    with pytest.raises(FieldbotsError, match=r"^Gazebo stopped: [^\n]+$"):
        server.step()
    assert gone(processes)


@pytest.mark.gazebo
def test_a_window_needs_a_screen(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="needs a screen"):
        Server(flywheel(), ["body"], window=True)
