"""Judges a person's driving. A trial's own verdict is about its script, which was not followed."""

from typing import Any

from fieldbots_core.plant import Trial
from fieldbots_core.simulation.judging import verdict

_MISHAPS = ("tipped", "fell", "touched")
"""The broken promises that do not depend on what the script would have ordered."""


class Attempt:
    """From a start to the next reset. It succeeds if the task was done at some time, with no mishap."""

    def __init__(self, trial: Trial) -> None:
        self.time_s = self._driven_s = self._assisted_s = 0.0
        self._trial, self._done, self._was_finished = trial, "", False

    def observe(self, now_s: float, driven: bool, assist: bool) -> None:
        elapsed_s, self.time_s = now_s - self.time_s, now_s
        self._driven_s += driven * elapsed_s
        self._assisted_s += (driven and assist) * elapsed_s
        if self._trial.finished and not (self._was_finished or self._done):
            summary = self._trial.summary()
            self._done = summary.get("outcome", "done") if summary.get("success") else ""
        self._was_finished = self._trial.finished

    def summary(self) -> dict[str, Any]:
        summary = self._trial.summary()
        mishap = summary["broken"] if summary.get("broken") in _MISHAPS else ""
        # A scenario with no task never finishes, and has its own word for a run without a mishap.
        done = self._done or (summary.get("outcome", "done") if summary.get("success") else "")
        outcome = summary["outcome"] if mishap else done or "driven_by_hand"
        assist = "on" if self._assisted_s == self._driven_s else "partly" if self._assisted_s else "off"
        summary |= verdict(outcome, bool(done), broken=mishap, margin=summary.get("margin", 1.0))
        return summary | {
            "time_s": self.time_s,
            "driven_s": self._driven_s,
            "assist": assist if self._driven_s else "unused",
        }
