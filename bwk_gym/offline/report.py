"""The folder that `bwk plan` writes: one offline page, with the plan and its tables beside it."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bwk_gym.data.logs.log import Log
from bwk_gym.data.reading.table import Table
from bwk_gym.experiments.report.tables import is_armed, to_csv
from bwk_gym.experiments.report.templates import fill_template
from bwk_gym.offline import wording
from bwk_gym.offline.plan import Plan, verdict_of
from bwk_gym.offline.verdicts import HELPS
from bwk_gym.offline.wording import figure, span
from bwk_gym.support.atomic import write_atomically
from bwk_gym.support.style import COLOURS, export, finish, literal, panels

_MOST_ARMS_NAMED = 8


def write_plan(
    folder: Path,
    log: Log,
    plan: Plan,
    assigned: pd.Series | None,
    targeted: bool | None,
    advice: Sequence[str] = (),
) -> list[str]:
    """Write the folder, and return the sentences that lead its page, after any `advice`."""
    budget = plan.budget_per_request
    point, found = plan.point(budget), verdict_of(plan, budget)
    is_targeted = found.is_targeted if targeted is None else targeted
    reason = found.reason if targeted is None else "you asked for it"
    actions = plan.choose(log.features, budget * len(log), is_targeted, 0)[0]
    shares = np.bincount(actions, minlength=len(plan.arms)) / len(log)
    # Describing whom a plan favours by chance would invite a story that the log does not tell.
    traits = wording.traits(log, actions) if found.finding == HELPS and is_targeted else {}
    given = sorted(traits, key=lambda arm: (plan.arms[arm] == plan.control, -shares[arm]))
    whom = [
        f"Among those who get {plan.arms[arm]!r}, {'; '.join(traits[arm])}."
        for arm in given[:1]
        if traits[arm]
    ]
    answer = [
        *wording.warning(plan),
        *advice,
        wording.gain(plan, budget, point, is_targeted),
        " ".join([f"The plan gives {wording.shares(plan, shares)}.", *whom]),
        wording.targeting(plan, point, plan.untargeted_mix(budget), found.finding),
        f"{'The plan is' if assigned is None else 'assignments.csv holds'} "
        f"{wording.list_name(is_targeted)}, because {reason}.",
        *wording.targets(plan.targets, point, is_targeted),
    ]
    kept = None if assigned is None else assigned.attrs.get("share_of_gain")
    if kept is not None:
        answer.insert(
            len(wording.warning(plan)),
            f"Exclusions leave about {wording.percent(kept)} of the gain, by the plan's own model. "
            "Only the totals for assignments.csv allow for that; the other figures are for a list "
            "from which nobody is excluded.",
        )
    if assigned is not None:
        answer += [*assigned.attrs["notes"], _totals(plan, point, assigned)]
    others = [note for note in plan.notes if note not in plan.doubts]
    image = export(curve_plot(plan), "png")
    page = fill_template(
        "bwk_gym.offline",
        "plan.html.j2",
        title=f"A budget plan from {Path(log.table.source).name}",
        answer=answer,
        warnings=others,
        is_in_doubt=bool(plan.doubts),
        groups=[
            {
                "Arm": plan.arms[arm],
                "Share": wording.percent(shares[arm]),
                "What sets them apart": "; ".join(traits[arm]) or "They are much like everyone",
            }
            for arm in given
        ],
        rule=[] if plan.targets or kept is not None else plan.rule().text.splitlines(),
        png=base64.b64encode(image).decode(),
        curve=[_curve_row(row) for row in plan.curve.iloc[1:].itertuples()],
        arms=[_arm_row(row) for row in plan.single_arms.itertuples()],
        resources=plan.resources,
        input_notes=[note for note in log.notes if note not in plan.notes],
    )
    plan.save(folder / "plan.npz")
    write_atomically(folder / "curve.png", image)
    for name, text in (
        ("curve.csv", to_csv(plan.curve)),
        ("arms.csv", to_csv(plan.single_arms)),
        ("report.html", page),
    ):
        write_atomically(folder / name, text.encode())
    return answer + others


def write_assignments(path: Path, customers: Table, assigned: pd.Series) -> list[str]:
    """The customers' cells and then each one's arm: as a CSV that is safe to open, and exactly.

    Returns a sentence if the two differ.
    """
    name = "arm"
    while name in customers.names:
        name = f"planned_{name}"
    cells = [*map(customers.text, range(len(customers.names))), assigned.tolist()]
    frame = pd.DataFrame(dict(enumerate(cells))).set_axis([*customers.names, name], axis=1)
    # A spreadsheet reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    text = to_csv(frame)
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
    # Parquet needs a different name for each column.
    repeats = frame.columns.to_series().groupby(level=0).cumcount()
    exact = frame.set_axis([f"{k}.{n}" if n else k for k, n in repeats.items()], axis=1)
    write_atomically(path.with_suffix(".parquet"), exact.to_parquet(index=False))
    if not any(is_armed(cell) for column in cells for cell in set(column)):
        return []
    return [
        "In assignments.csv, cells that a spreadsheet would run as formulas start with an "
        "apostrophe. assignments.parquet has every cell exactly."
    ]


def curve_plot(plan: Plan) -> Figure:
    chart, (axes,) = panels(1)
    curve, arms = plan.curve, plan.single_arms.dropna()
    for label, prefix, colour, dashes in (
        ("Targeted by the features", "", 0, "-"),
        ("Best mix, at random", "untargeted_", 1, "--"),
    ):
        low, gain, high = (curve[prefix + name] for name in ("low", "gain", "high"))
        axes.plot(curve["budget"], gain, dashes, color=COLOURS[colour], label=label)
        axes.fill_between(curve["budget"], low, high, color=COLOURS[colour], alpha=0.15, lw=0)
    arms = arms[arms["arm"] != plan.control]
    groups = [(f"{row.arm} for all", arms[arms["arm"] == row.arm]) for row in arms.itertuples()]
    for place, (label, rows) in enumerate(
        groups if len(arms) <= _MOST_ARMS_NAMED else [("One arm for all", arms)]
    ):
        reach = [rows["gain"] - rows["low"], rows["high"] - rows["gain"]]
        look: dict[str, Any] = {
            "fmt": "osD^"[place % 4],
            "color": COLOURS[2 + place],
            "ms": 5,
            "capsize": 2,
        }
        axes.errorbar(rows["spend"], rows["gain"], reach, label=literal(label[:80]), **look)
    axes.axvline(plan.budget_per_request[0], color="#555555", lw=1, ls=":", label="This budget")
    axes.axhline(0, color="#555555", lw=0.6)
    resource = f" ({plan.resources[0]})" * (len(plan.resources) > 1)
    return finish(
        chart,
        f"Budget for each person{resource}",
        f"Gain in {plan.reward_name[:60]} for each person",
    )


def _totals(plan: Plan, point: dict[str, float], assigned: pd.Series) -> str:
    count, attrs = len(assigned), assigned.attrs
    spend, low, high = (
        wording.amounts(np.atleast_1d(each), plan.resources)
        for each in (attrs["spend"], *attrs["spend_interval"])
    )
    share = attrs.get("share_of_gain", 1.0)
    gain, least, most = (
        share * count * each for each in wording.gain_of_list(point, attrs["targeted"])
    )
    spread = "" if low == high else f" on average (95% limits {low} to {high})"
    beyond = f" beyond the cost of {plan.control!r} for all" * bool(
        plan.model.usual_costs[plan.arms.index(plan.control)].any()
    )
    spends = (
        f"For the {count:,} people in assignments.csv, the plan spends {spend}{beyond}{spread}."
    )
    total = f"{figure(gain)} in all ({span(least, most)})"
    if plan.doubts:
        return f"{spends} The log cannot show what that gains."
    if attrs["notes"]:
        return f"{spends} People like those in the log would gain {total}, but these differ."
    return f"{spends} If they are like those in the log, it gains {total}."


def _curve_row(row: Any) -> dict[str, str]:
    return {
        "Budget": figure(row.budget),
        "Spend": figure(row.spend),
        "Gain": figure(row.gain),
        "95% limits": span(row.low, row.high),
        "At random": figure(row.untargeted_gain),
        "Added by targeting": f"{figure(row.lift)} ({span(row.lift_low, row.lift_high)})",
    }


def _arm_row(row: Any) -> dict[str, str]:
    return {
        "Arm": row.arm,
        "Rows": f"{row.rows:,}",
        "Mean in the log": figure(row.mean, 4),
        "Cost": figure(row.spend),
        "Gain": figure(row.gain),
        "95% limits": span(row.low, row.high) if row.low < row.high else "–",
    }
