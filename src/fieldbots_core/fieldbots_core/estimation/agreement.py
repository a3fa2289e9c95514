"""Says when outside fixes go on disagreeing with an estimate, which is then lost."""

import math

_FEWEST, _MOST = 3, 10
"""Outliers, net of sound fixes: the fewest that lose the pose, and the most that are held against it."""


class FixAgreement:
    """Counts the outside fixes that the filter has refused, net of those that it has taken.

    Attributes:
        lost: Fixes have gone on disagreeing for `patience_s`. It ends once they agree again, or at `reset`.
    """

    def __init__(self, patience_s: float = 1.0) -> None:
        self._patience_s = patience_s
        self.reset()

    def reset(self) -> None:
        """The pose has been set anew."""
        self.lost, self._outliers, self._since_s = False, 0, math.inf

    @property
    def doubted(self) -> bool:
        """Whether an outlier still stands against the estimate."""
        return self._outliers > 0

    def hear(self, taken: bool, now_s: float) -> None:
        self._outliers = min(self._outliers + (-1 if taken else 1), _MOST)
        if self._outliers <= 0:
            self.reset()
        elif not taken:
            self._since_s = min(self._since_s, now_s)
            self.lost |= self._outliers >= _FEWEST and now_s - self._since_s >= self._patience_s
