"""`bwk status`: a live allocator's spending against its pace."""

from typing import Annotated

import typer

_COLUMNS = ("budget", "spent", "reserved", "remaining", "expected", "pace")


def status(
    database: Annotated[
        str, typer.Argument(metavar="DB", help="A SQLite file, or a PostgreSQL URL.")
    ],
) -> None:
    """Show a live allocator's spending against its pace. It changes nothing."""
    from bwk_gym.live import Allocator

    with Allocator.open(database) as allocator:
        now = allocator.status()
    start = f"{now.start:%Y-%m-%d %H:%M %Z}"
    if now.end is None:
        print(f"One campaign, since {start}.")
    else:
        print(f"This period runs from {start} to {now.end:%Y-%m-%d %H:%M %Z}.")
    print(f"Arms: {', '.join(map(repr, now.arms))}.")
    print(f"Decisions: {now.decisions:,} in all, with {now.pending:,} pending.")
    print(f"Requests still expected: {now.requests_left:,}.")
    for r, name in enumerate(now.resources):
        print(f"\nResource {name!r}")
        for column in _COLUMNS:
            print(f"  {column.capitalize():<10}{_shown(getattr(now, column)[r]):>16}")
        print(f"  {_verdict(now.budget[r], now.spent[r], now.expected[r] - now.pace[r])}")


def _shown(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 100 else f"{amount:.5g}"


def _verdict(budget: float, spent: float, lead: float) -> str:
    if spent > budget * (1 + 1e-9):
        return f"The budget is passed by {_shown(spent - budget)}."
    if abs(lead) <= 0.01 * budget or not budget:
        return "Spending is on pace."
    side = "ahead of" if lead > 0 else "behind"
    return f"Spending is {side} pace by {abs(lead) / budget:.1%} of the budget."
