"""What each of Pacer's mechanisms earns: its loss when switched off, on held-out problems."""

import functools
import math
from typing import Any
from unittest import mock

import pandas as pd

from benchmarks import held_out
from benchmarks.docs import put_table
from benchmarks.pages.tables import in_parallel
from benchmarks.study import interval
from bwk_agents.pacer import settings
from bwk_agents.pacer.filters.pending import PendingDecisions
from bwk_agents.pacer.filters.reserve import Reserve
from bwk_agents.pacer.planners import dynamic

_TABLES = "table", "plain-table", "routing", "alpacaeval"
_REAL, _TIGHT = ("solvers", "query-hints", "digits"), ("tight-table", "solvers")
_FIXED = "500-rounds", "rare-costs", "rare-rewards"
_CHANGES = "change", "slight-change", "idle-change", "recovery"
# A setting, the value that switches it off, and the problems that it acts on
_SETTINGS: list[tuple[str, Any, tuple[str, ...]]] = [
    ("ENOUGH", 0.0, _FIXED),
    ("COUNTS_AFFORDABLE_PULLS", False, (*_TABLES, "200-arms")),
    ("HOPE_SCALES_COSTS", False, _REAL[:2]),
    ("FEW_ARMS", math.inf, ("200-arms",)),
    ("BID_OPTIMISM", 1.0, ("first-price",)),
    ("REQUESTS_KEPT", 16, (*_TABLES, "lmmp")),
    ("LONGEST_WAIT", 10**9, (*_TABLES, "changing-table", "lmmp")),
    ("BLUR", 0.0, _TABLES),
    ("LEAN", 0.0, _TABLES),
    ("TIGHT_LEAN", 0.0, _TIGHT),
    ("EXCESS_MEMORY", math.inf, (*_TABLES, "lmmp")),
    ("LEAST_STAKE", 1.0, _TABLES),
    ("END_MARGIN", 0.0, (*_REAL[:2], "routing")),
    ("LEAST_RETURN", 0.0, _TIGHT),
    ("OVERDRAFT_LOSS", 0.0, _TIGHT),
    ("DEAREST_COST", 0.0, _TIGHT),
    ("UNMET_DEAREST", 0.0, _TIGHT),
    ("COST_SPAN", 0.0, _TIGHT),
    ("CUSUM", settings.CUSUM[:1], _CHANGES),
    ("MOST_SURPRISE", math.inf, _FIXED),
    ("FEW_RESOURCES", math.inf, ("20-resources-fixed",)),
    ("OTHERS_WORTH", math.inf, _CHANGES),
    ("CALM_SHARE", 0.0, _CHANGES),
    ("CHANGED_SHARE", 0.0, _CHANGES),
    ("CHANGE_MEMORY", math.inf, _CHANGES),
    ("PROMISE", 0.0, _CHANGES),
    ("BUDGET_RATIO", math.inf, ("rare-costs", "200-arms", "routing")),
    ("NOISE_PRIOR", 0.01, _FIXED),
    ("MOST_OVER_AVERAGE", math.inf, _FIXED),
    ("PENALTY", 1e-4, ("lmmp", "20-resources")),
    ("PENALTY_IF_NOISE_KNOWN", 1e-4, ("linear",)),
    ("SPREAD_OF_ARMS", 0.01, (*_TABLES, "e-mails")),
    ("QUIET_PULLS", 1e-9, ("e-mails", "voting")),
    ("DEARER_MAY_BE_BETTER", False, _TABLES),
    ("SLOPE_UNCERTAINTY", 0.0, (*_TABLES, "jester")),
    ("LOG_COST_VARIANCE", 1e-6, _REAL[:2]),
    ("CEILING_MARGIN", 0.0, _REAL[:2]),
    ("BORROWED_TRIALS", 2.0, ("auction", "changing-auction")),
    ("WAVES", 0, ("smooth-pricing",)),
    ("MARKET_MEMORY", math.inf, ("ipinyou",)),
    ("FORECAST_ERROR", 100.0, ("advice", "taxi")),
    ("TREES", 1, _REAL),
    ("SPLITS_TRIED", 1, _REAL),
    ("PULLS_KEPT", 256, _REAL),
    ("REGROWTH", 10.0, _REAL),
    ("PARENT_WORTH", (0.01, 0.01, 0.01), _REAL),
    ("HEAD_START", 0.0, _TABLES),
    ("ERROR_MEMORY", 20.0, _REAL),
    ("LOCAL_DOUBT", 0.0, _REAL),
]
_OTHERS: list[tuple[str, Any, tuple[str, ...]]] = [
    (
        "The reserve",
        mock.patch.object(Reserve, "is_needed", return_value=False),
        (*_TABLES, "restocked"),
    ),
    (
        "Counting unanswered decisions",
        mock.patch.object(PendingDecisions, "begin", return_value=None),
        ("delay", "late-table"),
    ),
    (
        "Telling the steps of a day apart",
        mock.patch.object(dynamic, "_distinctness", return_value=0.0),
        ("rising-auction",),
    ),
]


_trials = functools.cache(held_out.trials)


@functools.cache
def _usual(problem: str) -> Any:
    return held_out.shares(_trials()[problem])


def _row(number: int) -> list[str]:
    switches: list[Any] = [
        (f"`{name}`", f"{off}", mock.patch.object(settings, name, off), problems)
        for name, off, problems in _SETTINGS
    ]
    switches += [(name, "–", *rest) for name, *rest in _OTHERS]
    label, off, patch, problems = switches[number]
    usual = {name: _usual(name) for name in problems}
    with patch:
        losses = {name: usual[name] - held_out.shares(_trials()[name]) for name in problems}
    worst = max(losses, key=lambda name: losses[name].mean() / (losses[name].std() + 1e-9))
    mean = sum(loss.mean() for loss in losses.values()) / len(losses)
    return [label, off, f"`{worst}`", interval(losses[worst]), f"{mean:z.1f} over {len(losses)}"]


def publish() -> None:
    rows = in_parallel(_row, zip(range(len(_SETTINGS) + len(_OTHERS))))
    columns = [
        "Mechanism",
        "Switched to",
        "Clearest on",
        "Points lost there",
        "Mean over the problems tried",
    ]
    put_table("pacer-ablation", pd.DataFrame(rows, columns=columns))
