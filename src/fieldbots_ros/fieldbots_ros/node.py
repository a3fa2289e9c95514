"""The base of every node: topics that carry records, and parameters from their declaration."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.parameter import Parameter

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.params import Params
from fieldbots_core.ports import Output
from fieldbots_ros import qos
from fieldbots_ros.decode import decode
from fieldbots_ros.encode import Encoder, message_class
from fieldbots_ros.graph import Graph
from fieldbots_ros.place import Place

DIAGNOSTICS = Output("/diagnostics", r.Status, "Each node's state in plain words, and its live figures.")
_TWIN_S = 0.25
Receiver = Callable[[str, r.Record], None]


class RecordNode(Node):  # type: ignore[misc]
    """In simulation its time comes from `NAMESPACE/clock`, so that two simulators can run side by side."""

    commands_motion = False

    def __init__(self, name: str, graph: Graph, place: Place) -> None:
        super().__init__(
            name,
            context=graph.context,
            namespace=place.namespace or "/",
            cli_args=["--ros-args", "-r", "/clock:=clock"] if place.sim_time else None,
            parameter_overrides=[Parameter("use_sim_time", value=True)] if place.sim_time else None,
        )
        self.place = place
        self.encoder = Encoder(place)
        self._outlets: dict[str, tuple[Any, bool]] = {}
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def now_s(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def every(self, period_s: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which goes on when simulated time stops."""
        return self.create_timer(period_s, callback, clock=self._steady)

    def advertise(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            profile = qos.LATCHED if output.latched else qos.RELIABLE
            # `estop` also has a subscription for latched publishers, which ours is not meant to match.
            events = PublisherEventCallbacks(use_default_callbacks=output.topic != "estop")
            kind = message_class(output.type.ros_type)
            publisher = self.create_publisher(kind, output.topic, profile, event_callbacks=events)
            self._outlets[output.topic] = publisher, output.latched

    @property
    def advertised(self) -> list[str]:
        return list(self._outlets)

    def listeners(self, topic: str) -> int:
        return self._outlets[topic][0].get_subscription_count()

    def send(self, messages: r.Messages, now_s: float) -> None:
        """Publish in order, sparing the conversion of what nobody listens to."""
        for topic, record in messages.items():
            publisher, latched = self._outlets[topic]
            if latched or publisher.get_subscription_count():
                publisher.publish(self.encoder.encode(record, now_s))

    def flush(self, topics: Iterable[str]) -> None:
        """Give reliable subscribers a moment to get the last messages."""
        for topic in topics:
            self._outlets[topic][0].wait_for_all_acked(Duration(seconds=0.15))

    def listen(
        self, topic: str, kind: type[r.Record], receive: Receiver, profile: Any = qos.BEST_EFFORT
    ) -> None:
        place = self.place
        self.create_subscription(
            message_class(kind.ros_type), topic, lambda m: receive(topic, decode(kind, m, place)), profile
        )

    def listen_surely(self, topic: str, kind: type[r.Record], receive: Receiver) -> None:
        """For a message sent once: reliable from a reliable publisher, yet heard from a best-effort one."""
        # A reliable publisher reaches both subscriptions, so each message waits here for its twin.
        singles: deque[tuple[bool, Any, float]] = deque(maxlen=32)

        def subscribe(reliable: bool) -> None:
            def hear(message: Any) -> None:
                now_s = time.monotonic()
                for index, (side, twin, heard_s) in enumerate(singles):
                    if side != reliable and now_s - heard_s < _TWIN_S and twin == message:
                        del singles[index]
                        return
                singles.append((reliable, message, now_s))
                receive(topic, decode(kind, message, self.place))

            # One of the pair not matching is expected, and needs no warning.
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            profile = qos.RELIABLE if reliable else qos.BEST_EFFORT
            self.create_subscription(
                message_class(kind.ros_type), topic, hear, profile, event_callbacks=quiet
            )

        subscribe(True)
        subscribe(False)

    def expose(self, params: Params, retune: Callable[[Any], None] | None = None) -> None:
        """Declare `params` as ROS parameters. With `retune`, the live ones can be set, once validated."""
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
                read_only=not (retune and about.get("live")),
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

    def leave(self, clean: bool) -> None:
        """Called before the node is destroyed, also after a signal or, with `clean` false, an exception."""
