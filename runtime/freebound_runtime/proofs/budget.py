"""What one search may spend."""

import time

from freebound_runtime.base import deadline
from freebound_runtime.base.options import Progress


class Budget:
    """A number of steps and of processor seconds. Running out only ever leaves a search incomplete."""

    def __init__(self, task: str, unit: str, steps: int, seconds: float, progress: Progress) -> None:
        self._task, self._unit, self.steps, self._seconds, self._progress = task, unit, steps, seconds, progress
        self._deadline = time.thread_time() + seconds
        self.spent, self.exhausted = 0, False

    def spend(self) -> bool:
        """Take one step, if any is left."""
        deadline.check()
        self.exhausted = self.spent >= self.steps or time.thread_time() >= self._deadline
        if not self.exhausted:
            self.spent += 1
            if self.spent % 100 == 0:
                self._progress(self._task, self.spent, self.steps)
        return not self.exhausted

    @property
    def limit(self) -> str:
        """The limit that binds, in words."""
        if deadline.has_passed():
            return "the time limit"
        if self.exhausted and self.spent < self.steps:
            return f"its limit of {self._seconds:g} seconds, after {self.spent:,} {self._unit}"
        return f"its limit of {self.steps:,} {self._unit}"
