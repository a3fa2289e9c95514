import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from fieldbots_core.records import Cloud
from fieldbots_ros.decode import decode

TYPES = get_typestore(Stores.ROS2_JAZZY).types


@pytest.mark.parametrize(("kind", "datatype"), [("<f4", 7), (">f4", 7), ("<f8", 8)])
def test_a_cloud_is_read_whatever_its_numbers_and_padding(kind, datatype):
    size, table = np.dtype(kind).itemsize, np.arange(2 * 13).reshape(2, 13).astype(kind)
    fields = [
        TYPES["sensor_msgs/msg/PointField"](name, (k + 1) * size, datatype, 1) for k, name in enumerate("xyz")
    ]
    layout = {
        "height": 2,
        "width": 3,
        "point_step": 4 * size,
        "row_step": 13 * size,
        "is_bigendian": ">" in kind,
    }
    message = TYPES["sensor_msgs/msg/PointCloud2"](
        None, fields=fields, data=table.view(np.uint8).ravel(), is_dense=True, **layout
    )
    assert decode(Cloud, message).points.tolist() == table[:, :12].reshape(6, 4)[:, 1:].tolist()
    message.data = message.data[:20]
    assert decode(Cloud, message).points.shape == (0, 3)
