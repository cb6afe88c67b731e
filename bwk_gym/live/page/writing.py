"""The page of `bwk status --page`: one file, which needs no network."""

import base64
import datetime as dt

from bwk_gym.experiments.report.templates import fill_template
from bwk_gym.live.allocator import Allocator
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.page import wording
from bwk_gym.live.page.plots import plots
from bwk_gym.live.page.timeline import Timeline
from bwk_gym.live.page.wording import printable
from bwk_gym.live.results import Status
from bwk_gym.support.aliases import PathLike
from bwk_gym.support.atomic import write_atomically
from bwk_gym.support.style import export

_MOST_ACCOUNTS = 20


def write_page(allocator: Allocator, now: Status, path: PathLike, name: str) -> None:
    books, timeline = read_period(allocator, now)
    zone = now.start.tzinfo
    times = f"This page was made at {wording.moment(dt.datetime.fromtimestamp(books.now, zone))}."
    if len(timeline):
        latest = dt.datetime.fromtimestamp(timeline.last[-1], zone)
        times += f" The latest decision was at {wording.moment(latest)}."
    page = fill_template(
        "bwk_gym.live.page",
        "status.html.j2",
        title=f"The allocator {name!r}",
        lines=[f"{wording.period(now)} {times}", " ".join(wording.counts(now))],
        warnings=[*map(printable, now.warnings)],
        resources=wording.resources(now),
        plots=[
            (plot.name, plot.caption, base64.b64encode(export(plot.figure, "png")).decode())
            for plot in plots(now, timeline)
        ],
        has_rewards=timeline.n_rewards.any(),
        arms=wording.arms(now, printable),
        limits=[wording.limit(each, printable, _MOST_ACCOUNTS) for each in now.limits],
        targets=wording.targets(now),
    )
    write_atomically(path, page.encode())


def read_period(allocator: Allocator, now: Status) -> tuple[Books, Timeline]:
    _, books, pages = allocator._reading("outcomes", now.start, now.end)
    return books, Timeline(books, pages)
