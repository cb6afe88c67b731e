"""A table of arms: a name, a reward, and a column for each resource."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bwk_gym.data.reading.dates import is_date
from bwk_gym.data.reading.kinds import counts_up, is_identifier, serial_numbers
from bwk_gym.data.reading.notes import doubt
from bwk_gym.data.reading.numerals import CURRENCY_SIGN, is_blank, split_amount
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Array


class ArmTable(NamedTuple):
    means: Array  # (K, 1 + m)
    arm_names: tuple[str, ...]
    resource_names: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_arms(table: Table, budgeted: Collection[str] = (), least_cost: float = 0.0) -> ArmTable:
    """Columns `name` and `reward` may stand anywhere; without a header they come first.

    The columns that a budget names, `budgeted`, are resources whatever they look like.
    """
    reward = table.find("reward") if table.has_header else None
    others = [k for k in range(len(table.names)) if k != reward]
    undecided = [k for k in others if table.names[k] not in budgeted]
    name = _name_column(table, undecided)
    reasons = {k: reason for k in undecided if k != name and (reason := _no_amount(table, k))}
    resources = [k for k in others if k != name and k not in reasons]
    doubts = []
    for column in [k for k in resources if k in undecided]:
        may_go = len(resources) > 1 + (reward is None)
        if may_go and _is_serial(table, column, name):
            resources.remove(column)
            reasons[column] = "serial numbers"
            doubts.append(f"Column {table.names[column]!r} looks like ids, and was left out")
        elif may_go and _may_be_serial(table, column, name):
            doubts.append(f"Column {table.names[column]!r} may hold ids, but was read as amounts")
    if reward is None and resources:
        reward = resources.pop(0)
    if reward is None or not resources:
        raise ValueError(
            f"{table.source} needs a column for each resource, beside name and reward."
        )
    costs = (table.filled(column, low=least_cost) for column in resources)
    means = np.column_stack([table.filled(reward, low=0), *costs])
    uses = {
        "the arms' names": [] if name is None else [name],
        "the reward": [reward],
        "the use of resources": resources,
    }
    fix = "; give the budget by name to say that it is a resource, or else remove it."
    return ArmTable(
        means,
        () if name is None else tuple(table.text(name)),
        tuple(table.names[k] for k in resources) if table.has_header else (),
        (*table.explain(uses, reasons), *(doubt(table.source, text + fix) for text in doubts)),
    )


def _name_column(table: Table, columns: list[int]) -> int | None:
    if (named := table.search("name", "arm")) is not None:
        return named
    words = [k for k in columns if _no_amount(table, k) == "text"]
    # Names such as "arm 1" and "5 off" read as amounts, but they come first.
    is_first = 0 in columns and len(columns) > 1 and not table.stores_numbers(0)
    unit = table.style(0).unit if is_first else ""
    is_money = CURRENCY_SIGN.search(unit) or (len(unit) == 3 and unit.isupper())
    if is_first and (table.is_text(0) or (unit and not is_money and not words)):
        return 0
    return words[0] if words else next((k for k in columns if _is_coded(table, k)), None)


def _is_coded(table: Table, column: int) -> bool:
    return table.is_text(column) and _no_amount(table, column) == "ids"


def _no_amount(table: Table, column: int) -> str:
    """What a column holds instead of amounts. One with a few slips is refused later, not lost."""
    cells = table.sample(column)
    if is_identifier(table.names[column], cells):
        return "ids"
    if not table.is_text(column):
        return ""
    cells = [cell for cell in cells if not is_blank(cell)]
    if all(map(is_date, cells)):
        return "dates"
    amounts = [amount for amount in map(split_amount, cells) if amount]
    if table.style(column).unit and len(amounts) == len(cells):
        is_code = len(amounts[0].prefix) > 3 or counts_up(serial_numbers(cells))
        return "ids" if is_code else ""
    is_mixed = len(amounts) == len(cells) and all(len(cell.split()) > 1 for cell in cells)
    is_mixed &= all(len(amount.prefix) <= 3 for amount in amounts)
    has_sign = any(CURRENCY_SIGN.search(amount.unit) for amount in amounts)
    return "" if is_mixed or has_sign or any(cell[0].isdigit() for cell in cells) else "text"


def _is_serial(table: Table, column: int, name: int | None) -> bool:
    numbers = serial_numbers(table.text(column)[:500])
    if len(numbers) < 2:
        return False
    leads = column == 0 and name is not None
    if counts_up(numbers):
        return leads or (len(numbers) > 2 and len(numbers[0]) > 2)
    return _are_long_and_odd(numbers, 4 if leads else 9)


def _may_be_serial(table: Table, column: int, name: int | None) -> bool:
    numbers = serial_numbers(table.text(column)[:500])
    if table.is_text(column):
        return True
    if len(numbers) < 2:
        return False
    leads = column == 0 and table.has_header
    return leads or _are_long_and_odd(numbers, 4) or (len(numbers) > 4 and counts_up(numbers))


def _are_long_and_odd(numbers: list[str], digits: int) -> bool:
    """Article numbers have one length, and are not round as prices tend to be."""
    lengths = set(map(len, numbers))
    return len(lengths) == 1 and min(lengths) >= digits and any(int(n) % 10 for n in numbers)
