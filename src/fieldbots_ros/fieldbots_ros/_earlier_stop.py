"""Hears an `estop` that was latched before this node began, and holds the robot until it could have."""

import math
import time
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from std_msgs.msg import Bool

from fieldbots_core import records as r
from fieldbots_ros import qos
from fieldbots_ros.node import Receiver, RecordNode

_DISCOVERY_S = 1.5
_DELIVERY_S = 4.0
"""A kept message that is lost while two ends find each other is offered again after 3 s, in Fast DDS."""


class EarlierStop:
    def __init__(self, node: RecordNode, receive: Receiver) -> None:
        self._receive = receive
        # Only a durable subscription gets a kept message. It matches only the publishers that keep one.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self.subscription = node.create_subscription(
            Bool, "estop", self._hear, qos.EVERY_LATCHED, event_callbacks=quiet
        )
        self._discovered_s, self._delivered_s = time.monotonic() + _DISCOVERY_S, -math.inf
        self._publishers = 0
        self._heard = self._has_moved = False

    def hold(self, moving: bool) -> str:
        """Why the robot must still wait, or empty. Once it has moved, a stop is no longer an earlier one."""
        self._has_moved |= moving
        if self._has_moved:
            return ""
        now_s, publishers = time.monotonic(), self.subscription.get_publisher_count()
        if publishers > self._publishers:
            self._delivered_s = now_s + _DELIVERY_S
        self._publishers = publishers
        # A message does not say which of several publishers sent it.
        unheard = publishers > 1 or (publishers == 1 and not self._heard)
        waits = now_s < self._discovered_s or (unheard and now_s < self._delivered_s)
        return "starting: listening for a latched estop" if waits else ""

    def _hear(self, message: Any) -> None:
        self._heard = True
        self._receive("estop", r.Flag(message.data))
