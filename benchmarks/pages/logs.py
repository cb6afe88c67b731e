"""The tables of docs/results/logs.md. To run one part: python -m benchmarks.pages.logs PART"""

import importlib
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import log_coverage, log_doubts, log_rivals, log_speed
from benchmarks.docs import put_figure, put_table, real_data
from benchmarks.real_logs import HILLSTROM, INCENTIVES, VOTING, EvenSpend, located, read
from bwk_gym import offline
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.offline.report import curve_plot
from bwk_gym.offline.wording import figure, span

SEEDS = range(8)


def open_bandit() -> None:
    rows = []
    for name in ("bts", "random"):
        frame = pd.read_csv(path := real_data(f"logs/obd-men-{name}.csv.gz"))
        log = offline.read_log(
            path, action="item_id", reward="click", propensity="propensity_score"
        )
        for method in ("ips", "snips"):
            theirs = importlib.import_module(f"estimators.bandits.{method}").Estimator()
            for chance, click in zip(frame["propensity_score"], frame["click"], strict=True):
                theirs.add_example(chance, click, 1 / 34)
            ours = offline.evaluate(log, np.full((len(log), 34), 1 / 34), method)
            rows.append(
                [
                    f"`{name}`",
                    f"`{method}`",
                    f"{ours.reward:.10f}",
                    f"{theirs.get():.10f}",
                    span(*ours.reward_interval),
                    f"{ours.effective_sample_size:,.0f}",
                ]
            )
    columns = ["Log", "Method", "Here", "`vw-estimators`", "95% limits", "Effective sample"]
    put_table("logs-open-bandit", pd.DataFrame(rows, columns=columns))


def plans() -> None:
    rows = []
    for name, arguments, budget in (
        ("E-mails, visits", HILLSTROM, 0.1),
        ("E-mails, spend", HILLSTROM | {"reward": "spend"}, 0.1),
        ("Voting", VOTING, 5),
        ("Incentives", INCENTIVES, 0.2),
    ):
        log = read(arguments)
        fits = [offline.fit_plan(log, budget, seed=seed) for seed in range(5)]
        points = [plan.point(plan.budget_per_request) for plan in fits]
        point, gains = points[0], [each["gain"] for each in points]
        lift = "{} ({} to {})".format(
            *(figure(point[f"lift{end}"], 2) for end in ("", "_low", "_high"))
        )
        gain = f"{figure(point['gain'])} ({span(point['low'], point['high'])})"
        verdicts = Counter(plan.verdict() for plan in fits).most_common()
        helps = ", ".join(f"{verdict} {count}" for verdict, count in verdicts)
        rows.append(
            [
                name,
                budget,
                gain,
                figure(point["untargeted_gain"]),
                lift,
                span(min(gains), max(gains)),
                helps,
            ]
        )
        if arguments is HILLSTROM:
            put_figure("logs-curve", curve_plot(fits[0]))
    columns = [
        "Log",
        "Budget",
        "Gain",
        "Untargeted",
        "Added by targeting",
        "Gain, over five seeds",
        "Verdicts on targeting",
    ]
    put_table("logs-plans", pd.DataFrame(rows, columns=columns))


def agents() -> None:
    rows = []
    for name, arguments, budget, horizon in (
        ("E-mails, visits", HILLSTROM, 0.1, 20_000),
        ("Voting", VOTING, 5, 30_000),
    ):
        sizes: dict[str, Any] = {"budget_per_request": budget, "horizon": horizon}
        log = read(arguments)
        env = gym.make("BwK-Logged-v0", **located(arguments), **sizes)
        replayed, modelled = {}, {}
        for label, agent in (("Pacer", "pacer"), ("Even random spend", EvenSpend)):
            replayed[label] = np.array(
                [offline.replay(log, agent, seed=seed, **sizes).reward for seed in SEEDS]
            )
            modelled[label] = np.array(
                [
                    bwk_gym.rollout(env, bwk_gym.make_agent(agent, env, seed), seed).reward
                    for seed in SEEDS
                ]
            )
        for runs in (replayed, modelled):
            runs["Difference"] = runs["Pacer"] - runs["Even random spend"]
        for label in replayed:
            means = (mean_and_margin(runs[label] / horizon) for runs in (replayed, modelled))
            rows.append([name, label, *(f"{mean:.4f} ± {margin:.4f}" for mean, margin in means)])
    put_table(
        "logs-agents", pd.DataFrame(rows, columns=["Log", "Agent", "Replay", "BwK-Logged-v0"])
    )


def resemblance() -> None:
    log = read(arguments := HILLSTROM | {"reward": "spend"})
    rng = np.random.default_rng(0)
    env: Any = gym.make("BwK-Logged-v0", **located(arguments), horizon=10**6).unwrapped
    env.reset(seed=0)
    arm = log.arms.index("Mens E-Mail")
    drawn = np.concatenate([env.draw(rng, 100_000).rewards[:, arm] for _ in range(10)])
    rows = [
        [
            name,
            f"{(x == 0).mean():.2%}",
            f"{x.mean():.2f}",
            f"{x.std():.1f}",
            f"{np.quantile(x, 0.999):.0f}",
        ]
        for name, x in (("The log", log.outcomes[log.actions == arm, 0]), ("The model", drawn))
    ]
    columns = ["Spend after the men's e-mail", "Zeros", "Mean", "Deviation", "99.9th percentile"]
    put_table("logs-resemblance", pd.DataFrame(rows, columns=columns))


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part
    for part in (
        log_coverage.routing, log_coverage.routing_replay, log_coverage.generated,
        log_doubts.doubts, open_bandit, plans, log_rivals.rivals, agents,
        resemblance, log_speed.speed,
    )
}  # fmt: skip


def publish(*parts: str) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for name in parts or PARTS:
            PARTS[name]()


if __name__ == "__main__":
    publish(*sys.argv[1:])
