"""Dates as people write them, as seconds since 1970. Those without a time zone count as UTC."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from bwk_gym.data.reading.cells import Cells, encode, pa, pc, sample
from bwk_gym.data.reading.numerals import BLANKS, is_blank
from bwk_gym.support.aliases import Array

# These patterns serve both Python and PyArrow.
_TIME = r"(?:[T ,]+\d{1,2}:\d\d.{0,24}(?: \([^()]{1,40}\))?)?"
_YEAR_FIRST = rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?({_TIME})"
_YEAR_LAST = rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d)({_TIME})"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]{0,6}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_NAMED = (
    rf"(?:[A-Za-z]{{3,9}},? )?(?:(?:{_DAY}[- ])?{_MONTH}[- ,]+(?:{_DAY},? )?\d{{4}}"
    rf"|{_DAY}[- ]{_MONTH}[- ]\d\d){_TIME}"
)
_PERIODS = {
    r"(\d{4})[-/](0[1-9]|1[0-2])": r"\1-\2-01",
    r"(0?[1-9]|1[0-2])/(\d{4})": r"\2-\1-01",
    **{
        pattern: rf"\1-{3 * quarter - 2}-01"
        for quarter in range(1, 5)
        for pattern in (rf"(\d{{4}})[- ]?Q{quarter}", rf"Q{quarter}[- ](\d{{4}})")
    },
}
_ZONE = r" ?\(?(?i:UTC|GMT) ?([+-])"
_OFFSETS = {
    rf"{_ZONE}(\d)(:\d\d)?\)?$": r" UTC\10\2\3",
    rf"{_ZONE}(\d\d)\)?$": r"\1\2:00",
    rf"{_ZONE}(\d\d):?(\d\d)\)?( \(.*\))?$": r"\1\2:\3",
}
_WEEK = r"\d{4}-W\d\d"
DATE = f"^(?:{'|'.join([_YEAR_FIRST, _YEAR_LAST, _NAMED, _WEEK, *_PERIODS])})$"


class Dates(NamedTuple):
    seconds: Array
    guess: str = ""
    """The order that was taken, where no date in the column tells its day from its month."""


def is_date(cell: str) -> bool:
    return bool(re.match(DATE, cell))


def read_dates(cells: Cells) -> Dates | None:
    """None unless every cell is a date or a blank."""
    if not all(is_blank(cell) or is_date(cell) for cell in sample(cells)):
        return None
    codes, distinct = encode(cells)
    blank = pc.is_in(pc.utf8_lower(distinct), pa.array(sorted(BLANKS)))
    texts = pc.if_else(blank, None, distinct)
    if not pc.all(pc.match_substring_regex(texts, DATE)).as_py():
        return None
    # The parser reads UTC+2 as POSIX does, which is two hours behind.
    for pattern, offset in _OFFSETS.items():
        texts = pc.replace_substring_regex(texts, pattern, offset)
    for pattern, iso in {_YEAR_FIRST: r"\1-\2-\3\4", **_PERIODS}.items():
        texts = _rewrite(texts, pattern, iso)
    if not pc.any(pc.match_substring_regex(texts, f"^{_YEAR_LAST}$")).as_py():
        seconds = _seconds(texts)
        return None if seconds is None else Dates(seconds[codes])

    is_dotted = pc.any(pc.match_substring_regex(texts, r"^\d+\.")).as_py()
    for years, century in (("69|[7-9]\\d", 19), (r"\d\d", 20)):
        short = rf"(\d\d?[-/.] ?\d\d?[-/.] ?)({years})({_TIME})"
        texts = _rewrite(texts, short, rf"\1~{century}\2\3")
    texts = pc.replace_substring(texts, "~", "")
    readings = {
        order: seconds[codes]
        for order, iso in (("day first", r"\3-\2-\1\4"), ("month first", r"\3-\1-\2\4"))
        if (seconds := _seconds(_rewrite(texts, _YEAR_LAST, iso))) is not None
    }
    if not readings:
        return None
    first, *others = readings.values()
    if is_dotted or not others or np.array_equal(first, others[0], equal_nan=True):
        return Dates(first)
    # Rows tend to be near their neighbours in time.
    order = min(readings, key=lambda each: np.nansum(abs(np.diff(readings[each]))))
    return Dates(readings[order], order)


def _rewrite(texts: Any, pattern: str, replacement: str) -> Any:
    return pc.replace_substring_regex(texts, f"^{pattern}$", replacement)


def _seconds(texts: Any) -> Array | None:
    import pandas as pd

    # The last and slowest format would take a month above 12 for a day.
    if pc.any(pc.match_substring_regex(texts, r"^\d{4}-(1[3-9]|[2-9]\d)-")).as_py():
        return None
    written = pd.Series(_rewrite(texts, f"({_WEEK})", r"\1-1").to_numpy(zero_copy_only=False))
    for form in ("ISO8601", "%G-W%V-%u", "mixed"):
        try:
            with warnings.catch_warnings(action="ignore"):
                times = pd.to_datetime(written, format=form, utc=True)
            elapsed = times.dt.tz_localize(None).to_numpy("datetime64[us]") - np.datetime64(0, "us")
            return np.asarray(elapsed / np.timedelta64(1, "s"))
        except (ValueError, OverflowError):
            continue
    return None
