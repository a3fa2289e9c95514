"""Recordings as rosbag and rosbag2 leave them."""

from pathlib import Path

import pytest
import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from fieldbots_core.errors import InputError
from fieldbots_core.files.bags import Bag

TYPE = "std_msgs/msg/Float64"
STORAGES = [rosbag2.StoragePlugin.SQLITE3, rosbag2.StoragePlugin.MCAP]


def record(folder, numbers, storage, compression=None):
    """Each number is sent at that many seconds. Returns the storage file."""
    store = get_typestore(Stores.ROS2_JAZZY)
    writer = rosbag2.Writer(folder, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/n", TYPE, typestore=store)
        for number in numbers:
            writer.write(connection, number * 10**9, store.serialize_cdr(store.types[TYPE](number), TYPE))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def heard(path):
    return [entry.message.data for entry in Bag(path).entries({"/n"})]


def test_metadata_that_differs_from_the_storage_hides_nothing():
    bag = Bag(Path(__file__).parent / "cases/bag_qos")
    assert sum(1 for _ in bag.entries(bag.topics)) == bag.count == 1503


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("mode", [rosbag2.CompressionMode.FILE, rosbag2.CompressionMode.MESSAGE])
def test_a_compressed_bag_needs_no_metadata(storage, mode, tmp_path):
    file = record(tmp_path / "bag", range(5), storage, mode)
    (tmp_path / "bag/metadata.yaml").unlink()
    assert heard(tmp_path / "bag") == heard(file) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("storage", STORAGES)
def test_the_parts_of_a_split_bag_are_read_once_and_in_order(storage, tmp_path):
    (tmp_path / "split").mkdir()
    for part in range(11):
        file = record(tmp_path / f"part{part}", [2 * part, 2 * part + 1], storage)
        plain = file.rename(tmp_path / f"split/run_{part}{file.suffix}")
        Path(f"{plain}.zstd").write_bytes(zstandard.compress(plain.read_bytes()))
        if part % 2:
            plain.unlink()
    assert heard(tmp_path / "split") == list(range(22))
    record(tmp_path / "other", [3], storage).rename(tmp_path / f"split/other{file.suffix}")
    with pytest.raises(InputError, match="several recordings"):
        Bag(tmp_path / "split")


def test_a_part_that_is_missing_is_named(tmp_path, caplog):
    file = record(tmp_path / "bag", [1], STORAGES[0])
    (tmp_path / "bag/metadata.yaml").write_text(
        f"rosbag2_bagfile_information: {{relative_file_paths: [{file.name}, bag_1.db3]}}"
    )
    assert Bag(tmp_path / "bag").damaged and "left out bag_1.db3" in caplog.text


def test_a_ros_1_bag_is_read_with_the_names_of_ros_2(tmp_path):
    store, kind = get_typestore(Stores.ROS1_NOETIC), "sensor_msgs/msg/Range"
    header = store.types["std_msgs/msg/Header"](7, store.types["builtin_interfaces/msg/Time"](2, 5), "/sonar")
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        data = store.serialize_ros1(store.types[kind](header, 0, 0.1, 0.0, 4.0, 1.5), kind)
        writer.write(writer.add_connection("range", kind, typestore=store), 3 * 10**9, data)
    for path in (tmp_path / "old.bag", tmp_path):
        (entry,) = Bag(path).entries({"/range"})
        assert (entry.time_s, entry.message.range, entry.message.header.frame_id) == (3, 1.5, "sonar")
