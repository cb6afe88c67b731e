"""Means, 95% intervals and paired differences.

Runs on one instance are not independent evidence about others. With several instances, seeds are
therefore averaged first, and an interval is over instances.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bwk_gym.support.aliases import Array

_PAIR_COLUMNS = ["setting", "agent", "rival", "difference", "difference_ci", "verdict"]
TIED = "cannot be told apart"


class Moments:
    """The running mean and spread of arrays (Welford's method), in constant memory."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Array) -> None:
        self.count += 1
        surprise = values - self.mean
        self.mean = self.mean + surprise / self.count
        self._squares = self._squares + surprise * (values - self.mean)

    @property
    def margin(self) -> Any:
        return _margin(np.sqrt(np.maximum(self._squares, 0) / max(self.count - 1, 1)), self.count)


def _margin(deviation: Any, count: int) -> Any:
    """Half the width of Student's 95% interval. One value has none."""
    return deviation * (stdtrit(count - 1, 0.975) / count**0.5 if count > 1 else np.nan)


def mean_and_margin(values: Any) -> tuple[float, float]:
    values = pd.Series(values).dropna()
    return float(values.mean()), float(_margin(values.std(), len(values)))


def by_unit(values: pd.Series) -> pd.Series:
    """From values indexed by (instance_seed, seed) to one for each independent unit."""
    by_instance = values.dropna().groupby(level="instance_seed").mean()
    return by_instance if len(by_instance) > 1 else values


def paired_differences(table: pd.DataFrame) -> pd.DataFrame:
    """Each agent's expected reward less each rival's, on the same arrivals and noise."""
    rows = []
    for setting, runs in table.groupby("setting", sort=False):
        earned = runs.pivot(
            index=["instance_seed", "seed"], columns="agent", values="expected_reward"
        )
        for agent, rival in itertools.combinations(runs["agent"].unique(), 2):
            mean, margin = mean_and_margin(by_unit(earned[agent] - earned[rival]))
            ahead, behind = ("ahead", "behind") if abs(mean) > margin else (TIED, TIED)
            rows.append([setting, agent, rival, mean, margin, ahead if mean > 0 else behind])
            rows.append([setting, rival, agent, -mean, margin, behind if mean > 0 else ahead])
    return pd.DataFrame(rows, columns=_PAIR_COLUMNS)


def leaderboard(table: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and agent, best first. The leader is the best without a privilege."""
    differences = {(pair.setting, pair.agent, pair.rival): pair for pair in pairs.itertuples()}
    board = []
    for setting, runs in table.set_index(["instance_seed", "seed"]).groupby("setting", sort=False):
        rows = [_summarise(setting, *group) for group in runs.groupby("agent", sort=False)]
        rows.sort(key=lambda row: -row["expected_reward"])
        leader = next((row for row in rows if not row["privilege"]), rows[0])["agent"]
        for row in rows:
            pair = {
                other["agent"]: differences.get((setting, row["agent"], other["agent"]))
                for other in rows
            }
            row["leader"] = leader
            row["versus_leader"] = getattr(pair[leader], "difference", np.nan)
            row["versus_leader_ci"] = getattr(pair[leader], "difference_ci", np.nan)
            row["tied_with"] = "; ".join(
                name for name, p in pair.items() if p and p.verdict == TIED
            )
        board += rows
    return pd.DataFrame(board)


def _summarise(setting: str, agent: str, runs: pd.DataFrame) -> dict[str, Any]:
    row = {
        "setting": setting,
        "agent": agent,
        "privilege": runs["privilege"].iloc[0],
        "runs": len(runs),
    }
    runs = runs.assign(share=runs["expected_reward"] / runs["optimum"].where(runs["optimum"] > 0))
    for name in ("reward", "expected_reward", "optimum", "regret", "share"):
        row[name], row[f"{name}_ci"] = mean_and_margin(by_unit(runs[name]))
    if any(name.startswith("alone|") and runs[name].notna().any() for name in runs):
        gains = runs["expected_reward"] - runs["static_optimum"]
        row["over_best_mix"], row["over_best_mix_ci"] = mean_and_margin(by_unit(gains))
    row["rounds"] = runs["rounds"].mean()
    # The median leaves out the run that loaded the compiled kernels.
    row["microseconds_a_round"] = 1e6 * (runs["seconds"] / runs["rounds"]).median()
    return row
