"""How columns of numbers, categories and dates become features.

Each kind is a plain record, which is fitted once and can be stored as arrays and JSON.
"""

import functools
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtri

from bwk_gym.data.reading.labels import label_key, loose_key, tidy
from bwk_gym.data.reading.numerals import is_blank
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Array, Indices

_KNOTS = 201
# Past these, a few rows would decide a coefficient, so a column is replaced by its ranks.
_MOST_SKEW, _MOST_KURTOSIS = 1.0, 6.0
MOST_CATEGORIES, _LEAST_ROWS = 50, 3
_DAY = 86_400.0


@dataclass(frozen=True, eq=False)
class Numbers:
    """A rising map through knots. A value beyond those that were seen counts as the nearest."""

    name: str
    knots: Array
    levels: Array
    typical: float
    """What stands in for a missing value, beside a feature that says it was missing."""

    kind: ClassVar[str] = "numbers"

    @classmethod
    def fit(cls, name: str, values: Array) -> Self:
        present = values[~np.isnan(values)]
        if len(present) == 0 or present.min() == present.max():
            return cls(name, np.zeros(1), np.zeros(1), 0.0)
        knots, levels = np.array([present.min(), present.max()]), np.array([0.0, 1.0])
        scores = np.interp(present, knots, levels)
        scores = (scores - scores.mean()) / scores.std()
        squares = scores**2
        if abs((squares * scores).mean()) > _MOST_SKEW or (squares**2).mean() > _MOST_KURTOSIS:
            ordered = np.sort(present)
            knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _KNOTS).astype(int)])
            ranks = (ordered.searchsorted(knots) + ordered.searchsorted(knots, "right")) / 2
            levels = ndtri(ranks / len(ordered))
        return cls(name, knots, levels, float(np.interp(present, knots, levels).mean()))

    @staticmethod
    def read(table: Table, column: int) -> Array:
        return table.numbers(column)

    def encode(self, values: Array) -> Array:
        missing = np.isnan(values)
        levels = np.interp(values, self.knots, self.levels)
        return np.column_stack([np.where(missing, self.typical, levels), missing])

    def feature_names(self) -> list[str]:
        return [self.name, f"{self.name} is missing"]


@dataclass(frozen=True, eq=False)
class Categories:
    """A feature for each common category. Rare and unseen ones have none, and so count as one."""

    name: str
    levels: list[str]
    seen: Indices | None = None
    """A checksum of every category that was met, rare ones too. Plans of format 1 have none."""

    kind: ClassVar[str] = "categories"
    most: ClassVar[int] = MOST_CATEGORIES

    @classmethod
    def fit(cls, name: str, values: Sequence[str]) -> Self:
        spellings: dict[str, Counter[str]] = defaultdict(Counter)
        for value, count in Counter(values).items():
            spellings[label_key(label := _label(value))][label] += count
        counts = {
            max(sorted(each), key=each.__getitem__): each.total() for each in spellings.values()
        }
        least = min(_LEAST_ROWS, 1 + len(values) // 10)
        ranked = sorted(counts, key=lambda label: (-counts[label], label))[: cls.most]
        seen = np.unique([_checksum(label) for label in counts])
        return cls(name, [label for label in ranked if counts[label] >= least], seen)

    @staticmethod
    def read(table: Table, column: int) -> list[str]:
        return table.text(column)

    def encode(self, values: Sequence[str]) -> Array:
        codes = {value: self._place(value) for value in set(values)}
        places = range(len(self.levels))
        return np.equal.outer([codes[value] for value in values], places).astype(float)

    def unseen(self, values: Sequence[str]) -> Counter[str]:
        """The rows of each category that was never met. An empty cell is no category."""
        counts = Counter(values)
        odd = [value for value in counts if self._place(value) < 0 and _label(value)]
        sums = [_checksum(_label(value)) for value in odd]
        is_rare = np.isin(sums, [] if self.seen is None else self.seen)
        return Counter({value: counts[value] for value in compress(odd, ~is_rare)})

    def _place(self, value: str) -> int:
        label = _label(value)
        found = (places.get(key(label)) for key, places in self._places)
        return next((place for place in found if place is not None), -1)

    @functools.cached_property
    def _places(self) -> list[tuple[Callable[[str], str], dict[str, int]]]:
        """From the closest match to the loosest. A key that two levels share finds neither."""
        tiers: list[tuple[Callable[[str], str], dict[str, int]]] = []
        for key in (str, label_key, loose_key):
            keys = [key(_label(level)) for level in self.levels]
            counts = Counter(keys)
            tiers.append((key, {k: place for place, k in enumerate(keys) if counts[k] == 1}))
        return tiers

    def feature_names(self) -> list[str]:
        return [f"{self.name} is {label or 'missing'}" for label in self.levels]


@dataclass(frozen=True, eq=False)
class Codes(Categories):
    """For a plan: one feature that numbers the categories from 1, however many there are."""

    kind: ClassVar[str] = "codes"
    most: ClassVar[int] = 100_000

    def encode(self, values: Sequence[str]) -> Array:
        codes = {value: 1.0 + self._place(value) for value in set(values)}
        return np.array([codes[value] for value in values])[:, None]

    def feature_names(self) -> list[str]:
        return [f"{self.name}: its code"]


def _checksum(label: str) -> int:
    return zlib.crc32(loose_key(label).encode())


def _label(value: str) -> str:
    label = tidy(value).casefold()
    # "None" and "NA" are often real answers, or countries.
    return "" if is_blank(label) and not label.isalpha() else label


@dataclass(frozen=True, eq=False)
class Dates:
    """The passing of time, and the place in the day, the week and the year."""

    name: str
    span: Array
    """The first and last moment seen, in seconds since 1970."""

    kind: ClassVar[str] = "dates"

    @classmethod
    def fit(cls, name: str, values: Array) -> Self:
        return cls(name, np.array([np.nanmin(values), np.nanmax(values)]))

    @staticmethod
    def read(table: Table, column: int) -> Array:
        if (seconds := table.dates(column)) is not None:
            return seconds
        blank = np.array([is_blank(cell) for cell in table.text(column)])
        if not blank.all():
            raise ValueError(
                f"{table.source}, column {table.names[column]!r}: these should be dates; "
                "write all of them in one form, such as 2024-01-31."
            )
        return np.full(len(table), np.nan)

    def encode(self, values: Array) -> Array:
        first, last = self.span
        missing = np.isnan(values)
        seconds = np.where(missing, first, values)
        weekend = (seconds // _DAY + 3) % 7 >= 5  # 1970 began on a Thursday.
        parts = [np.interp(seconds, self.span, [-1, 1]), weekend]
        for days in (1, 7, 365.2425):
            phase = 2 * np.pi * (seconds % (days * _DAY)) / (days * _DAY)
            # Over a short span, a cycle would only repeat the trend.
            is_seen = last - first > days * _DAY / 2
            parts += [is_seen * np.sin(phase), is_seen * np.cos(phase)]
        return np.column_stack([*(part * ~missing for part in parts), missing])

    def feature_names(self) -> list[str]:
        cycles = [
            f"{wave} of the {cycle}"
            for cycle in ("day", "week", "year")
            for wave in ("sine", "cosine")
        ]
        return [f"{self.name}: {part}" for part in ("time", "weekend", *cycles, "missing")]
