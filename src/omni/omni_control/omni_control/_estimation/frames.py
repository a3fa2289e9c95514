"""Follows a transform from `map` to `odom` that another node, such as AMCL, publishes on TF."""

import math

from fieldbots_core.controller import Tick
from omni_control._plane import Triple, flat

_LOOK_S = 0.1


class OutsideMap:
    def __init__(self) -> None:
        self._looked_s = -math.inf
        self._odom: Triple | None = None

    def odom_in_map(self, tick: Tick) -> Triple | None:
        if tick.now_s - self._looked_s >= _LOOK_S or (tick.intent.order and tick.intent.order.is_new):
            found = tick.locate("odom", "map")
            self._looked_s, self._odom = tick.now_s, found and flat(*found)
        return self._odom
