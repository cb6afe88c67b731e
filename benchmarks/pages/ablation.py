"""What each of Pacer's mechanisms earns: its loss when switched off, on held-out problems."""

import math
from typing import Any
from unittest import mock

import pandas as pd

from benchmarks import held_out
from benchmarks.docs import put_table
from benchmarks.study import interval
from bwk_agents.pacer import settings
from bwk_agents.pacer.filters.pending import PendingDecisions
from bwk_agents.pacer.filters.reserve import Reserve
from bwk_agents.pacer.planners import dynamic

_TABLES = "table", "plain-table", "routing", "alpacaeval"
_FIXED = "500-rounds", "rare-costs", "rare-rewards"
_CHANGES = "change", "slight-change", "idle-change", "recovery"
# A setting, the value that switches it off, and the problems that it acts on
_SETTINGS: list[tuple[str, Any, tuple[str, ...]]] = [
    ("ENOUGH", 0.0, _FIXED),
    ("COUNTS_AFFORDABLE_PULLS", False, (*_TABLES, "200-arms")),
    ("FEW_ARMS", math.inf, ("200-arms",)),
    ("BID_OPTIMISM", 1.0, ("first-price",)),
    ("REQUESTS_KEPT", 16, (*_TABLES, "lmmp")),
    ("LONGEST_WAIT", 10**9, (*_TABLES, "changing-table", "lmmp")),
    ("BLUR", 0.0, _TABLES),
    ("LEAN", 0.0, _TABLES),
    ("EXCESS_MEMORY", math.inf, (*_TABLES, "lmmp")),
    ("LEAST_STAKE", 1.0, _TABLES),
    ("TRIAL_SHARE", 1e9, ("tight-table", "alpacaeval")),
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
    ("BORROWED_TRIALS", 2.0, ("auction", "changing-auction")),
    ("WAVES", 0, ("smooth-pricing",)),
    ("MARKET_MEMORY", math.inf, ("ipinyou",)),
    ("FORECAST_ERROR", 100.0, ("advice", "taxi")),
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


def publish() -> None:
    trials, usual, rows = held_out.trials(), dict[str, Any](), []
    switches: list[Any] = [
        (f"`{name}`", f"{off}", mock.patch.object(settings, name, off), problems)
        for name, off, problems in _SETTINGS
    ]
    switches += [(name, "–", *rest) for name, *rest in _OTHERS]
    for label, off, patch, problems in switches:
        usual |= {name: held_out.shares(trials[name]) for name in problems if name not in usual}
        with patch:
            losses = {name: usual[name] - held_out.shares(trials[name]) for name in problems}
        worst = max(losses, key=lambda name: losses[name].mean() / (losses[name].std() + 1e-9))
        mean = sum(loss.mean() for loss in losses.values()) / len(losses)
        rows.append(
            [label, off, f"`{worst}`", interval(losses[worst]), f"{mean:z.1f} over {len(losses)}"]
        )
    columns = [
        "Mechanism",
        "Switched to",
        "Clearest on",
        "Points lost there",
        "Mean over the problems tried",
    ]
    put_table("pacer-ablation", pd.DataFrame(rows, columns=columns))
