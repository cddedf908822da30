"""RFC 2544 §26.1: the highest rate at which every frame that is sent comes back."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Trial:
    rate: float  # frames a second that were asked for
    sent: int
    received: int
    seconds: float  # that sending took

    @property
    def lost(self) -> int:
        return max(0, self.sent - self.received)

    @property
    def kept_pace(self) -> bool:
        """A generator that falls behind has tested a lower rate than it was asked for."""
        return self.sent >= 0.98 * self.rate * self.seconds

    @property
    def passed(self) -> bool:
        return self.sent > 0 and self.lost == 0 and self.kept_pace


@dataclass(frozen=True)
class Result:
    best: Trial | None  # none if even the lowest rate failed
    limit: str  # what stood in the way of more: "loss", "generator" or "highest rate"


def search(run: Callable[[float], Trial], highest: float, resolution: float) -> Result:
    """Halves the range of rates until it is `resolution` of the highest, or less."""
    best, low, high, rate, limit = None, 0.0, highest, highest, "highest rate"
    while high - low > resolution * highest:
        trial = run(rate)
        if trial.passed:
            best, low = trial, rate
        else:
            high, limit = rate, "loss" if trial.lost else "generator"
        rate = (low + high) / 2
    return Result(best, limit)
