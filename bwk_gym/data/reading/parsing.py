"""From a column of text to numbers: PyArrow takes the plain cells, and Python the rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwk_gym.data.reading.cells import (
    Cells,
    Mask,
    contains,
    encode,
    in_threads,
    mask,
    matches,
    pa,
    pc,
    sample,
)
from bwk_gym.data.reading.numerals import (
    BOUND,
    CURRENCY_SIGN,
    FLAGS,
    decimal_beside_counts,
    decimal_shown,
    is_blank,
    is_number,
    read_number,
    shared_unit,
    split_amount,
    without_bound,
)
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

_EITHER_WAY = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"


class Style(NamedTuple):
    """How the numbers of one column are written."""

    decimal: str | None
    """None where 1.204 could be either a fraction or thousands."""
    unit: str = ""
    is_flag: bool = False
    guessed_from: str = ""
    """A cell whose decimal mark only custom settled."""


class Parsed(NamedTuple):
    values: Array
    """NaN for blanks and for faults."""
    fault: tuple[int, str] | None = None
    """The first cell that is no number, and why."""
    bounds: tuple[str, ...] = ()
    """Cells such as "<1", which were taken for half their bound, and "10+", taken for 10."""


def bare(cells: list[str]) -> list[str]:
    """The numbers among these cells, without their units."""
    return [amount.number for amount in map(split_amount, cells) if amount]


def are_flags(cells: list[str]) -> bool:
    words = {cell.lower() for cell in cells if not is_blank(cell)} - {"0", "1"}
    return bool(words) and words <= FLAGS.keys()


def find_style(
    cells: Cells, given: str | None, delimiter: str, elsewhere: Callable[[], str | None]
) -> Style:
    """`elsewhere` gives the mark that the other columns show, or "?" if they hint at a comma."""
    seen = sample(cells)
    if all(map(is_blank, seen)):
        seen = list(pc.unique(cells)[:500].to_pylist())
    shown = decimal_shown(bare(list(dict.fromkeys(seen))))
    style = Style(given or shown, shared_unit(seen), are_flags(seen))
    if style.decimal or style.is_flag:
        return style
    if not contains(cells, b".,"):
        return style._replace(decimal=".")
    has_mark = mask(pc.match_substring(cells, ".")) | mask(pc.match_substring(cells, ","))
    marked = cells.filter(has_mark)
    unclear = matches(marked, _EITHER_WAY)
    if (shown := decimal_shown(bare(sample(marked.filter(~unclear))))) or not unclear.any():
        return style._replace(decimal=shown or ".")
    examples = bare(sample(marked.filter(unclear)))
    mark = "," if any("," in cell for cell in examples) else "."
    if delimiter in (",", " ") and mark == "." and not style.unit:
        return style._replace(decimal=".")
    counts = [cell for cell in bare(sample(cells.filter(~has_mark))) if len(cell) > 1]
    hint = None if delimiter in (",", " ") else decimal_beside_counts(counts + examples)
    if (hint := hint or elsewhere()) in (".", ","):
        return style._replace(decimal=hint)
    if delimiter == "," or (delimiter, mark) == (";", ","):
        custom: str | None = "." if delimiter == "," else ","
    elif mark == "," or delimiter == ";" or (delimiter and (counts or hint)):
        custom = None
    else:
        custom = "."
    return style._replace(decimal=custom, guessed_from="".join(examples[:1]))


def parse(cells: Cells, style: Style) -> Parsed:
    values = np.empty(len(cells))
    starts = np.cumsum([0, *map(len, cells.chunks)])

    def read_chunk(index: int) -> Indices:
        is_plain = _read_plain(cells.chunk(index), style, values[starts[index] :])
        return np.asarray(starts[index] + np.flatnonzero(~is_plain))

    rows = np.concatenate([starts[:0], *in_threads(read_chunk, range(cells.num_chunks))])
    if not len(rows):
        return Parsed(values)
    codes, distinct = encode(cells.take(rows))
    texts, fault = distinct.to_pylist(), None
    read = np.full(len(texts), np.nan)
    for code, cell in enumerate(texts):
        try:
            read[code] = _read(cell, style)
        except ValueError as cause:
            fault = fault or (int(rows[(codes == code).argmax()]), str(cause))
    values[rows] = read[codes]
    return Parsed(values, fault, tuple(cell for cell in texts if BOUND.fullmatch(cell)))


def _read_plain(chunk: Cells, style: Style, out: Array) -> Mask:
    """Write the values of cells that need no interpreting, and say which those are."""
    if style.is_flag or style.unit:
        return np.zeros(len(chunk), bool)
    if style.decimal == ".":
        try:
            out[: len(chunk)] = chunk.cast(pa.float64()).to_numpy()
            return np.ones(len(chunk), bool)
        except pa.ArrowInvalid:
            pass
    fraction = rf"(\{style.decimal}\d+)?" if style.decimal else ""
    plain = pc.match_substring_regex(chunk, rf"^-?\d+{fraction}([eE][+-]?\d{{1,2}})?$")
    is_plain = np.array(plain.to_numpy(zero_copy_only=False))
    numbers = pc.replace_substring(chunk.filter(plain), ",", ".").cast(pa.float64())
    out[: len(chunk)][is_plain] = numbers.to_numpy()
    return is_plain


def _read(cell: str, style: Style) -> float:
    if is_blank(cell):
        return np.nan
    if style.is_flag and cell.lower() in FLAGS:
        return FLAGS[cell.lower()]
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return np.inf
    amount = split_amount(without_bound(cell))
    if amount is None or (amount.unit and not style.unit and not is_number(cell)):
        raise ValueError(f"{checks.show(cell)} is not a number; correct it")
    number = amount.number
    if style.decimal is None and read_number(number, ".") != read_number(number, ","):
        raise ValueError(
            f"{cell!r} may be a fraction or thousands; pass decimal='.' or decimal=','"
        )
    value = read_number(number, style.decimal or ".")
    if value is None:
        raise ValueError(
            f"{checks.show(cell)} is not a number with the decimal mark {style.decimal!r}; "
            "correct it"
        )
    may_go_bare = not value or CURRENCY_SIGN.fullmatch(style.unit)
    if style.unit and amount.unit != style.unit and (amount.unit or not may_go_bare):
        raise ValueError(
            f"{checks.show(cell)} is not in {style.unit!r}, as other cells are; use one unit"
        )
    return value / 2 if cell[0] in "<≤" else value
