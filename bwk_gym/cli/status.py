"""`bwk status`: a live allocator's spending against its pace."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bwk_gym.live import Status

_TIMEOUT = 60
_MOST_ACCOUNTS = 5
_WIDEST_COLUMN = 40  # One long name must not push every row out of sight.


def status(
    database: Annotated[
        str, typer.Argument(metavar="DB", help="A SQLite file, or a PostgreSQL URL.")
    ],
    name: Annotated[
        str, typer.Option(help="Which allocator, where the database holds several.")
    ] = "default",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the status as JSON, and nothing else.")
    ] = False,
    page: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a page with plots of this period."),
    ] = None,
) -> None:
    """Show a live allocator's spending against its pace. It changes nothing."""
    from bwk_gym.live import Allocator, inputs
    from bwk_gym.live.migration import unmigrated

    # A slip such as `--page shop.db` must not overwrite the ledger.
    if page is not None and Path(page).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--page must end in .html, unlike {str(page)!r}; give such a name.")
    with (
        unmigrated(database, inputs.read_name("--name", name), _TIMEOUT) as address,
        Allocator.open(address, name=name, timeout=_TIMEOUT) as allocator,
    ):
        now = allocator.status()
        print(json.dumps(now.to_dict(), indent=2) if as_json else "\n".join(_lines(now)))
        if page is not None:
            from bwk_gym.live.page.writing import write_page

            write_page(allocator, now, page, name)
            if not as_json:
                print(f"\nPage: {page}")


def _lines(now: "Status") -> Iterator[str]:
    from bwk_gym.live.page import wording

    yield wording.period(now)
    yield f"Arms: {', '.join(map(repr, now.arms))}."
    yield from wording.counts(now)
    for r, name in enumerate(now.resources):
        yield f"\nResource {name!r}"
        for column in wording.MONEY:
            yield f"  {column.capitalize():<10}{wording.amount(getattr(now, column)[r]):>16}"
        yield f"  {wording.verdict(now, r)}"
    yield from _section("Arms", wording.arms(now, repr))
    for limit in now.limits:
        sentence, accounts = wording.limit(limit, repr, _MOST_ACCOUNTS)
        yield from _section(f"Limit: {sentence}", accounts)
    if now.targets:
        yield from _section("Targets", wording.targets(now))
    if now.warnings:
        yield "\nWarnings"
        yield from (f"  {wording.printable(line)}" for line in now.warnings)


def _section(title: str, rows: list[dict[str, str]]) -> Iterator[str]:
    yield f"\n{title}"
    table = [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*table, strict=True)]
    for first, *others in table:
        yield "  ".join(["", first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
