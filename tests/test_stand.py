"""Off the ground, and on mock hardware, the joints obey while the IMU stays still and nothing else speaks."""

import numpy as np
import pytest

from fieldbots_bringup import robots
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.urdf import parse_urdf
from stands import MACHINES


class Stand:
    def __init__(self, name, **values):
        robot = robots.robot(name)
        params = robot.params.parse({"on_stand": True, **values})
        self.supervisor, self.urdf = Supervisor(robot, params, strict=True), parse_urdf(robot.urdf(params))
        self.ports, self.axes = self.supervisor.ports, robot.teleop(params).axes
        self.position = {name: np.clip(0.0, j.lower, j.upper) for name, j in self.urdf.joints.items()}
        self.velocity, self.now_s = {}, 0.0

    def reading(self, sensor):
        if sensor.type is r.JointState:
            states = ([each.get(j, 0.0) for j in sensor.joints] for each in (self.position, self.velocity))
            return r.JointState(sensor.joints, *map(np.array, states), stamp_s=self.now_s)
        mount = self.urdf.pose(sensor.frame or self.urdf.root)[1]
        return r.Imu(mount, np.zeros(3), geometry.to_matrix(mount)[2] * 9.81, stamp_s=self.now_s)

    def step(self, twist):
        """Gives the largest speed or effort that was commanded, or that a position command makes."""
        dt_s, largest = self.ports.period_s, 0.0
        self.now_s += dt_s
        for sensor in self.ports.sensors:
            if sensor.type in (r.JointState, r.Imu):
                self.supervisor.receive(sensor.topic, self.reading(sensor), self.now_s)
        self.supervisor.receive("cmd_vel", r.Twist(twist[:3], twist[3:]), self.now_s)
        sent = self.supervisor.step(self.now_s)
        for command in (each for each in self.ports.commands if each.topic in sent):
            record = sent[command.topic]
            if command.kind == "trajectory":
                share = min(dt_s / max(record.times_s[0], 1e-9), 1.0)
                here = np.array([self.position[joint] for joint in record.names])
                values = here + share * (record.positions[0] - here)
            else:
                values = command.unpack(record)
            for joint, value in zip(command.joints, values, strict=True):
                rate = (
                    value if command.kind in ("velocity", "effort") else (value - self.position[joint]) / dt_s
                )
                largest = max(largest, abs(rate))
                if command.kind != "effort":
                    self.velocity[joint] = rate
                    self.position[joint] = self.position.get(joint, 0.0) + rate * dt_s
        return largest


@pytest.mark.parametrize("machine", MACHINES)
def test_a_robot_on_a_stand_follows_each_axis_of_cmd_vel(machine):
    name, values = MACHINES[machine]
    stand = Stand(name, **values)
    for axis in stand.axes[:3]:
        twist = np.zeros(6)
        twist[["vx", "vy", "vz", "wx", "wy", "wz"].index(axis.component)] = 0.5 * axis.limit
        motion = [stand.step(twist) for _ in range(round(4.0 / stand.ports.period_s))]
        assert not stand.supervisor.stop and max(motion[-5:]) > 1e-3, (
            axis,
            stand.supervisor.condition(stand.now_s),
        )
