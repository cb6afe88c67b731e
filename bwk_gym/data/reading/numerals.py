"""Numbers as people write them: decimal commas, thousands, units, and marks for no value."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "\\n"})

_YES = ("true", "yes", "y", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "sim")
_NO = ("false", "no", "n", "f", "falsch", "nein", "nee", "faux", "non", "falso", "não")
_PASSED = ("pass", "passed", "success", "succeeded", "correct", "won", "win")
_FAILED = ("fail", "failed", "failure", "incorrect", "wrong", "lost", "loss")
FLAGS = dict.fromkeys(_YES + _PASSED, 1.0) | dict.fromkeys(_NO + _FAILED, 0.0)
BOUND = re.compile(r"(?:<=?|≤)\s*(?P<below>.+)|(?:>=?|≥)\s*(?P<above>.+)|(?P<open>.*\d)\s?\+")
"""A number that is only bounded, as in <1 and 10+."""


def without_bound(cell: str) -> str:
    bound = BOUND.fullmatch(cell)
    return bound["below"] or bound["above"] or bound["open"] if bound else cell


_ASCII_FORMS = str.maketrans("０１２３４５６７８９．，＋－％−", "0123456789.,+-%-")
# Unicode's currency symbols.
_SIGNS = "$¢-¥֏؋৲৳૱௹฿៛\u20a0-\u20cf﷼﹩＄￠￡￥￦"
CURRENCY_SIGN = re.compile(f"[{_SIGNS}]")
_CURRENCY = re.compile(rf"^([+-]?)[{_SIGNS}]\s?|\s?[{_SIGNS}]$")
_WORD = r"[^\d\s+\-–.,:;<>≤≥~≈=()]{1,12}"
_AMOUNT = re.compile(
    rf"(?P<sign>[+-]?)(?P<prefix>{_WORD}(\.{_WORD})?((?<=\w)\.|/\.)?)?\s*"
    r"(?P<number>((?<!\w)[+-])?[.,]?\d([\d.,\s'’]*\d)?[.,]?([eE][+-]?\d+)?(\s?%)?)\s*"
    rf"(?P<suffix>([^\W\d_]|[{_SIGNS}°/])\D{{0,20}}((?<=[^\W\d])\d[a-z]?)?)?"
)
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_IN_NO_NUMBER = re.compile("[:/a-df-zA-DF-Z]")
_LAKHS = re.compile(r"[+-]?[1-9]\d?(,\d\d)+,\d{3}(\.\d*)?")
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


def _is_plain(cell: str, decimal: str) -> bool:
    return cell.isascii() and cell.replace(decimal, "", 1).isdecimal()


def read_number(cell: str, decimal: str) -> float | None:
    """The value of `cell` under this decimal mark, or None if it has none."""
    if _is_plain(cell, decimal):
        return float(cell.replace(",", "."))
    if _IN_NO_NUMBER.search(cell):
        return None
    text = _SPACED_GROUP.sub("", _CURRENCY.sub(r"\1", cell.translate(_ASCII_FORMS)))
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if decimal == "." and _LAKHS.fullmatch(text):
        text = text.replace(",", "")
    if not _STYLES[decimal].fullmatch(text):
        return None
    text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(text) / 100 if percent else float(text)


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


class Amount(NamedTuple):
    prefix: str
    number: str
    suffix: str

    @property
    def unit(self) -> str:
        """The same for "1 hour" and "2 hours"."""
        unit = f"{self.prefix} {self.suffix}".strip()
        return unit.removesuffix("s") if len(unit) > 2 else unit


def split_amount(cell: str) -> Amount | None:
    """A number and what stands around it, as in "CHF 20" or "5 kg"; None if there is no number."""
    if _is_plain(cell, "."):
        return Amount("", cell, "")
    found = _AMOUNT.fullmatch(cell.translate(_ASCII_FORMS)) if len(cell) < 400 else None
    if found is None or not is_number(number := found["sign"] + found["number"]):
        return None
    return Amount(found["prefix"] or "", number, found["suffix"] or "")


def shared_unit(cells: Iterable[str]) -> str:
    """The prefix or suffix that most of these cells have, or a currency sign that any has."""
    amounts = [split_amount(cell) for cell in cells if not is_blank(cell) and cell != "0"]
    units = Counter(amount.unit for amount in amounts if amount and amount.unit)
    unit = max(units, key=units.__getitem__, default="")
    return unit if 2 * units[unit] > len(amounts) or CURRENCY_SIGN.fullmatch(unit) else ""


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
