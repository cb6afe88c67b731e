"""A log of ad auctions: click, market price and predicted click rate."""

from collections.abc import Sequence
from typing import NamedTuple

from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_NAMES = (
    ("click", "clicks", "clicked"),
    ("market price", "price", "pay price", "paying price", "winning price"),
    ("predicted rate", "pctr", "ctr", "predicted ctr", "predicted click rate", "rate"),
)


class AdLog(NamedTuple):
    clicks: Array
    prices: Array
    rates: Array


def read_ad_log(table: Table, columns: Sequence[str | int]) -> AdLog:
    click, price, rate = _find_columns(table, columns)
    clicks = table.filled(click, 0, 1)
    table.require(click, (clicks == 0) | (clicks == 1), "is not a click; write 0 or 1")
    return AdLog(clicks, table.filled(price, low=0), table.filled(rate, 0, 1))


def explain_ad_log(table: Table, columns: Sequence[str | int]) -> tuple[str, ...]:
    found = zip(_NAMES, _find_columns(table, columns), strict=True)
    return table.explain({f"the {names[0]}": [column] for names, column in found})


def _find_columns(table: Table, columns: Sequence[str | int]) -> list[int]:
    """`columns` names the three. Otherwise the header does, or they come in that order."""
    if len(columns) not in (0, 3) or (
        not columns and not table.has_header and len(table.names) != 3
    ):
        raise ValueError(
            f"Say which columns of {table.source} are click, market price and predicted rate, "
            "with columns=[…, …, …]."
        )
    found = []
    for index, names in enumerate(_NAMES):
        if columns:
            found.append(table.find(columns[index]))
        elif (column := table.search(*names) if table.has_header else index) is not None:
            found.append(column)
        else:
            raise ValueError(
                f"{table.source} has no column {names[0]!r}; name all three with columns=. "
                f"{checks.choices(names[0], table.names)}"
            )
    return found
