"""How long a new node must look before it may conclude that another is not there.

Fast DDS answers a newcomer once. On a busy host that answer is lost in about a third of all starts, and the
newcomer then waits for the other's next announcement, which by default comes every 3 s.
"""

import math
import os

from fieldbots_core.errors import InputError
from fieldbots_core.resources import resource

OURS_S = 1.0
"""For our own nodes, which announce themselves three times in it."""
_SETTING = "FIELDBOTS_DISCOVERY_S"
_PROFILE, _JAZZYS_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def announce_often() -> None:
    """Call it before ROS starts. A user's own profile stays in force."""
    if not (os.environ.get(_PROFILE) or os.environ.get(_JAZZYS_PROFILE)):
        name = _JAZZYS_PROFILE if os.environ.get("ROS_DISTRO") == "jazzy" else _PROFILE
        os.environ[name] = str(resource("config/fast_dds.xml"))


def others_s() -> float:
    """For everyone else's nodes."""
    text = os.environ.get(_SETTING) or "3.5"
    try:
        if OURS_S <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{_SETTING} = {text!r}: should be a time in seconds, at least {OURS_S:g}")
