"""A status in sentences and rows, which the terminal and the page share."""

import datetime as dt
from collections.abc import Callable
from typing import Any, TypeAlias

from bwk_gym.live.results import Status
from bwk_gym.offline.wording import figure

Rows: TypeAlias = list[dict[str, str]]
Quote: TypeAlias = Callable[[str], str]

MONEY = ("budget", "spent", "reserved", "remaining", "expected", "pace")


def printable(text: str) -> str:
    r"""With escapes for whatever could steer a terminal, or would not show.

    >>> print(printable("é\x1b\n"))
    é\x1b\n
    """
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def amount(value: float) -> str:
    return f"{value:,.2f}" if value >= 100 else f"{value:.5g}"


def moment(when: dt.datetime) -> str:
    return f"{when:%Y-%m-%d %H:%M %Z}"


def period(now: Status) -> str:
    if now.end is None:
        return f"One campaign, since {moment(now.start)}."
    return f"This period runs from {moment(now.start)} to {moment(now.end)}."


def counts(now: Status) -> list[str]:
    lines = [
        f"Decisions: {now.decisions:,} in all, with {now.pending:,} pending.",
        f"Requests still expected: {now.requests_left:,}.",
    ]
    if now.refused:
        lines.append(
            f"Refused: {now.refused:,} of this period's {now.requests:,} requests "
            f"({now.refused / now.requests:.1%}), as no arm fitted."
        )
    return lines


def verdict(now: Status, r: int) -> str:
    budget, spent, lead = now.budget[r], now.spent[r], now.expected[r] - now.pace[r]
    if spent > budget * (1 + 1e-9):
        return f"The budget is passed by {amount(spent - budget)}."
    if abs(lead) <= 0.01 * budget or not budget:
        return "Spending is on pace."
    side = "ahead of" if lead > 0 else "behind"
    return f"Spending is {side} pace by {abs(lead) / budget:.1%} of the budget."


def resources(now: Status) -> Rows:
    return [
        {"Resource": printable(name)}
        | {column.capitalize(): amount(getattr(now, column)[r]) for column in MONEY}
        | {"Verdict": verdict(now, r)}
        for r, name in enumerate(now.resources)
    ]


def arms(now: Status, quote: Quote) -> Rows:
    return [
        {
            "Arm": quote(name) + " (dropped)" * (name not in now.arms),
            "Given": f"{arm['given']:,}",
            "Share": f"{arm['share']:.1%}",
            "Pending": f"{arm['pending']:,}",
            "Rewards": f"{arm['rewards']:,}",
            "Mean reward": _figure(arm["mean_reward"]),
        }
        | {
            "Spent" + f" of {quote(resource)}" * (len(now.resources) > 1): _figure(spent)
            for resource, spent in arm["spent"].items()
        }
        for name, arm in now.by_arm.items()
        if name in now.arms or arm["given"] or arm["pending"]
    ]


def limit(found: dict[str, Any], quote: Quote, most_rows: int) -> tuple[str, Rows]:
    """A sentence, and the accounts that have used most of their amounts."""
    accounts, text = found["accounts"], printable(found["limit"])
    text += f", until {moment(found['end'])}." if found["end"] else "."
    if not accounts:
        text += " Nothing is used yet."
    elif found["has_more"] or len(accounts) > most_rows:
        text += f" These are the {min(most_rows, len(accounts))} fullest of "
        text += f"{'more than ' * found['has_more']}{len(accounts)} accounts."
    return text, [
        {"Account": quote(label) if found["per"] else "All"}
        | {name.capitalize(): _figure(account[name]) for name in ("amount", "used", "remaining")}
        for label, account in list(accounts.items())[:most_rows]
    ]


def targets(now: Status) -> Rows:
    return [
        {
            "Target": printable(target["target"]),
            "Attained": _figure(target["attained"]),
            "Met so far": "–" if target["met"] is None else "yes" if target["met"] else "no",
        }
        for target in now.targets
    ]


def _figure(value: float | None) -> str:
    return "–" if value is None else figure(value, 4)
