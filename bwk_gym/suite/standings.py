"""Where each entry stands on a problem, by paired differences in its share of the optimum."""

import numpy as np
import pandas as pd

from bwk_gym.experiments.report.statistics import TIED, Moments
from bwk_gym.suite.entries import TUNED, Sheet

# Stored rewards have seven digits, so a smaller difference in shares is no difference.
_ROUNDING = 1e-6


def standings(sheet: Sheet) -> pd.DataFrame:
    """A row for each entry, best first. `run_suite` describes the columns."""
    entries = sorted(sheet.entries, key=lambda e: (bool(e.misses), -sheet.shares(e).mean()))
    shares, leads = Moments(), Moments()
    for run in np.column_stack([sheet.shares(entry) for entry in entries]):
        shares.add(run)
        leads.add(run[:, None] - run)
    share_margins, lead_margins = shares.margin, leads.margin
    signs = np.sign(leads.mean) * (np.abs(leads.mean) > lead_margins + _ROUNDING)
    is_fair = np.array([not entry.privilege for entry in entries])
    competes = is_fair & np.array([not entry.misses for entry in entries])
    agents = np.array([entry.agent.removesuffix(TUNED) for entry in entries])

    rows = []
    for index, entry in enumerate(entries):
        # Where no other agent meets the targets, the rival is the best that misses them.
        rival = np.flatnonzero((agents != agents[index]) & is_fair)[0]
        verdict = (bool(entries[rival].misses) - bool(entry.misses)) or signs[index, rival]
        rows.append(
            {
                "agent": entry.agent,
                "rank": 1 + (signs[index, competes] < 0).sum() if competes[index] else None,
                "share": shares.mean[index],
                "share_ci": share_margins[index],
                "rival": entries[rival].agent,
                "lead": leads.mean[index, rival],
                "lead_ci": lead_margins[index, rival],
                "verdict": {-1: "behind", 0: TIED, 1: "ahead"}[verdict],
                "arguments": entry.arguments,
                "privilege": entry.privilege,
                "misses": entry.misses,
            }
        )
    return pd.DataFrame(rows).astype({"rank": "Int64"})
