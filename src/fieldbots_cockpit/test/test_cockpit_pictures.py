"""Cameras' encodings, and the pace of the feed on a modelled link."""

import io
from collections import deque

import numpy as np
import pytest
from PIL import Image

from fieldbots_cockpit._feed import Pacer
from fieldbots_core import records as r
from fieldbots_core.files.pictures import camera_topics, jpeg
from fieldbots_ros.bag_writer import BagEncoder
from fieldbots_ros.decode import decode
from fieldbots_ros.naming import RosNaming

ORANGE = (240, 130, 20)
ROWS = {
    "rgb8": [ORANGE],
    "bgr8": [ORANGE[::-1]],
    "rgba8": [(*ORANGE, 255)],
    "bgra8": [(*ORANGE[::-1], 255)],
    "yuv422": [(54, 150, 192, 150)],  # By ITU-R BT.601, as JPEG has it.
    "yuv422_yuy2": [(150, 54, 150, 192)],
    "bayer_rggb8": [(240, 130), (130, 20)],
    "bayer_gbrg8": [(130, 20), (240, 130)],
}


def shown(record, most_px=64):
    sent = decode(type(record), BagEncoder(RosNaming("")).encode(record, 1.0))
    return np.array(Image.open(io.BytesIO(jpeg(sent, most_px, 95))))


@pytest.mark.parametrize("encoding", ROWS)
def test_each_encoding_keeps_its_colour_with_padded_rows(encoding):
    rows = np.tile(np.array(ROWS[encoding], np.uint8), (16, 16))
    picture = shown(r.Image(16, encoding, np.pad(rows, ((0, 0), (0, 8)))))
    assert picture.reshape(-1, 3) == pytest.approx(np.tile(ORANGE, (picture.size // 3, 1)), abs=4)


@pytest.mark.parametrize(("encoding", "kind"), [("16UC1", "<u2"), ("mono16", ">u2"), ("32FC1", "<f4")])
def test_depth_is_stretched_to_grey(encoding, kind):
    depths = np.tile(np.repeat((1000, 1250, 2000), 8), (8, 1)).astype(kind)
    picture = shown(r.Image(24, encoding, depths.view(np.uint8), is_bigendian=kind[0] == ">"))
    assert picture[4, 4::8] == pytest.approx((0, 64, 255), abs=2)


@pytest.mark.parametrize(
    "record",
    [
        r.Image(8, "nv24", np.zeros((8, 24), np.uint8)),
        r.Image(8, "rgb8", np.zeros((8, 16), np.uint8)),
        r.Image(0, "mono8", np.zeros((0, 0), np.uint8)),
        r.CompressedImage(b"\x00\x00\x01", "h264"),
        r.CompressedImage(jpeg(r.Image(64, "mono8", np.eye(64, dtype=np.uint8) * 255), 64, 90)[:-200]),
    ],
)
def test_a_picture_that_cannot_be_shown_says_why(record):
    with pytest.raises(ValueError, match=r"\w"):
        shown(record)


def test_cameras_are_those_in_the_namespace_and_those_named():
    raw, packed = r.Image.ros_type, r.CompressedImage.ros_type
    types = {"/bot/a/image": raw, "/bot/a/image/compressed": packed, "/bot/a/image/compressedDepth": packed}
    types |= {"/bot2/image": raw, "/mast/image": raw, "/bot/odom": r.Odometry.ros_type}
    assert camera_topics(types, "/bot", "/mast/image") == {
        "/bot/a/image": ("/bot/a/image/compressed", r.CompressedImage),
        "/mast/image": ("/mast/image", r.Image),
    }


@pytest.mark.parametrize(("round_trip_s", "jitter_s"), [(0.02, 0.01), (0.5, 0.01), (0.5, 0.08), (6.0, 0.01)])
@pytest.mark.parametrize(("first_bps", "bytes_per_s"), [(125e3, 125e3), (1e6, 40e3), (40e3, 1e6)])
def test_the_feed_fills_most_of_a_link_and_builds_no_queue(round_trip_s, jitter_s, first_bps, bytes_per_s):
    pacer, answers, random = Pacer(), deque(), np.random.default_rng(0)
    free_s, probed_s, carried, waits_s = 0.0, -9.0, 0, []
    change_s = 10 + 4 * round_trip_s
    settled_s = change_s + 15 + 30 * round_trip_s
    for now_s in np.arange(0.0, settled_s + 10, 0.004).tolist():
        while answers and answers[0] <= now_s:
            pacer.answered(answers.popleft())
        if pacer.is_free(now_s):
            size = 3 if now_s > probed_s + 1 else pacer.room
            probed_s = now_s if size == 3 else probed_s
            pacer.sent(size, now_s)
            free_s = max(free_s, now_s) + size / (first_bps if now_s < change_s else bytes_per_s)
            answers.append(free_s + round_trip_s + jitter_s * random.random())
            if now_s > settled_s:
                carried += size
                waits_s.append(free_s - now_s)
    assert carried / 10 > (0.55 if jitter_s < 0.05 else 0.2) * bytes_per_s and max(waits_s) < 0.1 + jitter_s
