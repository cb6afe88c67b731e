"""Which row of a policy belongs to which row of the log."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.data.logs.log import Log
from bwk_gym.data.reading.labels import label_key
from bwk_gym.support import checks
from bwk_gym.support.aliases import Indices


def matched_rows(log: Log, given: Any) -> Indices | None:
    """For each usable row, its place in the pandas index `given`; None to go by position.

    A file's rows are numbered from 0, as pandas reads them.
    """
    whole = pd.RangeIndex(len(log) + log.n_left_out) if log.index is None else log.index
    wanted, is_plain = whole[log.rows], given.equals(pd.RangeIndex(len(given)))
    if isinstance(given.name, str) and given.name != whole.name and given.name in log.table.names:
        cells = log.table.text(log.table.find(given.name))
        return _places(
            pd.Index([label_key(str(label)) for label in given]), pd.Index(map(label_key, cells))
        )
    if given.equals(whole):
        return log.rows
    is_known = wanted.isin(given)
    # In a file, a number beyond its rows shows that these are not its row numbers.
    if is_known.all() and (log.index is not None or given.isin(whole).all()):
        if is_plain and len(given) == len(whole) and whole.is_unique:
            warnings.warn(
                "The log's rows are out of the order of their index, and the policy was matched to "
                "them by that index; if it follows the order of the rows, pass its to_numpy().",
                stacklevel=6,
            )
        if whole.is_unique or not is_plain or len(given) not in (len(log), len(whole)):
            return _places(given, wanted)
    if is_plain or (log.index is None and given.is_monotonic_increasing):
        return None  # It has no labels of its own, or a file gives nothing to match them with.
    raise _unmatched(
        f"it lacks {checks.show(wanted[is_known.argmin()])}"
        if not is_known.all()
        else "it has others"
    )


def _places(given: Any, wanted: Any) -> Indices:
    if given.equals(wanted):
        return np.arange(len(given))
    if not given.is_unique:
        raise _unmatched(f"it has {checks.show(given[given.duplicated()][0])} twice")
    if (places := given.get_indexer(wanted)).min() < 0:
        raise _unmatched(f"it lacks {checks.show(wanted[places.argmin()])}")
    return np.asarray(places)


def _unmatched(cause: str) -> ValueError:
    return ValueError(
        f"The policy's index does not match the log's rows: {cause}. Give it the log's index, or "
        "pass its to_numpy() to match them by position."
    )
