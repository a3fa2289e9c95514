"""A driver's seat in the simulator, and rovers as other people describe them."""

import math

import numpy as np
import pytest

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve
from rover_sim.simulator import SIMULATOR

_USUAL = {"ground": "slope", "slope_deg": 0, "grouser_count": 12, "grouser_height_m": 0.015}


class Seat:
    """Scenario `free`, on a level slope unless told otherwise. `heard` is the last message on each topic."""

    def __init__(self, **parameters):
        settings = resolve(SIMULATOR, "free", _USUAL | parameters)
        self.wiring = Direct(SIMULATOR, settings)
        self.supervisor = self.wiring.supervisor
        self.plant = self.wiring.rig.trial.plant
        self.heard = {}
        self.step()

    def step(self, **messages):
        wiring = self.wiring
        wiring.bus.deliver(messages, wiring.rig.now_s)
        readings = wiring.rig.step()
        wiring.bus.deliver(readings, wiring.rig.now_s)
        outputs = self.supervisor.step(wiring.rig.now_s)
        wiring.bus.deliver(outputs, wiring.rig.now_s)
        self.heard |= readings | outputs

    def hold(self, seconds, **messages):
        for _ in range(round(seconds / self.plant.period_s)):
            self.step(**messages)

    def drive(self, seconds, vx=0.0, vy=0.0, wz=0.0):
        self.hold(seconds, cmd_vel=r.Twist(np.array((vx, vy, 0.0)), np.array((0.0, 0.0, wz))))

    def go_to(self, x, y, heading_deg=0.0):
        """The goal's status once it has ended."""
        self.step(goal_pose=r.Pose(np.array((x, y, 0.0)), geometry.from_rpy(0, 0, math.radians(heading_deg))))
        deadline_s = self.wiring.rig.now_s + 200
        while self.heard["goal_status"].data == "active" and self.wiring.rig.now_s < deadline_s:
            self.step()
        return self.heard["goal_status"].data

    @property
    def position(self):
        return self.heard["ground_truth"].position

    @property
    def rpy_deg(self):
        return np.degrees(geometry.to_rpy(self.heard["ground_truth"].orientation))


@pytest.fixture
def seat():
    return Seat


def _link(name, mass=0.0, size=0.1, shape=""):
    moment = mass * size**2 / 6
    inertia = f'<inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>'
    inertial = f'<inertial><mass value="{mass}"/>{inertia}</inertial>' if mass else ""
    return f'<link name="{name}">{inertial}{shape}</link>'


def _joint(child, parent, kind, at, axis="0 1 0", rpy="0 0 0", reach=0.0):
    limit = f'<limit lower="{-reach}" upper="{reach}" effort="0" velocity="0"/>' if reach else ""
    origin = f'<origin xyz="{at[0]} {at[1]} {at[2]}" rpy="{rpy}"/><axis xyz="{axis}"/>'
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{child}_joint" type="{kind}">{ends}{origin}{limit}</joint>'


def _wheel(name, parent, at, radius, mass=1.0):
    """As CAD exporters write it: about its own z, which points to the right on the left side."""
    shape = f'<collision><geometry><cylinder radius="{radius}" length="{radius}"/></geometry></collision>'
    roll = math.pi / 2 if "left" in name else -math.pi / 2
    return _link(name, mass, radius, shape) + _joint(name, parent, "continuous", at, "0 0 1", f"{roll} 0 0")


def _skid():
    """No suspension or steering, a massless root on the ground, a tilted IMU, and an arm."""
    parts = _link("footprint") + _link("body", 20, 0.4) + _joint("body", "footprint", "fixed", (0, 0, 0.15))
    parts += _link("imu") + _joint("imu", "body", "fixed", (0.1, 0.1, 0.1), rpy="3.14159 0.3 1.2")
    parts += _link("arm", 1) + _joint("arm", "body", "revolute", (0, 0, 0.1), reach=1)
    for side, y in (("left", 0.3), ("right", -0.3)):
        parts += "".join(_wheel(f"{side}_{i}", "body", (x, y, 0), 0.15) for i, x in enumerate((0.2, -0.2)))
    return parts


def _car():
    """Front wheels that steer by 35 deg, on knuckles with no mass."""
    parts = _link("body", 25, 0.5)
    for side, y in (("left", 0.25), ("right", -0.25)):
        parts += _link(f"{side}_pin") + _joint(
            f"{side}_pin", "body", "revolute", (0.3, y, 0), "0 0 -1", reach=0.61
        )
        parts += _wheel(f"front_{side}", f"{side}_pin", (0, 0, -0.1), 0.12)
        parts += _wheel(f"rear_{side}", "body", (-0.3, y, -0.1), 0.12)
    return parts


def _heavy():
    """900 kg on feather-light rockers and bogies, with no differential written down."""
    parts = _link("body", 880, 1.5)
    for side, y in (("left", 1.1), ("right", -1.1)):
        rocker, bogie = f"{side}_rocker", f"{side}_bogie"
        parts += _link(rocker, 0.5) + _joint(rocker, "body", "revolute", (0, y, -0.2), f"0 {y} 0", reach=0.5)
        parts += _link(bogie, 0.5) + _joint(bogie, rocker, "revolute", (-0.5, 0, -0.3), reach=0.6)
        for name, parent, at in (
            ("a", rocker, (1, 0, -0.4)),
            ("b", bogie, (0.5, 0, -0.1)),
            ("c", bogie, (-0.5, 0, -0.1)),
        ):
            pin = f"{side}_{name}_pin"
            parts += _link(pin, 0.5) + _joint(pin, parent, "continuous", at, "0 0 1")
            parts += _wheel(f"{side}_{name}", pin, (0, 0, -0.1), 0.3, 2.0)
    return parts


def _three_bogies():
    """One on each side and one across the back, which need no differential."""
    parts = (
        _link("body", 30, 0.5)
        + _link("back", 1)
        + _joint("back", "body", "revolute", (-0.4, 0, -0.1), "1 0 0", reach=0.5)
    )
    for side, y in (("left", 0.4), ("right", -0.4)):
        parts += _link(side, 1) + _joint(side, "body", "revolute", (0.2, y, -0.1), reach=0.5)
        parts += "".join(_wheel(f"{side}_{i}", side, (x, 0, -0.05), 0.1) for i, x in enumerate((0.2, -0.2)))
        parts += _wheel(f"{side}_2", "back", (0, y, -0.05), 0.1)
    return parts


@pytest.fixture
def foreign(tmp_path):
    """Writes the URDF of `skid`, `car`, `heavy` or `three_bogies`, and returns its path."""

    def write(name):
        parts = {"skid": _skid, "car": _car, "heavy": _heavy, "three_bogies": _three_bogies}[name]()
        path = tmp_path / f"{name}.urdf"
        path.write_text(f'<robot name="{name}">{parts}</robot>')
        return str(path)

    return write
