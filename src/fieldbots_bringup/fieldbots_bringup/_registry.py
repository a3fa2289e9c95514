"""The registry of robots. A robot's packages are imported only when they are asked for."""

import importlib
import importlib.util
from types import ModuleType

from fieldbots_core.errors import FieldbotsError, unknown

ROBOTS = {
    "kenaf": "tracked rescue robot with four flippers",
    "rover": "planetary rover on loose soil",
    "omni": "omni-wheel base",
    "auv": "underwater vehicle with an arm",
    "ets7": "ETS-VII free-flying space arm",
}


def known(name: str) -> str:
    if name.lower() not in ROBOTS:
        raise unknown("robot", name, ROBOTS)
    return name.lower()


def has(name: str, side: str, module: str) -> bool:
    package = f"{known(name)}_{side}"
    return bool(importlib.util.find_spec(package) and importlib.util.find_spec(f"{package}.{module}"))


def load(name: str, side: str, module: str) -> ModuleType:
    package = f"{known(name)}_{side}"
    if not has(name, side, module):
        raise FieldbotsError(f"this needs {package}.{module}, which is not installed")
    return importlib.import_module(f"{package}.{module}")
