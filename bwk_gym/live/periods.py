"""The clock, and the periods of a time zone, from minutes to months."""

import datetime as dt
import numbers
import time
import zoneinfo
from collections.abc import Callable
from typing import Any, TypeAlias

from bwk_gym.support import checks

Clock: TypeAlias = Callable[[], float | dt.datetime]

PERIODS = ("day", "week", "month")
SHORT_PERIODS = {"minute": 60, "hour": 3600}
_YEAR_2000, _YEAR_3000 = 946_684_800, 32_503_680_000


def is_real(clock: Clock, default: Clock = time.time) -> bool:
    return clock is default


def read_clock(clock: Clock) -> float:
    """Seconds since 1970."""
    now: Any = clock() if callable(clock) else None
    if isinstance(now, dt.datetime) and now.utcoffset() is not None:
        now = now.timestamp()
    try:
        return checks.number("clock", now, 0, _YEAR_3000)
    except ValueError:
        raise ValueError(
            "clock must be a function that returns seconds since 1970, or a datetime with a time "
            f"zone; it gave {checks.show(now)}."
        ) from None


def read_moment(name: str, value: Any, timezone: str) -> float | None:
    """Seconds since 1970. A date, or a time without a zone, is in the allocator's zone."""
    if value is None or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        return None if value is None else checks.number(name, value, 0, _YEAR_3000)
    try:
        moment = dt.datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(
            f"{name} must be a datetime, a date, or text such as 2024-01-31T12:00; "
            f"not {checks.show(value)}."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or read_zone(timezone)).timestamp()


def looks_like_a_date(value: Any, now: float) -> bool:
    """As 20240131 does. A simulated clock that starts at 0 may mean such seconds, though."""
    is_number = isinstance(value, numbers.Real)
    return is_number and 1900_00_00 < value < 3000_00_00 and now > _YEAR_2000


def read_zone(name: Any) -> dt.tzinfo:
    try:
        return dt.UTC if name == "UTC" else zoneinfo.ZoneInfo(name)
    except (KeyError, OSError, TypeError, ValueError):
        raise ValueError(
            f"Unknown timezone {checks.show(name)}; give a name such as 'Europe/Paris' or 'UTC'."
        ) from None


def period_around(now: float, period: str, timezone: str) -> tuple[float, float]:
    """From one local midnight to another, so a day may have 23 or 25 hours. Weeks start on Monday.

    >>> start, end = period_around(1_711_886_400, "day", "Europe/Paris")  # 31 March 2024
    >>> (end - start) / 3600
    23.0
    """
    zone = read_zone(timezone)
    if length := SHORT_PERIODS.get(period):
        offset = dt.datetime.fromtimestamp(now, zone).utcoffset() or dt.timedelta()
        start = int(now) - (int(now) + offset.total_seconds()) % length
        return start, start + length
    first = dt.datetime.fromtimestamp(now, zone).date()
    first -= dt.timedelta({"day": 0, "week": first.weekday(), "month": first.day - 1}[period])
    while True:
        after = first + dt.timedelta({"day": 1, "week": 7, "month": 31}[period])
        after = after.replace(day=1) if period == "month" else after
        start, end = (dt.datetime.combine(d, dt.time(), zone).timestamp() for d in (first, after))
        # Where clocks go back across midnight, yesterday's date returns after its end.
        if now < end:
            return start, end
        first = after
