"""Our ROS node: topics that carry records, and parameters from their declaration."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from functools import cache, partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.files.pictures import camera_topics, info_topic
from fieldbots_core.params import Params
from fieldbots_core.ports import Command, Output
from fieldbots_ros import qos
from fieldbots_ros.decode import decode
from fieldbots_ros.encode import Encoder, message_class
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.process import RosProcess

DIAGNOSTICS = Output("/diagnostics", r.Status, "Each node's state in plain words, and its live figures.")
SIMULATOR = "simulator"
_TWIN_S = _MATCH_S = 0.25
_encoder = cache(Encoder)
Receiver = Callable[[str, r.Record], None]


class RecordNode(Node):  # type: ignore[misc]
    """In simulation its time comes from `NAMESPACE/clock`, so that two simulators can run side by side.

    Attributes:
        naming: As given, but in the namespace where ROS's arguments have put the node.
    """

    def __init__(self, name: str, ros: RosProcess, naming: RosNaming) -> None:
        follows = naming.sim_time and name != SIMULATOR
        super().__init__(
            name,
            context=ros.context,
            namespace=naming.namespace or "/",
            cli_args=["--ros-args", "-r", "/clock:=clock"] if follows else None,
            parameter_overrides=[Parameter("use_sim_time", value=follows)] if naming.sim_time else None,
        )
        self.ros, self.began_s = ros, time.monotonic()
        self.naming = dataclasses.replace(naming, namespace=self.get_namespace().rstrip("/"))
        self._outlets: dict[str, tuple[Any, bool]] = {}
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        ros.add(self)

    @property
    def encoder(self) -> Encoder:
        return _encoder(self.naming)

    def overrides(self) -> dict[str, Any]:
        """The parameters that ROS's arguments give this node, before any is declared."""
        values = {key: parameter.value for key, parameter in self._parameter_overrides.items()}
        return {key: v.tolist() if hasattr(v, "tolist") else v for key, v in values.items()}

    def now_s(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def every(self, period_s: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which goes on when simulated time stops."""
        return self.create_timer(period_s, callback, clock=self._steady)

    def advertise(self, outputs: Iterable[Output | Command], prefix: str = "") -> None:
        """With a `prefix`, what is sent on each topic goes out under a longer name."""
        for output in outputs:
            latched = isinstance(output, Output) and output.latched
            # `estop` also has a subscription for latched publishers, which ours is not meant to match.
            events = PublisherEventCallbacks(use_default_callbacks=output.topic != "estop")
            kind, profile = message_class(output.type.ros_type), qos.LATCHED if latched else qos.RELIABLE
            publisher = self.create_publisher(kind, prefix + output.topic, profile, event_callbacks=events)
            self._outlets[output.topic] = publisher, latched

    def withdraw(self, topic: str) -> None:
        self.destroy_publisher(self._outlets.pop(topic)[0])

    @property
    def advertised(self) -> list[str]:
        return list(self._outlets)

    def listeners(self, topic: str) -> int:
        return self._outlets[topic][0].get_subscription_count()

    def send(self, messages: r.Messages, now_s: float) -> None:
        """Publish in order, sparing the conversion of what nobody listens to."""
        encoder = self.encoder
        for topic, record in messages.items():
            publisher, latched = self._outlets[topic]
            if latched or publisher.get_subscription_count():
                publisher.publish(encoder.encode(record, now_s))

    def flush(self, topics: Iterable[str]) -> None:
        """Give reliable subscribers a moment to get the last messages."""
        for topic in topics:
            self._outlets[topic][0].wait_for_all_acked(Duration(seconds=0.15))

    def listen(
        self,
        topic: str,
        kind: type[r.Record],
        receive: Receiver,
        profile: Any = qos.BEST_EFFORT,
        prefix: str = "",
    ) -> Any:
        def hear(message: Any) -> None:
            receive(topic, decode(kind, message, self.naming))

        if kind is r.Cloud:
            return self.subscribe_to_large(kind.ros_type, topic, hear)
        return self.create_subscription(message_class(kind.ros_type), prefix + topic, hear, profile)

    def subscribe_to_large(
        self, ros_type: str, topic: str, hear: Callable[[Any], None], raw: bool = False
    ) -> None:
        """Reliably, unless a publisher is best-effort. DDS loses most best-effort messages of a megabyte."""
        kind, quiet = message_class(ros_type), SubscriptionEventCallbacks(use_default_callbacks=False)
        current: dict[bool, Any] = {}

        def match() -> None:
            reliable = not self.has_best_effort_publisher(topic)
            if reliable not in current:
                if current:
                    self.destroy_subscription(current.pop(not reliable))
                profile = qos.RELIABLE if reliable else qos.BEST_EFFORT
                current[reliable] = self.create_subscription(
                    kind, topic, hear, profile, event_callbacks=quiet, raw=raw
                )

        match()
        self.every(_MATCH_S, match)

    def watch_cameras(self, named: str, hear: Callable[[str, type[r.Record], bytes], None]) -> None:
        """Pass on, undecoded, the pictures and the `CameraInfo` of each camera that appears, by its name."""
        known: set[str] = set()

        def search() -> None:
            types = {name: kinds[0] for name, kinds in self.get_topic_names_and_types()}
            published = {
                name: kind for name, kind in types.items() if "Image" in kind and self.count_publishers(name)
            }
            for camera, (topic, kind) in camera_topics(published, self.naming.namespace, named).items():
                if camera not in known:
                    known.add(camera)
                    self.subscribe_to_large(kind.ros_type, topic, partial(hear, camera, kind), raw=True)
                    info = partial(hear, camera, r.CameraInfo)
                    self.subscribe_to_large(r.CameraInfo.ros_type, info_topic(camera), info, raw=True)

        self.every(1.0, search)

    def unpack(self, kind: type[r.Record], data: bytes) -> r.Record:
        return decode(kind, deserialize_message(data, message_class(kind.ros_type)), self.naming)

    def has_best_effort_publisher(self, topic: str) -> bool:
        peers = self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
        return any(peer.qos_profile.reliability == qos.BEST_EFFORT.reliability for peer in peers)

    def listen_surely(self, topic: str, kind: type[r.Record], receive: Receiver) -> list[Any]:
        """For a message sent once: reliable from a reliable publisher, yet heard from a best-effort one."""
        # A reliable publisher reaches both subscriptions, so each message waits here for its twin.
        singles: deque[tuple[bool, Any, float]] = deque(maxlen=32)

        def subscribe(reliable: bool) -> Any:
            def hear(message: Any) -> None:
                now_s = time.monotonic()
                for index, (side, twin, heard_s) in enumerate(singles):
                    if side != reliable and now_s - heard_s < _TWIN_S and twin == message:
                        del singles[index]
                        return
                singles.append((reliable, message, now_s))
                receive(topic, decode(kind, message, self.naming))

            # One of the pair not matching is expected, and needs no warning.
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            profile = qos.RELIABLE if reliable else qos.BEST_EFFORT
            return self.create_subscription(
                message_class(kind.ros_type), topic, hear, profile, event_callbacks=quiet
            )

        return [subscribe(True), subscribe(False)]

    def expose(
        self, params: Params, retune: Callable[[Any], None] | None = None, live: Collection[str] | None = None
    ) -> None:
        """Declare `params` as ROS parameters. With `retune`, the live ones can be set, once validated.

        `live` narrows those to the ones that this node acts on.
        """
        for key, value in params.model_dump().items():
            about = params.about(key)
            limits = [
                f"{word} {about[end]:g}"
                for word, end in (("from", "low"), ("to", "high"))
                if about.get(end) is not None
            ]
            descriptor = ParameterDescriptor(
                description=about["description"],
                additional_constraints=" ".join(
                    [*limits, about.get("unit", ""), *map(str, about["choices"])]
                ).strip(),
                read_only=not (retune and about.get("live") and (live is None or key in live)),
                dynamic_typing=True,
            )
            self.declare_parameter(key, list(value) if isinstance(value, tuple) else value, descriptor, True)

        def validate(changes: list[Any]) -> Any:
            nonlocal params
            values = {change.name: change.value for change in changes if change.name != "use_sim_time"}
            try:
                if len(values) < len(changes):
                    raise InputError("use_sim_time cannot change while the node runs")
                params = params.changed(
                    **{k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()}
                )
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            if retune is not None:
                retune(params)
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(validate)


def hear_at_once(subscriptions: Iterable[Any]) -> None:
    """Take what waits on these now. The executor serves messages in turn, and may be seconds behind."""
    for each in subscriptions:
        with each.handle:
            while (taken := each.handle.take_message(each.msg_type, each.raw)) is not None:
                each.callback(taken[0])
