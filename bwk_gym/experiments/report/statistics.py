"""Means, 95% intervals and paired differences.

Runs on one instance are not independent evidence about others. With several instances, seeds are
therefore averaged first, and an interval is over instances.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bwk_gym.experiments.report.ties import LEADER, MISSES, TIE, tie_letters
from bwk_gym.support.aliases import Array
from bwk_gym.support.moments import welford

_PAIR_COLUMNS = ["setting", "agent", "rival", "difference", "difference_ci", "verdict"]
TIED = "cannot be told apart"
# The same rewards, summed in another order, may differ by this share in every run.
_ROUNDING = 1e-10


class Moments:
    """The running mean and spread of arrays (Welford's method), in constant memory."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Array) -> None:
        self.count += 1
        self.mean, square = welford(self.count, self.mean, values)
        self._squares = self._squares + square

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


def names_under(kind: str, table: pd.DataFrame) -> list[str]:
    """The names in the columns `kind|name`, but for the empty ones of other settings."""
    given = (name for name in table if name.startswith(f"{kind}|") and table[name].notna().any())
    return [name.removeprefix(f"{kind}|") for name in given]


def _scores(runs: pd.DataFrame) -> pd.Series:
    """What agents are ranked by: the expected reward, or what was to be minimised, negated."""
    if "minimised" in runs and runs["minimised"].notna().any():
        return -runs["minimised"]
    return runs["expected_reward"]


def paired_differences(table: pd.DataFrame) -> pd.DataFrame:
    """Each agent's expected reward less each rival's, on the same arrivals and noise."""
    rows = []
    for setting, runs in table.groupby("setting", sort=False):
        runs = _pool_levels(runs)
        scored = runs.assign(score=_scores(runs))
        earned = scored.pivot(index=["instance_seed", "seed"], columns="agent", values="score")
        missing = {
            a
            for a, own in runs.set_index(["instance_seed", "seed"]).groupby("agent")
            if _of_targets(own).get("misses")
        }
        for agent, rival in itertools.combinations(runs["agent"].unique(), 2):
            mean, margin = mean_and_margin(by_unit(earned[agent] - earned[rival]))
            is_clear = abs(mean) > margin + _ROUNDING * earned[agent].abs().max()
            ahead, behind = ("ahead", "behind") if is_clear else (TIED, TIED)
            if missing & {agent, rival}:
                ahead = behind = "not ranked, as a target is missed"
            rows.append([setting, agent, rival, mean, margin, ahead if mean > 0 else behind])
            rows.append([setting, rival, agent, -mean, margin, behind if mean > 0 else ahead])
    return pd.DataFrame(rows, columns=_PAIR_COLUMNS)


def leaderboard(
    table: pd.DataFrame, pairs: pd.DataFrame, measures: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each setting and agent, best first.

    `top` is the agent with the highest mean among those without a privilege, and `versus_leader`
    is the difference from it. It is the `leader` only if it is ahead of all the others without a
    privilege. Otherwise that column is empty. An agent with a privilege is only a yardstick. One
    that `misses` a target stands below all that do not, and can neither lead nor tie for the lead.
    """
    differences = {(pair.setting, pair.agent, pair.rival): pair for pair in pairs.itertuples()}
    board = []
    for setting, runs in table.set_index(["instance_seed", "seed"]).groupby("setting", sort=False):
        groups = _pool_levels(runs).groupby("agent", sort=False)
        rows = [_summarise(setting, agent, own, measures) for agent, own in groups]
        rows.sort(key=_rank)
        agents = [row["agent"] for row in rows]
        against = {
            agent: {rival: differences[setting, agent, rival] for rival in agents if rival != agent}
            for agent in agents
        }
        missing = {row["agent"] for row in rows if row.get("misses")}
        ties = {a: [b for b, pair in against[a].items() if pair.verdict == TIED] for a in agents}
        letters = tie_letters(ties)
        top, *rivals = [row["agent"] for row in rows if not row["privilege"]] or agents[:1]
        verdicts = {
            "ahead" if rival in missing else against[top][rival].verdict for rival in rivals
        }
        leads = verdicts == {"ahead"} and top not in missing
        for row in rows:
            agent = row["agent"]
            pair = against[agent].get(top)
            if agent in missing:
                standing = MISSES
            elif pair is None:
                standing = LEADER if leads else TIE if TIED in verdicts else ""
            else:
                standing = TIE if pair.verdict == TIED else pair.verdict
            row |= {
                "leader": top if leads else "",
                "versus_leader": getattr(pair, "difference", np.nan),
                "versus_leader_ci": getattr(pair, "difference_ci", np.nan),
                "tied_with": "; ".join(ties[agent]),
                "ties": letters[agent],
                "top": top,
                "standing": standing,
            }
        board += rows
    return pd.DataFrame(board)


def _rank(row: dict[str, Any]) -> tuple[float, float]:
    shortfall = sum(value for name, value in row.items() if name.startswith("shortfall|"))
    return shortfall * bool(row.get("misses")), row.get("minimised", -row["expected_reward"])


def _summarise(
    setting: str, agent: str, runs: pd.DataFrame, measures: Sequence[str]
) -> dict[str, Any]:
    row = {
        "setting": setting,
        "agent": agent,
        "privilege": runs["privilege"].iloc[0],
        "runs": len(runs),
        "instances": len(runs.index.unique("instance_seed")),
    }
    earned = runs["expected_reward"]
    figures = {name: runs[name] for name in ("reward", "expected_reward", "optimum", "regret")}
    figures["share"] = earned / runs["optimum"].where(runs["optimum"] > 0)
    if "minimised" in runs and (spent := runs["minimised"]).notna().any():
        figures |= {"minimised": spent, "share": runs["optimum"] / spent.where(spent > 0)}
    if "paper_optimum" in runs and (paper := runs["paper_optimum"]).notna().any():
        figures["paper_optimum"], figures["paper_regret"] = paper, paper - earned
        figures["paper_share"] = earned / paper.where(paper > 0)
    for name, values in figures.items():
        row[name], row[f"{name}_ci"] = mean_and_margin(by_unit(values))
    if own := _of_targets(runs):
        row |= own | {"minimise": runs["minimise"].iloc[0]}
        if "static_optimum" in runs and runs["has_mix"].iloc[0]:
            row["best_mix"], row["has_mix"] = runs["static_optimum"].mean(), True
    for name in measures:
        if name in runs:
            row[f"measure|{name}"], row[f"measure_ci|{name}"] = mean_and_margin(by_unit(runs[name]))
    if names_under("alone", runs):
        gains = runs["expected_reward"] - runs["static_optimum"]
        row["over_best_mix"], row["over_best_mix_ci"] = mean_and_margin(by_unit(gains))
    row["rounds"] = runs["rounds"].mean()
    # The median leaves out the run that loaded the compiled kernels.
    row["microseconds_a_round"] = 1e6 * (runs["seconds"] / runs["rounds"]).median()
    return row


def _pool_levels(runs: pd.DataFrame) -> pd.DataFrame:
    """One setting's runs, with one name for a target whose level differs by instance."""
    stems: dict[str, list[str]] = {}
    for target in names_under("tolerance", runs):
        stems.setdefault(target.rpartition(" ")[0], []).append(target)
    for stem, targets in stems.items():
        # Two that stand in the same run are two targets.
        if len(targets) > 1 and runs[[f"tolerance|{t}" for t in targets]].count(axis=1).max() == 1:
            for kind in ("attained", "shortfall", "tolerance"):
                columns = [f"{kind}|{target}" for target in targets]
                pooled = {f"{kind}|{stem} its instance's level": runs[columns].max(axis=1)}
                runs = runs.drop(columns=columns).assign(**pooled)
    return runs


def missed_targets(runs: pd.DataFrame) -> list[str]:
    """A target is missed if the mean shortfall passes its tolerance. No surplus offsets one."""
    targets = names_under("shortfall", runs)
    return [t for t in targets if runs[f"shortfall|{t}"].mean() > runs[f"tolerance|{t}"].mean()]


def _of_targets(runs: pd.DataFrame) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for target in names_under("shortfall", runs):
        figures = mean_and_margin(by_unit(runs[f"attained|{target}"]))
        row[f"attained|{target}"], row[f"attained_ci|{target}"] = figures
        for name in (f"shortfall|{target}", f"tolerance|{target}"):
            row[name] = runs[name].mean()
    return row | {"misses": "; ".join(missed_targets(runs))} if row else row
