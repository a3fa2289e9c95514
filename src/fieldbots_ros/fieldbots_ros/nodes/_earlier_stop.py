"""Hears an `estop` that was latched before this node began, and holds the robot until it could have."""

import math
import time
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy
from std_msgs.msg import Bool

from fieldbots_core import records as r
from fieldbots_ros import discovery, qos
from fieldbots_ros.node import Receiver, RecordNode

_LOOK_S = 0.1
_LEAST_S = 1.5
_DELIVERY_S = 4.0
"""A kept message that is lost while two ends find each other is offered again after 3 s, in Fast DDS."""


class EarlierStop:
    """`subscriptions` has the durable one, once there is a latched publisher for it to match."""

    def __init__(self, node: RecordNode, receive: Receiver) -> None:
        self._node, self._receive = node, receive
        self.subscriptions: list[Any] = []
        real_s = -math.inf if node.naming.sim_time else node.began_s + discovery.others_s()
        self._discovered_s, self._delivered_s = max(time.monotonic() + _LEAST_S, real_s), -math.inf
        self._publishers = 0
        self._heard = self._has_moved = False
        node.every(_LOOK_S, self._look_around)

    def hold(self, moving: bool) -> str:
        """Why the robot must still wait, or empty. Once it has moved, a stop is no longer an earlier one."""
        self._has_moved |= moving
        if self._has_moved:
            return ""
        self._look_around()
        # A message does not say which of several publishers sent it.
        now_s, unheard = time.monotonic(), self._publishers > 1 or (self._publishers == 1 and not self._heard)
        waits = now_s < self._discovered_s or (unheard and now_s < self._delivered_s)
        return "starting: listening for a latched estop" if waits else ""

    def _look_around(self) -> None:
        peers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name("estop"))
        latched = sum(peer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for peer in peers)
        if latched > self._publishers:
            self._delivered_s = time.monotonic() + _DELIVERY_S
        self._publishers = latched
        # Only a durable subscription gets a kept message, but every other publisher is warned of it.
        if latched and not self.subscriptions:
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            self.subscriptions.append(
                self._node.create_subscription(
                    Bool, "estop", self._hear, qos.EVERY_LATCHED, event_callbacks=quiet
                )
            )

    def _hear(self, message: Any) -> None:
        self._heard = True
        self._receive("estop", r.Flag(message.data))
