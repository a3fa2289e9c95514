"""A robot's nodes share one set of parameters, though each may have a process of its own."""

import json
import time
from collections.abc import Callable, Collection
from typing import Any

from rclpy.parameter import Parameter
from std_msgs.msg import String

from fieldbots_core.params import Params
from fieldbots_ros import qos
from fieldbots_ros.node import RecordNode

_TOPIC = "_parameters"


class SharedParameters:
    """Declares `params` on `node`. Each live one takes the value last set on any of the robot's nodes.

    Args:
        compared: Those of the others that this node depends on. They cannot follow, and so must agree.
        leads: Whether this node's value wins, if two nodes were started with different ones.
    """

    def __init__(
        self,
        node: RecordNode,
        params: Params,
        retune: Callable[[Any], None],
        compared: Collection[str],
        leads: bool = False,
    ) -> None:
        self._node, self._params, self._retune = node, params, retune
        self._live = {key for key in type(params).model_fields if params.about(key).get("live")}
        self._compared = set(compared) - self._live
        # When each was last set. A value given at the start is older than any set since.
        self._set_s = dict.fromkeys(params.model_fields_set & self._live, 2.0 if leads else 1.0)
        self._adopting = False
        self._disputes: dict[str, str] = {}
        node.expose(params, self._changed)
        self._publisher = node.create_publisher(String, _TOPIC, qos.LATCHED)
        node.create_subscription(String, _TOPIC, self._hear, qos.EVERY_LATCHED)
        self._announce()

    @property
    def dispute(self) -> str:
        """What two nodes disagree on, or empty."""
        return next(filter(None, self._disputes.values()), "")

    def _changed(self, params: Params) -> None:
        if not self._adopting:
            for key in self._live:
                if getattr(params, key) != getattr(self._params, key):
                    self._set_s[key] = max(time.time(), self._set_s.get(key, 0.0) + 1e-3)
        self._params = params
        self._retune(params)
        self._announce()

    def _announce(self) -> None:
        values = self._params.model_dump(mode="json", include=self._compared | set(self._set_s))
        message = {"node": self._node.get_name(), "values": values, "set_s": self._set_s}
        self._publisher.publish(String(data=json.dumps(message)))

    def _hear(self, message: Any) -> None:
        try:
            said = json.loads(message.data)
            peer, theirs = str(said["node"]), dict(said["values"])
            newer = {k: float(s) for k, s in said["set_s"].items() if s > self._set_s.get(k, 0.0)}
            changes = [Parameter(key, value=theirs[key]) for key in newer.keys() & self._live]
        except (ValueError, KeyError, TypeError, AttributeError):
            return
        ours = self._params.model_dump(mode="json")
        differing = sorted(key for key in self._compared & theirs.keys() if theirs[key] != ours[key])
        if changes:
            before, self._set_s, self._adopting = self._set_s, self._set_s | newer, True
            if not self._node.set_parameters_atomically(changes).successful:
                self._set_s, differing = before, [*differing, changes[0].name]
            self._adopting = False
        self._disputes[peer] = "".join(
            f"parameter {key} is {theirs[key]!r} on {peer} but {ours[key]!r} on {self._node.get_name()}; "
            "start all of a robot's nodes with the same value"
            for key in differing[:1]
        )
