"""Whether an agent was prepared on the very rows that it is then judged on."""

import math

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from bwk_gym.support.aliases import Array

_CHANCE_OF_A_FALSE_MATCH = 1e-3
_LONGEST_RUN = 256
_LEAST_SHARE = 0.02


def share_rows(one: Array | None, other: Array | None) -> bool:
    """Whether two replayed tables hold some of the same records.

    Equal values alone prove little, as in two series of small counts, or where every solver times
    out. How often rows recur within each table shows how many would match by chance.
    """
    if one is None or other is None or one.shape[1] != other.shape[1]:
        return False
    fewer, more = (
        pd.util.hash_pandas_object(pd.DataFrame(rows, dtype=float), index=False)
        for rows in sorted((one, other), key=len)
    )
    return _share_rare_rows(fewer, more) or _share_runs(fewer, more)


def _share_rare_rows(fewer: pd.Series, more: pd.Series) -> bool:
    """In any order. Two rows that are equal by chance may as well lie in the same table."""
    counts = pd.concat([fewer, more]).value_counts()
    twins = counts.index[counts == 2]
    n_parted = (twins.isin(fewer) & twins.isin(more)).sum()
    chance_of_parting = len(fewer) * len(more) / math.comb(len(fewer) + len(more), 2)
    is_surprising = bdtrc(n_parted - 1, len(twins), chance_of_parting) < _CHANCE_OF_A_FALSE_MATCH
    return bool(is_surprising and n_parted >= _LEAST_SHARE * len(fewer))


def _share_runs(fewer: pd.Series, more: pd.Series) -> bool:
    """Runs of consecutive rows, each long enough not to match by chance."""
    chance = max((part.value_counts(normalize=True) ** 2).sum() for part in (fewer, more))
    needed = np.log(len(fewer) * len(more) / _CHANCE_OF_A_FALSE_MATCH)
    length = int(min(np.ceil(needed / max(-np.log(chance), 1e-9)), len(fewer), _LONGEST_RUN))
    weights = pd.util.hash_array(np.arange(1, length + 1)) | np.uint64(1)
    runs, others = (pd.Series(np.convolve(part, weights, "valid")) for part in (fewer, more))
    is_shared = runs.isin(others)
    # A long stretch of one common row is a single piece of evidence, and not enough.
    return bool(is_shared.all() or runs[is_shared].nunique() >= max(_LEAST_SHARE * len(runs), 2))
