"""Numbers as people write them: decimal commas, thousands separators, and marks for no value."""

import re
from collections.abc import Iterable

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?"})

_CURRENCY = re.compile(r"^([+-]?)[$€£¥]\s?|\s?[$€£¥]$")
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_STYLES = {
    decimal: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{decimal}\d*)?|\{decimal}\d+)"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    return cell.lower() in BLANKS


def read_number(cell: str, decimal: str) -> float | None:
    """The value of `cell` under this decimal mark, or None if it has none."""
    text = _SPACED_GROUP.sub("", _CURRENCY.sub(r"\1", cell.replace("−", "-")))
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if not _STYLES[decimal].fullmatch(text):
        return None
    text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(text) / 100 if percent else float(text)


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells need, or None if they would fit either."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        point, comma = read_number(cell, "."), read_number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def decimal_beside_counts(cells: list[str]) -> str | None:
    """The mark implied by 996 beside 1.200: as fractions they would be 996.000, or else 1.2."""
    grouped = [cell for cell in cells if read_number(cell, ".") != read_number(cell, ",")]
    has_hundreds = any(len(cell) == 3 and cell.isdecimal() for cell in cells)
    if has_hundreds and any(cell.endswith("0") for cell in grouped):
        return "," if "." in grouped[0] else "."
    return None
