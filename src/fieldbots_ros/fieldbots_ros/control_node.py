"""A controller on the graph."""

import math
import statistics
import time
from collections import deque
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fieldbots_core import records as r
from fieldbots_core.ports import Output
from fieldbots_core.safety import pace
from fieldbots_core.safety.clocks import WALL_S
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros import _transforms
from fieldbots_ros._earlier_stop import EarlierStop
from fieldbots_ros._latch import Departure, Latch
from fieldbots_ros._shared_parameters import SharedParameters
from fieldbots_ros.graph import Graph
from fieldbots_ros.node import DIAGNOSTICS, RecordNode
from fieldbots_ros.place import Place

_REPORT_S = 0.1
_DISPLAY_S = 0.2
_STREAMED = ("cmd_vel", "joy", "jog")


class ControllerNode(RecordNode):
    """Steps as its first sensor arrives, and on a timer when that sensor or the clock is late.

    With `paced`, it steps only when `step` is called, and `awaited` tracks the messages still on their way.
    """

    commands_motion = True

    def __init__(self, graph: Graph, place: Place, supervisor: Supervisor, paced: bool = False) -> None:
        super().__init__(supervisor.node.name, graph, place)
        self.supervisor = supervisor
        self.awaited: set[str] = set()
        ports = supervisor.ports
        commands = [Output(command.topic, command.type, command.description) for command in ports.commands]
        self.advertise([*commands, *supervisor.outputs, DIAGNOSTICS])
        params, leads = supervisor.params, supervisor.operator is not None
        # A value that only one other node uses matters here only if this node was given one too.
        elsewhere = {"hardware_plugin", *(() if leads else ("assist",))} - params.model_fields_set
        compared = type(params).model_fields.keys() - elsewhere
        self._shared = SharedParameters(self, params, supervisor.retune, compared, leads)
        _transforms.listen(self, supervisor.frames.hear)
        self._paced = paced
        self._step_times_s: deque[float] = deque([0.0], maxlen=25)
        self._clock_s, self._clock_moved_s = 0.0, time.monotonic()
        self._reported_s = self._displayed_s = self._logged_s = -math.inf
        self._reported_stop = self._logged = ""
        self._latch: Latch | None = None
        self._departure: Departure | None = None
        self._has_stepped = False
        once = {"estop", "cancel_goal", "initialpose", *(goal.topic for goal in ports.goals)}
        for topic, kind in supervisor.inputs.items():
            (self.listen_surely if topic in once else self.listen)(topic, kind, self._receive)
        if supervisor.operator is not None:
            self._earlier_stop = EarlierStop(self, self._receive)
            self.create_service(SetBool, "assist", self._switch_assist)
            self.create_service(Trigger, "reset_estop", self._reset_estop)
        if not paced:
            self.every(min(ports.period_s, _REPORT_S), self._watch)
            self._remember_stop()

    def remember(self, alone: bool) -> None:
        """Carry the emergency stop, and the loss of the pose, over from and to other runs of this node."""
        self._departure = Departure(self.place, self.supervisor.node.name, alone)
        self._remember_stop()

    def _remember_stop(self) -> None:
        if self.supervisor.operator is not None and self._latch is None:
            self._latch = Latch(self.place, self.supervisor.operator)

    def step(self, now_s: float) -> r.Messages:
        if not self._has_stepped and self._departure is not None and self._departure.inherited(now_s):
            self.supervisor.lose(f"{self.supervisor.node.name} was restarted, and has lost the pose")
        self._has_stepped = True
        if self._latch is not None:
            self.supervisor.hold = self._earlier_stop.hold(moving=not self.supervisor.stop)
        if dispute := self._shared.dispute:
            self.supervisor.fail(dispute, now_s)
        start_s = time.perf_counter()
        messages = self.supervisor.step(now_s)
        self._step_times_s.append(time.perf_counter() - start_s)
        self.send(messages, now_s)
        if self._latch is not None:
            self._latch.save()  # A controller may have tripped the stop.
        if self._departure is not None and isinstance(odom := messages.get("odom"), r.Odometry):
            self._departure.watch(odom, now_s)
        return messages

    def report(self, now_s: float) -> None:
        """Publish what people look at. Its pace is the wall's, however fast a simulation runs."""
        wall_s, supervisor = time.monotonic(), self.supervisor
        if supervisor.stop != self._reported_stop or wall_s - self._reported_s >= _REPORT_S * 0.9:
            self._reported_s, self._reported_stop = wall_s, supervisor.stop
            status = supervisor.status(now_s)
            status.values["step_ms"] = f"{statistics.median(self._step_times_s) * 1e3:.3f}"
            self.send({DIAGNOSTICS.topic: status}, now_s)
            if not self._paced and status.message != self._logged and wall_s - self._logged_s > 1.0:
                self._logged, self._logged_s = status.message, wall_s
                self.get_logger().info(status.message)
        if wall_s - self._displayed_s >= _DISPLAY_S * 0.9:
            self._displayed_s = wall_s
            self.send(supervisor.display(), now_s)

    def leave(self, clean: bool) -> None:
        now_s = self.now_s()
        last = self.supervisor.leave(now_s)
        self.send(last, now_s)
        self.flush(last)
        if self._departure is not None:
            self._departure.close(clean)

    def _receive(self, topic: str, record: r.Record) -> None:
        now_s = self.now_s()
        self.awaited.discard(topic)
        if now_s == 0 and topic != "estop":
            return  # With no time yet, its age could never be told.
        if topic in _STREAMED and now_s < WALL_S < record.stamp_s:
            # A simulation may run at any speed, so a stamp in wall time tells only the command's age.
            record.stamp_s += now_s - time.time()
        fresh = self.supervisor.receive(topic, record, now_s)
        if fresh and not self._paced and pace.prompts(self.supervisor, topic, now_s):
            self.step(now_s)
        elif topic == "estop" and self._latch is not None:
            self._latch.save()

    def _watch(self) -> None:
        now_s, wall_s, supervisor = self.now_s(), time.monotonic(), self.supervisor
        if now_s != self._clock_s:
            self._clock_s, self._clock_moved_s = now_s, wall_s
        if now_s == 0 or wall_s - self._clock_moved_s > supervisor.params.sensor_timeout_s:
            supervisor.fail(
                "/clock has stopped: is the simulator running?" if now_s else "waiting for /clock", now_s
            )
            self.send(supervisor.leave(now_s), now_s)
        elif pace.overdue(supervisor, now_s):
            self.step(now_s)
        self.report(now_s)

    def _switch_assist(self, request: Any, response: Any) -> Any:
        assert self.supervisor.operator is not None
        self.supervisor.operator.assist = request.data
        return self._answer(response, "assist is on" if request.data else "assist is off")

    def _reset_estop(self, _: Any, response: Any) -> Any:
        operator = self.supervisor.operator
        assert operator is not None
        if not operator.estop:
            return self._answer(response, "the emergency stop was not set")
        operator.estop, operator.trip = False, ""
        operator.forget()
        return self._answer(response, "the emergency stop is released")

    def _answer(self, response: Any, message: str) -> Any:
        if self._latch is not None:
            self._latch.save()
        response.success, response.message = True, message
        return response
