"""An SDF world: a robot, its surroundings, its sensors, and the topics by which ROS 2 can reach it."""

import copy
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Solid
from fieldbots_gazebo import sdf
from fieldbots_gazebo.model import Model, Pose

FILE = "world.sdf"


@dataclass(frozen=True)
class Channel:
    """Entry `index` of the controller's array on `command`, times `scale`, goes to the plugin on `topic`.

    With a `part`, it is added to that part of a twist: `speed` along x, or `turn` about z.
    """

    command: str
    index: int
    topic: str
    scale: float = 1.0
    part: str = ""


class World:
    """Topics are named as the controllers name them, under /ROBOT.

    Attributes:
        robot, others: The models that move.
        start: The positions at which joints begin, where those are not zero.
        files: Meshes and the like, by name, that are written beside the world.
        sensors: The type of each Gazebo topic that a `Server` is to listen to.
        bridged: The type of each topic that ros_gz_bridge is to pass on to the controllers.
        channels: How the controllers' commands reach the plugins.
        notes: What a user of the exported world should know, in sentences.
    """

    def __init__(
        self, robot: Model, step_s: float, gravity_mps2: float = 9.81, solver: str = "dantzig"
    ) -> None:
        self.robot, self.step_s = robot, step_s
        self.others: list[Model] = []
        self.start: dict[str, float] = {}
        self.files = dict(robot.files)
        self.sensors: dict[str, str] = {}
        self.bridged: dict[str, str] = {}
        self.channels: list[Channel] = []
        self.notes: list[str] = []
        self.element = ET.Element("world", name="fieldbots")
        physics = {
            "max_step_size": step_s,
            "real_time_factor": 0,
            "dart": {"solver": {"solver_type": solver}},
        }
        sdf.add(self.element, "physics", physics, name="dart", type="dart")
        sdf.add(self.element, "gravity", (0, 0, -gravity_mps2))
        sun = {"diffuse": (0.9, 0.9, 0.9, 1), "direction": (-0.4, 0.3, -0.9)}
        sdf.add(self.element, "light", sun, name="sun", type="directional")
        self.system("Physics")
        self._ground: ET.Element | None = None

    def topic(self, name: str) -> str:
        return f"/{self.robot.name}/{name}"

    def system(self, name: str, settings: Mapping[str, Any] | None = None) -> None:
        """One of Gazebo's systems for the whole world. Asking twice gives one."""
        if self.element.find(f"plugin[@name='gz::sim::systems::{name}']") is None:
            sdf.plugin(self.element, name, settings)

    def add_ground(self, shape: Solid, friction: float | None = None, seen: bool = True) -> None:
        """A shape that stands still. Without `friction`, nothing touches it."""
        if self._ground is None:
            model = sdf.add(self.element, "model", {"static": True}, name="ground")
            self._ground = sdf.add(model, "link", name="ground")
        if seen:
            sdf.visual(self._ground, shape)
        if friction is not None:
            sdf.collision(self._ground, shape, friction)

    def mesh(self, triangles: Array, color: Sequence[float] = (0.62, 0.59, 0.55, 1.0)) -> Solid:
        """A shape from corners, three to a triangle and anticlockwise from outside."""
        name, self.files[name] = sdf.stl(triangles)
        return replace(sdf.solid("mesh", (1, 1, 1), color=color), filename=name)

    def add_imu(self, frame: str, pose: Pose | None = None) -> str:
        """Gazebo's IMU, which reads at every step: the angular velocity, then the specific force."""
        self.system("Imu")
        # Without this, it would report its orientation against that at which it started.
        against = {"orientation_reference_frame": {"localization": "ENU"}}
        self.robot.add_sensor(frame, pose, "imu", {"topic": self.topic("imu"), "imu": against})
        return self._listen("imu", "IMU")

    def add_lidar(
        self,
        name: str,
        frame: str,
        pose: Pose | None,
        rate_hz: float,
        ranges_m: tuple[float, float],
        azimuths: Array,
        elevations: Array | None = None,
    ) -> str:
        """Gazebo's lidar. Its beams are evenly spaced, and read row by row at multiples of its period."""
        self.system("Sensors", {"render_engine": "ogre2"})
        fans = {"horizontal": azimuths} | ({} if elevations is None else {"vertical": elevations})
        scan = {key: {"samples": len(a), "min_angle": a[0], "max_angle": a[-1]} for key, a in fans.items()}
        lidar = {"scan": scan, "range": {"min": ranges_m[0], "max": ranges_m[1]}}
        content = {"topic": self.topic(name), "update_rate": rate_hz, "lidar": lidar}
        self.robot.add_sensor(frame, pose, "gpu_lidar", content)
        topic = self._listen(name, "LaserScan")
        if elevations is not None:
            self.bridged[topic] = "PointCloudPacked"
        return topic

    def add_load_cell(self, joint: str, name: str) -> str:
        """Gazebo's force-torque sensor: what the parent exerts on the child, in the child's axes."""
        self.system("ForceTorque")
        measure = {"frame": "child", "measure_direction": "parent_to_child"}
        content = {"topic": self.topic(name), "force_torque": measure}
        sdf.add(self.robot.joints[joint], "sensor", content, name=name.replace("/", "_"), type="force_torque")
        return self._listen(name, "Wrench")

    def owner(self, body: str) -> tuple[str, str]:
        """The names in Gazebo of the model that has this body, and of the body."""
        model = next(model for model in (self.robot, *self.others) if body in model.bodies)
        return model.name, model.bodies[body].attrib["name"]

    def text(self, watched: bool = False) -> str:
        """The SDF. A `watched` world can be shown in Gazebo's window, and keeps to real time."""
        root = ET.Element("sdf", {"version": "1.11", "xmlns:gz": "http://gazebosim.org/schema"})
        root.append(world := copy.deepcopy(self.element))
        if watched:
            sdf.plugin(world, "SceneBroadcaster")
            sdf.plugin(world, "UserCommands")
        for factor in world.iterfind("physics/real_time_factor"):
            factor.text = str(int(watched))
        world.extend(copy.deepcopy(model.element) for model in (self.robot, *self.others))
        ET.indent(root)
        return f'<?xml version="1.0"?>\n{ET.tostring(root, encoding="unicode")}\n'

    def write(self, folder: Path, watched: bool = False) -> Path:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        (folder / FILE).write_text(self.text(watched), encoding="utf-8")
        return folder / FILE

    def _listen(self, name: str, kind: str) -> str:
        self.sensors[self.topic(name)] = self.bridged[self.topic(name)] = kind
        return self.topic(name)
