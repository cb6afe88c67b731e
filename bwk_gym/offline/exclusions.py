"""Which people may not get which arms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.reading.table import Table
from bwk_gym.support import checks
from bwk_gym.support.alignment import aligned, labels_of


def read_exclusions(
    given: Any, people: Any, table: Table, arms: Sequence[str], fallback: str
) -> Any:
    """(n, K) flags of what each row of `table`, which was read from `people`, may get; or True."""
    if given is None:
        return True
    is_frame = isinstance(people, pd.DataFrame)
    count, index = (len(people), people.index) if is_frame else (len(table), None)
    allowed = allowed_arms(given, count, index, arms, fallback)
    return allowed[table.row_numbers - 1] if is_frame else allowed


def allowed_arms(
    given: Any, count: int, index: Any, arms: Sequence[str], fallback: str | None
) -> Any:
    """(count, K) flags, for the rows of a DataFrame with that `index`."""
    given = {} if given is None else given
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame | Mapping):
        raise ValueError(
            "exclude must be a DataFrame of flags with a column for an arm, such as "
            f'pd.DataFrame({{"mail": customers["opted_out"]}}), not {checks.show(given)}.'
        )
    allowed = np.ones((count, len(arms)), bool)
    for name, flags in given.items():
        place = search_label(arms, name)
        arm = arms.index(checks.one_of("arm in exclude", name, arms)) if place is None else place
        allowed[:, arm] &= ~_flags(name, flags, count, index)
    if fallback is not None and not allowed[:, arms.index(fallback)].all():
        raise ValueError(f"Nobody can be excluded from {fallback!r}; leave those rows out instead.")
    return allowed


def _flags(name: Any, flags: Any, count: int, index: Any) -> Any:
    if np.shape(flags) != (count,):
        raise ValueError(
            f"exclude has {np.size(flags):,} flags for {name!r}; give all {count:,} rows one."
        )
    own = labels_of(flags)
    if own is not None and index is not None and not (own.equals(index) or own.isin(index).all()):
        raise ValueError("exclude has another index than the customers; give it theirs.")
    flags = pd.Series(aligned("exclude", flags, "the customers", index)).reset_index(drop=True)
    if flags.dtype == bool:
        return flags.to_numpy()
    values = read_table(pd.DataFrame({"row": "a row", f"exclude {name}": flags})).numbers(1)
    if len(values) != count or not np.isin(values, (0, 1)).all():
        raise ValueError(
            f"exclude has an empty cell, or no flag, under {name!r}; give yes or no in every row."
        )
    return values == 1
