"""A camera's pictures: ROS's encodings in, and JPEG out. Pillow is the codec."""

import io
import re
from collections.abc import Mapping

import numpy as np
from PIL import Image

from fieldbots_core import records as r

_BYTE_ORDERS = {"rgb8": "RGB", "bgr8": "BGR", "8UC3": "BGR", "rgba8": "RGBX", "bgra8": "BGRX"}
_MEASURED = {"mono16": "u2", "16UC1": "u2", "32FC1": "f4"}
_FIRST_LUMA = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}
_KINDS: dict[str, type[r.Record]] = {kind.ros_type: kind for kind in (r.Image, r.CompressedImage)}


def camera_topics(
    types: Mapping[str, str], namespace: str, named: str = ""
) -> dict[str, tuple[str, type[r.Record]]]:
    """For each camera in `namespace` or among the words of `named`: its topic and that topic's record.

    A camera is named for its raw topic. If it also has a compressed one, that is taken.
    """
    wanted = [name if name.startswith("/") else f"{namespace}/{name}" for name in named.split()]
    return {
        topic.removesuffix("/compressed"): (topic, _KINDS[types[topic]])
        for topic in sorted(types)
        if types[topic] in _KINDS
        and not topic.endswith(("/compressedDepth", "/zstd"))
        and (topic.startswith(f"{namespace}/") or {topic, topic.removesuffix("/compressed")} & set(wanted))
    }


def info_topic(camera: str) -> str:
    return f"{camera.rpartition('/')[0]}/camera_info"


def picture(record: r.Record) -> Image.Image:
    """A compressed one is decoded only once its pixels are needed.

    Raises:
        ValueError: The record is damaged, or its encoding is not known.
    """
    if isinstance(record, r.CompressedImage):
        try:
            return Image.open(io.BytesIO(record.data), formats=("JPEG", "PNG", "WEBP"))
        except (OSError, Image.DecompressionBombError):
            raise ValueError(f"its format {record.format[:40]!r} is not JPEG, PNG or WebP") from None
    assert isinstance(record, r.Image)
    rows, width, encoding = record.data, record.width, record.encoding
    if not rows.size or not 0 < width <= rows.shape[1]:
        raise ValueError("it has less data than its size says")
    if encoding in _BYTE_ORDERS:
        return Image.frombytes("RGB", (width, len(rows)), rows, "raw", _BYTE_ORDERS[encoding], rows.shape[1])
    if encoding in ("mono8", "8UC1"):
        return Image.fromarray(rows[:, :width])
    if encoding in _MEASURED:
        kind = np.dtype("<>"[record.is_bigendian] + _MEASURED[encoding])
        values = np.nan_to_num(rows[:, : width * kind.itemsize].view(kind).astype(float), posinf=0, neginf=0)
        return Image.fromarray((255 * (values - values.min()) / (np.ptp(values) or 1.0)).astype(np.uint8))
    if encoding in _FIRST_LUMA:
        luma = rows[:, _FIRST_LUMA[encoding] : 2 * width : 2]
        chroma = rows[:, 1 - _FIRST_LUMA[encoding] : 2 * width : 2]
        planes = (luma, chroma[:, ::2].repeat(2, axis=1), chroma[:, 1::2].repeat(2, axis=1))
        return Image.merge("YCbCr", [Image.fromarray(plane) for plane in planes]).convert("RGB")
    if bayer := re.fullmatch(r"bayer_(rggb|bggr|gbrg|grbg)8", encoding):
        cells = rows[: len(rows) // 2 * 2, : width // 2 * 2]
        corners = [divmod(bayer[1].index(colour), 2) for colour in "rgb"]
        return Image.fromarray(np.dstack([cells[down::2, right::2] for down, right in corners]))
    raise ValueError(f"its encoding {encoding[:40]!r} is not known")


def jpeg(record: r.Record, most_px: int, quality: int) -> bytes:
    """Scaled down to at most `most_px` wide and high. It raises as `picture` does."""
    image, file = picture(record), io.BytesIO()
    try:
        image.thumbnail((most_px, most_px), Image.Resampling.BILINEAR, reducing_gap=1.0)
        (image if image.mode in ("RGB", "L") else image.convert("RGB")).save(file, "JPEG", quality=quality)
    except OSError as error:
        raise ValueError(f"it is damaged: {error}") from None
    return file.getvalue()
