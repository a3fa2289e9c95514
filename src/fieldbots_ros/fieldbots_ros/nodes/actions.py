"""Serves a robot's goals as actions. They pass the same arbiter and checks as the goal topics."""

import importlib
import importlib.util
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future

from fieldbots_core.controller import Order
from fieldbots_ros.nodes._action_kinds import ActionKind, kind_of
from fieldbots_ros.nodes.control import ControllerNode

_PREFIX = "goals/"
"""Nav2 and ros2_control serve the same actions without it."""
_UPDATE_S = 0.1


@dataclass
class _Pursuit:
    handle: Any
    kind: ActionKind
    order: Order
    began_s: float
    action: Any
    ended: Any = field(default_factory=Future)


class GoalActions:
    """Every goal is accepted, so that one which cannot be carried out still ends with its reason."""

    def __init__(self, control: ControllerNode) -> None:
        self._control, node = control, control.node
        self._pursuits: list[_Pursuit] = []
        missing = set()
        for goal in control.supervisor.ports.goals:
            if (kind := kind_of(goal)) is None:
                continue
            package, name = kind.ros_type
            if importlib.util.find_spec(package) is None:
                missing.add(package)
                continue
            action = getattr(importlib.import_module(f"{package}.action"), name)
            served = kind(goal, node, control.supervisor)
            ActionServer(
                node,
                action,
                _PREFIX + served.name,
                self._conclude,
                handle_accepted_callback=partial(self._begin, served, action),
                cancel_callback=self._cancel,
            )
        if missing:
            node.get_logger().info(
                f"{', '.join(sorted(missing))}: not installed, so those goals are topics only"
            )
        node.every(_UPDATE_S, self._update)

    def _begin(self, kind: ActionKind, action: Any, handle: Any) -> None:
        control, now_s = self._control, self._control.node.now_s()
        record = control.on_our_clock(kind.record(handle.request), now_s)
        if complaint := control.distrust():
            order = Order(kind.goal.topic, record)
            order.refuse(complaint)
        else:
            order = control.supervisor.order(kind.goal.topic, record, now_s)
        self._pursuits.append(_Pursuit(handle, kind, order, now_s, action))
        handle.execute()

    def _cancel(self, handle: Any) -> Any:
        operator = self._control.supervisor.operator
        if any(each.handle == handle and each.order is operator.order for each in self._pursuits):
            operator.cancel("by the action's client")
        return CancelResponse.ACCEPT

    def _update(self) -> None:
        now_s = self._control.node.now_s()
        for each in self._pursuits:
            if not each.order.outcome:
                feedback = each.action.Feedback()
                each.kind.feed_back(feedback, each.order, max(now_s - each.began_s, 0.0))
                each.handle.publish_feedback(feedback)
            elif not each.ended.done():
                each.ended.set_result(None)

    async def _conclude(self, handle: Any) -> Any:
        pursuit = next(each for each in self._pursuits if each.handle == handle)
        await pursuit.ended
        self._pursuits.remove(pursuit)
        result = pursuit.action.Result()
        if pursuit.kind.conclude(result, handle.request, pursuit.order):
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result
