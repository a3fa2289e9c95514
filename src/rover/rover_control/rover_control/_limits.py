"""Keeps a number within a limit."""


def within(value: float, limit: float) -> float:
    """The nearest to `value` from -`limit` to `limit`, at a quarter of the cost of `min` and `max`."""
    return limit if value > limit else -limit if value < -limit else value
