"""Telling amounts from labels and from serial numbers, mostly by the cells alone."""

import itertools
import re

from bwk_gym.data.reading.names import is_row_label
from bwk_gym.data.reading.numerals import (
    CURRENCY_SIGN,
    is_blank,
    is_number,
    shared_unit,
    split_amount,
    without_bound,
)

_CODE_NAME = re.compile(
    r"(.*\b)?(id|sku|ean|upc|gtin|isbn|asin|code|ref|reference|key|no|nr|number|nummer)\.?|#|.*nummer",
    re.IGNORECASE,
)
_LETTERED = re.compile(r"\d+([A-Za-z]{1,2})")
_UNITS = {*"dghklmstwxy", "mm", "cm", "km", "mg", "kg", "ml", "cl", "lb", "oz", "ft", "in", "mi"}
_UNITS |= {"ms", "hr", "yr", "mo", "kb", "mb", "gb", "tb", "kw", "hp", "cc", "px", "pt", "mn", "bn"}
_UNITS |= {"kr", "p", "st", "nd", "rd", "th"}


def are_labels(cells: list[str]) -> bool:
    """Amounts such as "CHF 20" and "5 kg" are not labels, but "u17" and "Week 3" are."""
    cells = [cell for cell in cells if not is_blank(cell)]
    if 2 * sum(is_number(without_bound(cell)) for cell in cells) >= len(cells):
        return False
    if not (unit := shared_unit(cells)) or are_lettered_codes(cells, least_kinds=2):
        return True
    amounts = [each for each in map(split_amount, cells) if each and each.unit == unit]
    if 2 * len(amounts) < len(cells) - cells.count("0"):
        return True
    numbers = [amount.number for amount in amounts]
    if amounts[0].suffix or CURRENCY_SIGN.search(unit) or not all(map(str.isdecimal, numbers)):
        return False
    is_spaced = any(len(cell.split()) > 1 for cell in cells)
    return len(unit) > 3 or not is_spaced or counts_up(numbers) or is_padded(numbers)


def are_lettered_codes(cells: list[str], least_kinds: int = 1) -> bool:
    """Such as 1a, 3a and 2c, with so many kinds of letters, which are not all units."""
    cells = [cell for cell in cells if not is_blank(cell)]
    letters = [found[1].lower() for found in map(_LETTERED.fullmatch, cells) if found]
    is_common = 2 * len(letters) >= len(cells) or len(set(letters)) > 1
    return (
        is_common
        and len(letters) > 1
        and len(set(letters)) >= least_kinds
        and not set(letters) <= _UNITS
    )


def counts_up(numbers: list[str]) -> bool:
    if len(numbers) < 2 or not all(map(str.isdecimal, numbers)):
        return False
    return all(int(b) - int(a) == 1 for a, b in itertools.pairwise(numbers))


def is_padded(numbers: list[str]) -> bool:
    """Nobody writes an amount as 007."""
    return any(len(number) > 1 and number[0] == "0" for number in numbers)


def serial_numbers(cells: list[str]) -> list[str]:
    """The digits of the cells, if all are whole numbers and no two are the same."""
    amounts = [split_amount(cell) for cell in cells]
    numbers = [
        amount.number
        for amount in amounts
        if amount and amount.number.isdecimal() and not amount.suffix
        if not CURRENCY_SIGN.search(amount.prefix)
    ]
    return numbers if len(set(numbers)) == len(cells) else []


def is_identifier(name: str, cells: list[str]) -> bool:
    """Whether a column identifies rows beyond doubt: by its name, or by leading zeros."""
    if is_row_label(name):
        return True
    numbers = serial_numbers(cells)
    is_named = _CODE_NAME.fullmatch(name.replace("_", " "))
    are_codes = bool(numbers) or are_labels(cells)
    return bool(is_named and are_codes) or is_padded(numbers)
