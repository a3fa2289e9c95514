"""Gazebo's cameras, on the camera links of the robot's URDF."""

import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.description.survey import cameras
from fieldbots_core.files.pictures import jpeg
from fieldbots_core.simulation.cameras import Cameras
from fieldbots_gazebo import sdf
from fieldbots_gazebo.world import World

_WIDTH, _HEIGHT, _FIELD_RAD = 640, 480, 1.39
_FOCAL_PX = _WIDTH / 2 / math.tan(_FIELD_RAD / 2)
_MATRIX = np.array(((_FOCAL_PX, 0, _WIDTH / 2), (0, _FOCAL_PX, _HEIGHT / 2), (0, 0, 1)))
_FROM_OPTICAL = geometry.from_rpy(0.0, -math.pi / 2, math.pi / 2)
"""Gazebo's camera looks along its x axis."""


def add_cameras(world: World, wanted: Cameras) -> dict[str, str]:
    """Returns the link of each camera, by Gazebo's topic."""
    links = {}
    for link, is_optical in cameras(wanted.urdf).items():
        world.system("Sensors", {"render_engine": "ogre2"})
        image = {"width": _WIDTH, "height": _HEIGHT, "anti_aliasing": 0}
        lens = {"horizontal_fov": _FIELD_RAD, "image": image, "clip": {"near": 0.02, "far": 500}}
        picture, info = (world.topic(each.topic.removesuffix("/compressed")) for each in wanted.topics(link))
        body, position, orientation = world.robot.mount(link)
        pose = sdf.pose(
            position, geometry.multiply(orientation, _FROM_OPTICAL) if is_optical else orientation
        )
        content = {"pose": pose, "topic": picture, "update_rate": wanted.rate_hz, "camera": lens}
        sdf.add(world.robot.bodies[body], "sensor", content, name=f"{link}_sensor", type="camera")
        links[picture] = world.robot.frames[f"{link}_sensor"] = link
        world.sensors[picture] = "Image"
        world.bridged |= {picture: "Image", info: "CameraInfo"}
    return links


def messages(wanted: Cameras, link: str, pixels: bytes) -> r.Messages:
    image = r.Image(_WIDTH, "rgb8", np.frombuffer(pixels, np.uint8).reshape(_HEIGHT, -1))
    picture, lens = wanted.topics(link)
    return {
        picture.topic: r.CompressedImage(jpeg(image, _WIDTH, 85), frame=link),
        lens.topic: r.CameraInfo(_WIDTH, _HEIGHT, _MATRIX, frame=link),
    }
