"""The page of `bwk status --page`, and the sums behind its plots."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from bwk_gym import Target
from bwk_gym.live import Limit
from bwk_gym.live.page.plots import plots
from bwk_gym.live.page.timeline import Timeline
from bwk_gym.live.page.writing import read_period, write_page
from tests.live.shops import APRIL, DAY, HOUR


def drawn(shop):
    now = shop.status()
    return [plot.figure for plot in plots(now, read_period(shop, now)[1])]


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def page_of(shop, folder):
    write_page(shop, shop.status(), folder / "page.html", "<name>")
    return (folder / "page.html").read_text("utf-8")


def batch(shop, start, count):
    return shop.decide_many(pd.DataFrame({"key": range(start, start + count)}))[["key"]]


def test_spending_ends_at_the_figures_of_this_period(make, clock):
    costs = {"5 off": {"euros": 5, "seats": 1}, "10 off": {"euros": 10, "seats": 2}}
    budget = {"euros": 900, "seats": 400}
    shop = make(budget=budget, most_cost=costs, period="week", exploration=1, expire_after=DAY)
    for number in range(130):
        clock.now += 2 * HOUR
        decision = shop.decide()
        if number % 3 and number < 125:
            shop.report(decision.key, 1, costs.get(decision.arm, 0))
    now = shop.status()
    assert now.requests < now.decisions
    assert now.reserved.all()
    for r, axes in enumerate(drawn(shop)[0].axes):
        assert lines(axes)["Spent"][-1] == pytest.approx(now.spent[r])
        assert lines(axes)["Pace"][-1] == pytest.approx(now.pace[r])
    timeline = read_period(shop, now)[1]
    assert timeline.reserved.sum(axis=0) == pytest.approx(now.reserved)
    assert timeline.given.sum(axis=0).tolist() == [*(a["given"] for a in now.by_arm.values()), 0]


@pytest.mark.filterwarnings("ignore:The reward of")
def test_the_mean_leaves_out_outliers_and_what_is_not_known(make, clock):
    shop = make(requests=600, expired_reward=None)
    for night in range(3):
        rewards = [1e9 if night == 1 else np.nan, *[night + 1] * 99, *[np.nan] * 50]
        shop.report_many(batch(shop, 200 * night, 200)[:150].assign(reward=rewards, cost=0))
        clock.now += DAY
    assert lines(drawn(shop)[2].axes[0])["Mean reward"].tolist() == [1, 2, 3]


def test_a_page_has_the_plots_that_it_has_figures_for(make, clock, tmp_path):
    clock.now += 0.1234567  # The campaign's start is then rounded up, past its first decisions.
    shop = make(targets=[Target("reward", at_least=0.5)])
    assert "nothing to plot" in page_of(shop, tmp_path)
    given = batch(shop, 0, 50)
    assert page_of(shop, tmp_path).count("<img") == 2
    shop.report_many(given.assign(reward=0))
    assert page_of(shop, tmp_path).count("<img") == 3


def test_many_arms_are_pooled_and_every_bar_is_whole(make):
    arms = [f"arm {number}" for number in range(30)]
    shop = make(arms=arms, fallback=None, most_cost=1, limits=[Limit(30)])
    for arm in [*arms, arms[0]]:
        shop.decide(exclude=set(arms) - {arm})
    shares = drawn(shop)[1]
    legend = [text.get_text() for text in shares.legends[0].get_texts()]
    assert legend == [*arms[:8], "22 other arms", "Refused"]
    heights = [bar.get_height() for bar in shares.axes[0].patches]
    assert heights == pytest.approx(np.array([*[1] * 8, 22, 1]) / 31)


def test_names_stay_text(make, tmp_path):
    names = ["<script>", "$x^2$", "_a", "$\\nonsense$"]
    shop = make(
        arms=names,
        fallback=None,
        budget={"$<b>$": 100},
        most_cost=1,
        limits=[Limit(9, per="<i>")],
        targets=[Target(arm="<script>", at_least=0.1)],
    )
    for name in names:
        shop.decide(exclude=set(names) - {name}, labels={"<i>": "<u>"})
    page = page_of(shop, tmp_path)
    for tag in ("script", "b", "i", "u", "name"):
        assert f"<{tag}>" not in page
        assert f"&lt;{tag}&gt;" in page
    texts = {text.get_text() for figure in drawn(shop) for text in figure.findobj(Text)}
    assert {"<script>", r"\$x^2\$", " _a", r"\$<b>\$"} <= texts


def test_memory_does_not_grow_with_the_decisions(make):
    shop = make()
    shop.report(shop.decide().key, 1, 0)
    _, books, pages = shop._reading("outcomes", None, None)
    (row,) = next(pages)

    def peak(n_pages):
        times = (APRIL + 7.0 * np.arange(500 * n, 500 * n + 500) for n in range(n_pages))
        tracemalloc.start()
        timeline = Timeline(books, ([(*row[:3], t, *row[4:]) for t in page] for page in times))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert timeline.reward.sum() == 500 * n_pages
        assert timeline.last[-1] == APRIL + 7 * (500 * n_pages - 1)
        assert np.all(timeline.first[1:] > timeline.last[:-1])
        return most

    assert peak(40) < 1.3 * peak(4)
