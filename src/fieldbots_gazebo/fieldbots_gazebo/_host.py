"""The process that holds Gazebo's server, and steps it on request.

Gazebo's own Python runs this file, so it imports only Gazebo and the standard library, and its messages are
plain lists and dictionaries. A request is the name of a method of `Host`, and that method's arguments.
"""

import functools
import importlib
import importlib.util
import os
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

Name = tuple[str, str]
"""A model, and a link or joint of it."""

_SUFFIXES = {"": ("", "", ""), "9": ("8", "11", "14"), "8": ("7", "10", "13")}
"""Those of math, msgs and transport that go with each of gz.sim: Jetty and later, Ionic, Harmonic."""
_SENSOR_TIMEOUT_S = 120.0


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


_READERS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "Image": ("image", lambda message: message.data),
    "IMU": ("imu", lambda message: _xyz(message.angular_velocity) + _xyz(message.linear_acceleration)),
    "LaserScan": ("laserscan", lambda message: list(message.ranges)),
    "Wrench": ("wrench", lambda message: _xyz(message.force) + _xyz(message.torque)),
}


class Host:
    def __init__(self) -> None:
        version = next(suffix for suffix in _SUFFIXES if importlib.util.find_spec(f"gz.sim{suffix}"))
        math, self._msgs, transport = _SUFFIXES[version]
        self._vector = importlib.import_module(f"gz.math{math}").Vector3d
        self._sim = importlib.import_module(f"gz.sim{version}")
        self._node = importlib.import_module(f"gz.transport{transport}").Node()
        self._link = functools.cache(self._find_link)
        self._links: list[Any] = []
        self._joints: list[Any] = []
        self._publishers: dict[str, Any] = {}
        self._arrived = threading.Condition()
        self._readings: dict[str, list[tuple[float, list[float]]]] = {}
        self._commands: tuple[dict[Any, Any], ...] = ()
        self._ecm: Any = None
        self._stamp_s = 0.0

    def load(
        self, path: str, links: list[Name], joints: list[Name], starts: list[float], sensors: dict[str, str]
    ) -> None:
        """`links` and `joints` are reported after each step, and later requests number the joints."""
        for topic, kind in sensors.items():
            self._subscribe(topic, kind)
        self._wanted = links, joints, starts
        self._fixture = self._sim.TestFixture(path)
        self._fixture.on_pre_update(self._before_physics)
        self._fixture.finalize()
        self._server = self._fixture.server()

    def step(
        self,
        count: int,
        velocities: dict[int, float],
        efforts: dict[int, float],
        wrenches: dict[Name, list[float]],
        messages: dict[str, float | list[float]],
    ) -> tuple[list[list[float]], list[list[float]]]:
        """Hold the commands for `count` steps. Returns each link's and each joint's state."""
        for topic, value in messages.items():
            self._publish(topic, value)
        self._commands = velocities, efforts, {name: self._halves(w) for name, w in wrenches.items()}
        if not self._server.run(True, count, False):
            raise RuntimeError("the server would not run")
        ecm = self._ecm
        joints = [(joint.position(ecm) or [0.0]) + (joint.velocity(ecm) or [0.0]) for joint in self._joints]
        return [self._state(link) for link in self._links], joints

    def read(self, topics: list[str]) -> list[list[list[float]]]:
        """Each sensor's readings since it was last read. They come late, so wait for that of this step."""
        taken = []
        with self._arrived:
            for topic in topics:
                queue = self._readings[topic]
                while not queue or queue[-1][0] < self._stamp_s - 2e-6:
                    if not self._arrived.wait(_SENSOR_TIMEOUT_S):
                        raise RuntimeError(f"the sensor on {topic} is silent")
                taken.append([values for _, values in queue])
                queue.clear()
        return taken

    def newest(self, topics: list[str]) -> dict[str, Any]:
        """Each sensor's last reading, if it has had a new one. It does not wait."""
        with self._arrived:
            taken = {topic: self._readings[topic][-1][1] for topic in topics if self._readings[topic]}
            for topic in taken:
                self._readings[topic].clear()
        return taken

    def topics(self) -> dict[str, list[str]]:
        """The message types that are published on each topic."""
        node = self._node
        return {topic: [p.msg_type_name for p in node.topic_info(topic)[0]] for topic in node.topic_list()}

    def _before_physics(self, info: Any, ecm: Any) -> None:
        if self._ecm is None:
            self._ecm = ecm
            self._start(*self._wanted)
        self._stamp_s = info.sim_time.total_seconds()
        velocities, efforts, wrenches = self._commands
        for index, velocity in velocities.items():
            self._joints[index].set_velocity(ecm, [velocity])
        for index, effort in efforts.items():
            self._joints[index].set_force(ecm, [effort])
        for name, wrench in wrenches.items():
            self._link(*name).add_world_wrench(ecm, *wrench)

    def _start(self, links: list[Name], joints: list[Name], starts: list[float]) -> None:
        ecm = self._ecm
        self._links = [self._link(*name) for name in links]
        self._joints = [
            self._sim.Joint(self._model(model).joint_by_name(ecm, name)) for model, name in joints
        ]
        for link in self._links:
            link.enable_velocity_checks(ecm, True)
        for joint, position in zip(self._joints, starts, strict=True):
            joint.enable_position_check(ecm, True)
            joint.enable_velocity_check(ecm, True)
            joint.reset_position(ecm, [position])

    def _model(self, name: str) -> Any:
        world = self._sim.World(self._sim.world_entity(self._ecm))
        return self._sim.Model(world.model_by_name(self._ecm, name))

    def _find_link(self, model: str, name: str) -> Any:
        return self._sim.Link(self._model(model).link_by_name(self._ecm, name))

    def _state(self, link: Any) -> list[float]:
        pose = link.world_pose(self._ecm)
        turn = pose.rot()
        linear, angular = link.world_linear_velocity(self._ecm), link.world_angular_velocity(self._ecm)
        return [
            *(pose.x(), pose.y(), pose.z(), turn.x(), turn.y(), turn.z(), turn.w()),
            *(linear.x(), linear.y(), linear.z(), angular.x(), angular.y(), angular.z()),
        ]

    def _halves(self, values: list[float]) -> tuple[Any, Any]:
        return self._vector(*values[:3]), self._vector(*values[3:])

    def _message(self, module: str, kind: str) -> Any:
        return getattr(importlib.import_module(f"gz.msgs{self._msgs}.{module}_pb2"), kind)

    def _subscribe(self, topic: str, kind: str) -> None:
        module, values = _READERS[kind]
        queue = self._readings[topic] = []

        def keep(message: Any) -> None:
            with self._arrived:
                queue.append((message.header.stamp.sec + message.header.stamp.nsec / 1e9, values(message)))
                self._arrived.notify()

        self._node.subscribe(self._message(module, kind), topic, keep)

    def _publish(self, topic: str, value: float | list[float]) -> None:
        """Python's publisher calls the plugins of this process at once, so a run can be repeated exactly."""
        if isinstance(value, list):
            message = self._message("vector3d", "Vector3d")(x=value[0], y=value[1], z=value[2])
        else:
            message = self._message("double", "Double")(data=value)
        if topic not in self._publishers:
            self._publishers[topic] = self._node.advertise(topic, type(message))
        self._publishers[topic].publish(message)


def main() -> None:
    connection, host = Connection(int(sys.argv[1])), Host()
    try:
        while True:
            method, arguments = connection.recv()
            connection.send(getattr(host, method)(*arguments))
    except Exception as error:
        print(f"[Err] {error}", file=sys.stderr, flush=True)
    # Gazebo's threads can hang the interpreter's own clean-up.
    os._exit(1)


if __name__ == "__main__":
    main()
