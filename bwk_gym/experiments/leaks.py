"""Whether an agent was prepared on the very rows that it is then judged on."""

import numpy as np
import pandas as pd

from bwk_gym.support.aliases import Array

_CHANCE_OF_A_FALSE_MATCH = 1e-3
_LONGEST_RUN = 256
_LEAST_SHARE = 0.02


def share_rows(one: Array | None, other: Array | None) -> bool:
    """Whether two replayed tables hold some of the same records.

    Equal values alone prove little, as in two series of small counts. So runs of consecutive rows
    are compared, each long enough not to match by chance.
    """
    if one is None or other is None or one.shape[1] != other.shape[1]:
        return False
    rows = pd.DataFrame(np.concatenate([one, other]))
    frequencies = (rows[column].value_counts(normalize=True, dropna=False) for column in rows)
    surprise = sum(-np.log((each**2).sum()) for each in frequencies)
    needed = np.log(len(one) * len(other) / _CHANCE_OF_A_FALSE_MATCH)
    length = int(min(np.ceil(needed / max(surprise, 1e-9)), len(one), len(other), _LONGEST_RUN))
    hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    weights = pd.util.hash_array(np.arange(1, length + 1)) | np.uint64(1)
    runs = (np.convolve(part, weights, "valid") for part in np.split(hashes, [len(one)]))
    fewer, more = map(pd.Series, sorted(runs, key=len))
    # Columns may go together, as when every solver times out. So what recurs is no evidence.
    is_rare = ~fewer.duplicated(keep=False) & ~fewer.isin(more[more.duplicated()])
    is_shared = fewer.isin(more)
    return bool(is_shared.all() or (is_shared & is_rare).mean() >= _LEAST_SHARE)
