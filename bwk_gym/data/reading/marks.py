"""What the labels of a table's rows say about which of them are not data."""

import enum
import re
import string
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bwk_gym.data.reading.cells import (
    Cells,
    Mask,
    is_edged_with,
    is_empty,
    mask,
    matches,
    pa,
    pc,
    sample,
)
from bwk_gym.data.reading.dates import DATE, is_date

# Words only add to the evidence of arithmetic, which needs no language.
_TOTALS = (
    "(grand|sub)?[ -]?totals?|sum|overall|(zwischen|gesamt)?summe|(ins)?gesamt|(gesamt)?ergebnis"
    "|(sub)?totaal|totale|totalt|sous-total|somme|suma|soma|summa|razem|celkem|toplam|yhteensä"
    "|összesen|итого|всего|合計|合计|总计|總計|小計|小计|합계|المجموع"
)
_MEANS = (
    "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|średnia"
    "|среднее|平均|평균"
)
_OTHERS = r"median|min(imum)?|max(imum)?|count|std|st(andard|d)?\.? ?dev(iation)?"
_ANY = f"{_TOTALS}|{_MEANS}|{_OTHERS}"
_NUMBER = r"^[+-]?[\d.,]+([eE][+-]?\d+)?$"
_LONGEST_LABEL = 80
# From this many rows on, a label that begins and ends as the others do is not looked at further.
_LONG = 10_000


class Mark(enum.IntEnum):
    """From the label that speaks most for a row of data to the one that speaks least."""

    CONFORMS = 0
    """It follows the pattern of the others, as a date among dates."""
    FREE = 1
    ODD = 2
    """It breaks the pattern of the others."""
    BLANK = 3
    NO_DATE = 4
    WORDED = 5
    """It has a word such as "total"."""


class Marks(NamedTuple):
    kinds: NDArray[np.int8]
    labels: list[Cells]
    is_dated: bool

    def texts(self, row: int) -> list[str]:
        return [text for cells in self.labels if (text := cells[row].as_py())]

    def says_total(self, row: int) -> bool:
        return any(_is_just(_TOTALS, text) for text in self.texts(row))

    def says_statistic(self, row: int) -> bool:
        return any(_is_just(_ANY, text) for text in self.texts(row))


def _is_just(words: str, text: str) -> bool:
    return bool(re.fullmatch(rf"\W*({words})\W*", text, re.IGNORECASE))


def find_marks(n_rows: int, texts: list[Cells], ids: Cells | None) -> Marks:
    """`texts` are columns of labels, and `ids` a column of serial numbers."""
    kinds, is_dated = np.full(n_rows, Mark.FREE, np.int8), False
    # The column that best tells rows apart is their label. A blank among remarks means nothing.
    samples = [(cells, sample(cells)) for cells in texts]
    key, seen = max(samples, key=lambda each: len(set(each[1]) - {""}), default=(None, []))
    patterns = [] if ids is None else [(ids, _NUMBER)]
    if key is not None and 2 * seen.count("") <= len(seen):
        patterns.append((key, _pattern(seen)))
    if any(pattern for _, pattern in patterns):
        kinds[:] = Mark.CONFORMS
    searched = {id(cells): np.ones(n_rows, bool) for cells in texts}
    for cells, pattern in patterns:
        if pattern:
            searched[id(cells)] = breaks = _breaks(cells, pattern)
            is_dated |= pattern == DATE
            mark = Mark.NO_DATE if pattern == DATE else Mark.ODD
            kinds[breaks] = np.maximum(kinds[breaks], mark)
        kinds[is_empty(cells)] = Mark.BLANK
    labels = texts if ids is None else [ids, *texts]
    for cells in labels:
        kinds[_is_worded(cells, searched[id(cells)])] = Mark.WORDED
    return Marks(kinds, labels, is_dated)


def _breaks(cells: Cells, pattern: str) -> Mask:
    if len(cells) < _LONG or not (usual := [t for t in sample(cells) if re.match(pattern, t)]):
        return ~matches(cells, pattern)
    edges = bytes(byte for text in usual for byte in (text.encode()[0], text.encode()[-1]))
    breaks = ~is_edged_with(cells, b"0123456789" + edges)
    breaks[breaks.copy()] = ~matches(cells.filter(pa.array(breaks)), pattern)
    return breaks


def _is_worded(cells: Cells, among: Mask) -> Mask:
    if not among.any():
        return among
    among = among & mask(pc.less_equal(pc.binary_length(cells), _LONGEST_LABEL))
    short = cells if among.all() else cells.filter(pa.array(among))
    among[among.copy()] = matches(short, rf"(?i)(^|[ (\[*_:-])({_ANY})($|[ .)\]*_:(-])")
    return among


def _pattern(labels: list[str]) -> str:
    """What at least half of the labels look like, if they differ only in their digits."""
    least = max(2, len(labels) / 2)
    if sum(map(is_date, labels)) >= least:
        return DATE
    shape, count = Counter(re.sub("[0-9]+", "0", label) for label in labels).most_common(1)[0]
    if "0" not in shape or count < least or len(shape) > _LONGEST_LABEL:
        return ""
    return (
        "^"
        + "".join(r"\d+" if c == "0" else "\\" * (c in string.punctuation) + c for c in shape)
        + "$"
    )
