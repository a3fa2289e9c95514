"""How a judge says what became of a run. docs/stress.md lists the usual words for a broken promise."""

from typing import Any


def verdict(
    outcome: str, done: bool, *, broken: str = "", needless_stop: bool = False, margin: float = 1.0
) -> dict[str, Any]:
    """The keys with which a trial's summary starts. `fieldbots stress` reads them.

    Args:
        outcome: How the run ended, in a word or two.
        done: The robot did its task. A stop for a true hazard is not done, and breaks no promise.
        broken: The first promise that it broke, if any.
        needless_stop: It came to no harm, but did not do a task that is within its stated limits.
        margin: How near it came to breaking a promise at the worst moment: 1 is far, and 0 is the brink.
    """
    return {
        "success": bool(done and not broken),
        "outcome": outcome,
        "broken": broken,
        "needless_stop": bool(needless_stop and not (done or broken)),
        "margin": 0.0 if broken else min(max(float(margin), 0.0), 1.0),
    }
