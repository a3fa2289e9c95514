"""What to spawn for a ros2_controllers file, and how to remap it to the topics that our nodes read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_yaml

_SENSOR_TOPICS = {"IMUSensorBroadcaster": "imu", "RangeSensorBroadcaster": "range"}


def controllers(path: str | Path) -> dict[str, Any]:
    """The file's absolute path, and the remappings of each controller that it gives the manager."""
    document = read_yaml(path)
    declared = _section(document, "controller_manager")
    kinds = {
        name: entry["type"] for name, entry in declared.items() if isinstance(entry, dict) and "type" in entry
    }
    if not kinds:
        raise InputError(f"{path}: its controller_manager section names no controller with a `type`")
    spawned = {name: _remappings(name, str(kind), _section(document, name)) for name, kind in kinds.items()}
    return {"file": str(Path(path).expanduser().resolve()), "controllers": spawned}


def _section(mapping: Mapping[str, Any], node: str) -> Mapping[str, Any]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            ours = str(key).rpartition("/")[2] == node and isinstance(value.get("ros__parameters"), dict)
            if found := value["ros__parameters"] if ours else _section(value, node):
                return found
    return {}


def _remappings(name: str, kind: str, parameters: Mapping[str, Any]) -> list[str]:
    """A sensor's topic is its `sensor_name`, and `X_state_broadcaster`'s local one is `X_states`."""
    topic = _SENSOR_TOPICS.get(kind.rpartition("/")[2])
    if topic and "sensor_name" in parameters:
        return [f"~/{topic}:={parameters['sensor_name']}"]
    if parameters.get("use_local_topics") is True and name.endswith("_state_broadcaster"):
        return [f"~/joint_states:={name.removesuffix('_broadcaster')}s"]
    return []
