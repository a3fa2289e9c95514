"""A camera in Gazebo sees a ball where its `CameraInfo` says."""

import numpy as np
import pytest

from fieldbots_core.files.pictures import picture
from fieldbots_core.simulation.cameras import WANTED, Cameras
from fieldbots_core.urdf import parse_urdf
from fieldbots_gazebo import sdf
from fieldbots_gazebo.model import Model
from fieldbots_gazebo.server import Server
from fieldbots_gazebo.world import World

BODY = """<robot name="r"><link name="body"><inertial><mass value="2"/>
  <inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="camera_optical_frame"/><joint name="mount" type="fixed"><parent link="body"/>
  <child link="camera_optical_frame"/><origin rpy="-1.5708 0 -1.5708"/></joint></robot>"""


@pytest.mark.gazebo
def test_a_ball_is_seen_where_the_lens_puts_it():
    urdf = parse_urdf(BODY)
    world, wanted, seen = World(Model("r", urdf), 0.01, 0.0), Cameras(urdf, 10.0), {}
    world.add_ground(sdf.solid("sphere", (0.1,), (2.0, 0.6, 0.3), color=(1, 0, 0, 1)))
    token = WANTED.set(wanted)
    server = Server(world, ["body"])
    WANTED.reset(token)
    while not seen and server.time_s < 100:
        server.step(10)
        seen = wanted.take()
    pixels = np.array(picture(seen["camera/image_raw/compressed"])).astype(int)
    down, right = np.nonzero(pixels[..., 0] > pixels[..., 1] + 40)
    expected = seen["camera/camera_info"].matrix @ (-0.6, -0.3, 2.0) / 2.0
    assert (right.mean(), down.mean()) == pytest.approx(expected[:2], abs=5)
