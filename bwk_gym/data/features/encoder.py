"""Choosing how to encode each column, and bringing all the features to a common size."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self, TypeAlias, get_args

import numpy as np
from sklearn.preprocessing import StandardScaler

from bwk_gym.data.features.columns import MOST_CATEGORIES, Categories, Codes, Dates, Numbers
from bwk_gym.data.features.text import Text
from bwk_gym.data.reading.kinds import are_lettered_codes
from bwk_gym.data.reading.names import name_list
from bwk_gym.data.reading.notes import listing
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices

Part: TypeAlias = Numbers | Categories | Codes | Dates | Text

_KINDS: dict[str, type[Part]] = {cls.kind: cls for cls in get_args(Part)}
_MOST_DEVIATIONS = 5.0
_VERSION = 2  # Of a stored encoder. The fields that version 1 lacks have its behaviour as defaults.


@dataclass(frozen=True, eq=False)
class FeatureEncoder:
    """Gives features with a mean of 0 and a spread of at most 1, whatever the columns' units."""

    parts: list[Part]
    kept: list[Indices]
    """For each part, those of its features that vary."""
    means: Array
    scales: Array

    @classmethod
    def fit(
        cls,
        table: Table,
        features: Any = None,
        text: Any = None,
        categories: Any = None,
        outcomes: Collection[int] = (),
    ) -> Self:
        """Fit on the named columns. `outcomes` are those that must not be known before acting."""
        kinds: dict[int, type[Part]] = {}
        named = table_columns(table, "categories", categories) + table_columns(table, "text", text)
        for argument, names in (("features", features), ("categories", categories), ("text", text)):
            for column in table_columns(table, argument, names):
                if column in outcomes:
                    raise ValueError(
                        f"{table.source}, column {table.names[column]!r} is not known until after "
                        f"the decision, so it cannot describe the request; take it out of "
                        f"{argument}."
                    )
                is_open = argument == "features" and column not in named
                kinds[column] = _kind_of(table, column) if is_open else _KINDS.get(argument, Text)

        parts, kept, means, scales = [], [], [np.zeros(0)], [np.zeros(0)]
        for column, kind in kinds.items():
            values: Any = kind.read(table, column)
            part = kind.fit(table.names[column], values)
            checks.fits_in_memory("Rows × features", len(table) * len(part.feature_names()))
            encoded = part.encode(values)
            (varies,) = np.nonzero(np.ptp(encoded, axis=0) > 1e-9)
            if len(varies) == 0:
                _warn_of_no_use(table, column, kind)
                continue
            scaler = StandardScaler().fit(encoded := encoded[:, varies])
            # Scaling up a rare flag would let its few rows outweigh all the others.
            is_flag = ((encoded == 0) | (encoded == 1)).all(axis=0)
            parts.append(part)
            kept.append(varies)
            means.append(scaler.mean_)
            scales.append(np.where(is_flag, 1.0, scaler.scale_))
        return cls(parts, kept, np.concatenate(means), np.concatenate(scales))

    @property
    def feature_names(self) -> list[str]:
        pairs = zip(self.parts, self.kept, strict=True)
        return [str(name) for part, kept in pairs for name in np.take(part.feature_names(), kept)]

    def transform(self, table: Table) -> Array:
        """(rows, features), for any table that has the fitted columns."""
        return self.encode([p.read(table, table.find(p.name)) for p in self.parts], len(table))

    def encode(self, columns: Sequence[Any], n_rows: int) -> Array:
        """As `transform`, from the values that each part reads."""
        checks.fits_in_memory("Rows × features", n_rows * len(self.means))
        features, start = np.empty((n_rows, len(self.means))), 0
        for part, kept, values in zip(self.parts, self.kept, columns, strict=True):
            features[:, start : start + len(kept)] = part.encode(values)[:, kept]
            start += len(kept)
        features -= self.means
        features /= self.scales
        plain = features[:, : self.n_plain]
        plain.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS, out=plain)
        return features

    @property
    def n_plain(self) -> int:
        """How many features come before the codes."""
        return len(self.means) - sum(isinstance(part, Codes) for part in self.parts)

    def with_codes(self, table: Table) -> Self:
        """With a last feature for each column that has more categories than have their own."""
        full = [p.name for p in self.parts if type(p) is Categories and len(p.levels) == p.most]
        fitted = (Codes.fit(name, table.text(table.find(name))) for name in sorted(full))
        codes = [part for part in fitted if len(part.levels) > MOST_CATEGORIES]
        return type(self)(
            [*self.parts, *codes],
            self.kept + [np.zeros(1, np.int64)] * len(codes),
            np.append(self.means, np.zeros(len(codes))),
            np.append(self.scales, np.ones(len(codes))),
        )

    def unseen(self, table: Table) -> list[str]:
        """A sentence for each column in which some rows have a category that was never met."""
        sentences = []
        for part in self.parts:
            if type(part) is Categories and (new := part.unseen(table.text(table.find(part.name)))):
                how = (
                    "that is rare or absent in the log"
                    if part.seen is None
                    else "that the log never had"
                )
                commonest = listing("code", [code for code, _ in new.most_common(3)])
                sentences.append(
                    f"In {part.name!r}, {new.total():,} of {len(table):,} rows have a code {how}, "
                    f"such as the {commonest}. They are treated as a rare code is."
                )
        return sentences

    def uses(self, table: Table) -> dict[str, list[int]]:
        """What each column was taken for, as `Table.explain` wants it."""
        uses: dict[str, list[int]] = {}
        for part in self.parts:
            uses.setdefault(f"features, read as {part.kind},", []).append(table.find(part.name))
        return uses

    def record(self) -> dict[str, Any]:
        """As arrays and JSON."""
        return asdict(self) | {"kinds": [part.kind for part in self.parts], "version": _VERSION}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        if record.get("version", 1) > _VERSION:
            raise ValueError("These features were encoded by a newer bwk-gym; upgrade bwk-gym.")
        pairs = zip(record["kinds"], record["parts"], strict=True)
        parts = [_KINDS[kind](**fields) for kind, fields in pairs]
        return cls(parts, record["kept"], record["means"], record["scales"])


def table_columns(table: Table, argument: str, names: Any) -> list[int]:
    """The columns that an argument lists. One name may hold a comma."""
    if isinstance(names, str) and (column := table.search(names)) is not None:
        return [column]
    return [column for name in name_list(argument, names) for column in _columns_of(table, name)]


def _columns_of(table: Table, name: str | int) -> list[int]:
    """A column of lists was read as one column for each entry."""
    if table.search(str(name)) is None and table.search(f"{name}[0]") is not None:
        prefix = table.names[table.find(f"{name}[0]")].removesuffix("0]")
        return [column for column, own in enumerate(table.names) if own.startswith(prefix)]
    return [table.find(name)]


def _kind_of(table: Table, column: int) -> type[Part]:
    if table.dates(column) is not None:
        return Dates
    style = table.style(column)
    # Labels such as "zone 3" read as amounts with a unit, but their order may mean nothing.
    is_coded = style.unit.strip()[:1].isalpha() and table.cell(0, column)[:1].isalpha()
    is_coded = is_coded and len(table.categories(column)[1]) <= MOST_CATEGORIES
    is_coded = is_coded or (
        not table.stores_numbers(column) and are_lettered_codes(table.sample(column))
    )
    return Categories if (table.is_text(column) or is_coded) and not style.is_flag else Numbers


def _warn_of_no_use(table: Table, column: int, kind: type[Part]) -> None:
    is_varied = kind is Categories and len(set(table.text(column))) > 1
    cause = (
        "no value recurs; if it is free text, pass it as text=" if is_varied else "it never varies"
    )
    where = f"{table.source}, column {table.names[column]!r}"
    warnings.warn(f"{where} is left out of the features, because {cause}.", stacklevel=2)
