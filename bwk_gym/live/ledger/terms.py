"""All that a worker keeps between calls: it changes only with the revision of the books."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from bwk_gym.live.periods import period_around
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.change import new_stamp
from bwk_gym.live.storage.packing import pack, unpack
from bwk_gym.live.traffic import Traffic

TERMS, AGENT = "terms", "agent"


def encoding_record(number: int) -> str:
    return f"encoding {number}"


@dataclass(frozen=True)
class Terms:
    settings: Settings
    start: float
    end: float | None
    traffic: Traffic
    identity: int
    """Tells this allocator from an earlier one of the same name."""
    has_own_clock: bool
    """Whether it was made with an injected clock, and so believes any that it is given."""
    encoding: int = 0
    earlier: tuple[float, Traffic] | None = None
    """The start and the forecast of the period before, in case a wrong clock ended it."""

    @classmethod
    def opened(cls, settings: Settings, now: float, has_own_clock: bool) -> Self:
        start, end, since = now, None, 0.0
        if settings.period:
            start, end = period_around(now, settings.period, settings.timezone)
            since = (now - start) / (end - start)
        traffic = Traffic.guessed(settings.requests, since)
        return cls(settings, start, end, traffic, new_stamp(), has_own_clock)

    def turned_back(self, now: float) -> Self:
        """What a clock that ran ahead has taught of the traffic is forgotten."""
        if self.settings.period is None or now >= self.start:
            return replace(self, start=min(self.start, now))
        start, end = period_around(now, self.settings.period, self.settings.timezone)
        traffic = Traffic.guessed(self.settings.requests)
        if self.earlier and self.earlier[0] == start:
            traffic = self.earlier[1]
        return replace(self, start=start, end=end, traffic=traffic, earlier=None)

    def packed(self) -> bytes:
        return pack(asdict(self))

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        record: dict[str, Any] = unpack(content)
        settings, traffic = Settings.from_record(record["settings"]), Traffic(**record["traffic"])
        earlier = record["earlier"] and (record["earlier"][0], Traffic(**record["earlier"][1]))
        return replace(cls(**record), settings=settings, traffic=traffic, earlier=earlier)
