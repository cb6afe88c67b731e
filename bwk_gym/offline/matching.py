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
    """For each usable row, its place in the pandas index `given`; None to go by position."""
    table, given = log.table, given.to_flat_index()
    own_name = None if table.index is None else table.index.name
    if isinstance(given.name, str) and given.name != own_name and given.name in table.names:
        return _places(_keys(given), _keys(table.text(table.find(given.name))))
    if table.index is None:
        return _matched_to_text(log, given)
    whole = table.index.to_flat_index()
    if given.equals(whole):
        return log.rows
    if not _is_plain(given) or len(given) not in (len(log), len(whole)):
        return _places(given, whole[log.rows])
    if whole.is_unique and whole[log.rows].isin(given).all():
        if not whole.is_monotonic_increasing:
            _warn("by that index; if it follows the order of the rows, pass its to_numpy()")
        return _places(given, whole[log.rows])
    if not _is_plain(whole):
        _warn("by position; give it the log's index, or pass its to_numpy() to say so")
    return None


def _matched_to_text(log: Log, given: Any) -> Indices | None:
    """pandas numbers the rows of a text file from 0, or takes an index from its first column."""
    table, n_rows = log.table, len(log) + log.n_left_out
    if table.names[0] in ("", "Unnamed: 0") and (written := _keys(table.text(0))).is_unique:
        if not _is_plain(given) and written.isin(keys := _keys(given)).all():
            return _places(keys, written)
        if not written.equals(_keys(log.rows)):
            _warn("by position; read the file with index_col=0, or pass its to_numpy() to say so")
    wanted = pd.Index(log.rows)
    lines = (table.taken_from or [table])[0].row_numbers[-1] - table.has_header
    if len(given) == lines > n_rows:  # pandas keeps a row of empty cells.
        wanted, n_rows = pd.Index(table.row_numbers - 1 - table.has_header), lines
    if given.isin(range(n_rows)).all() and wanted.isin(given).all():
        return _places(given, wanted)
    if given.is_monotonic_increasing and len(given) in (len(log), n_rows):
        return None
    raise _unmatched(
        f"it has {len(given):,} labels, which are not the numbers of the {n_rows:,} rows"
    )


def _is_plain(index: Any) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def _keys(labels: Any) -> Any:
    return pd.Index([label_key(str(label)) for label in labels])


def _warn(how: str) -> None:
    warnings.warn(
        f"The policy's index merely counts from 0, unlike the log's. They were matched {how}.",
        stacklevel=7,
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
