"""How many requests a period still has to bring, from the user's guess and what has come."""

from dataclasses import dataclass
from typing import Self

SLICES = 24
# The forecast counts for as much as this share of a period's traffic.
_FORECAST_WORTH = 0.02
# The weight of the latest period in the shape of the next.
_RECENCY = 0.7


@dataclass
class Traffic:
    """Times here are shares of the period, from 0 to 1."""

    forecast: list[float]
    """The requests expected in each equal slice of the period."""
    seen: list[int]
    since: float
    """When counting began, which in the first period is not its start."""

    @classmethod
    def guessed(cls, requests: int, since: float) -> Self:
        return cls([requests / SLICES] * SLICES, [0] * SLICES, since)

    def count(self, now: float) -> None:
        self.seen[min(int(now * SLICES), SLICES - 1)] += 1

    def to_come(self, now: float) -> float:
        return max(sum(self.forecast) - self._forecast_by(now), 0.0) * self._correction(now)

    def renewed(self) -> Self:
        """For the next period: the level that this one had, and most of its shape."""
        level = self._correction(1.0)
        forecast = [level * expected for expected in self.forecast]
        for place, seen in enumerate(self.seen):
            if place >= self.since * SLICES:
                forecast[place] += _RECENCY * (seen - forecast[place])
        least = max(sum(forecast), 1.0) / SLICES / 100
        return type(self)([round(max(each, least), 4) for each in forecast], [0] * SLICES, 0.0)

    def _forecast_by(self, now: float) -> float:
        place = min(int(now * SLICES), SLICES - 1)
        return sum(self.forecast[:place]) + (now * SLICES - place) * self.forecast[place]

    def _correction(self, now: float) -> float:
        seen, expected = sum(self.seen), self._forecast_by(now) - self._forecast_by(self.since)
        worth = _FORECAST_WORTH * sum(self.forecast)
        if seen >= expected:
            return (seen + worth) / (expected + worth)
        # A plain average with a guess that is many times too high would stay too high for long.
        return float(((seen + 1) / (expected + 1)) ** (expected / (expected + worth)))
