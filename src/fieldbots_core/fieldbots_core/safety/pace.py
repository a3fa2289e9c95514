"""When a controller steps if its readings come at their own pace, from drivers or from a recording."""

from fieldbots_core.safety.supervisor import Supervisor

_LATE = 1.5
"""Periods after which a controller steps without its first sensor."""


def prompts(supervisor: Supervisor, topic: str, now_s: float) -> bool:
    """Whether a fresh reading on `topic` starts a step. Jitter may bring it a little early."""
    period_s, first = supervisor.ports.period_s, supervisor.ports.sensors[0]
    gap_s = max(period_s - 0.5 / first.rate_hz, period_s / 2)
    return topic == first.topic and now_s - supervisor.stepped_s >= gap_s


def overdue(supervisor: Supervisor, now_s: float) -> bool:
    return not 0 <= now_s - supervisor.stepped_s < _LATE * supervisor.ports.period_s
