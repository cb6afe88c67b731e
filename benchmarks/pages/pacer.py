import math
from pathlib import Path
from unittest import mock

import gymnasium as gym
import pandas as pd

import bwk_gym
from benchmarks.docs import put_table, real_data
from benchmarks.study import Study, interval
from bwk_agents.pacer import settings
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.suite.problems import PROBLEMS
from bwk_gym.suite.variations import excerpt

_RUN = ["instance_seed", "seed"]


def publish() -> None:
    airline()
    ipinyou()
    other_auctions()
    misspecified()


def by_agent(runs: pd.DataFrame, value: str) -> pd.DataFrame:
    return runs.fillna({"instance_seed": 0}).pivot(index=_RUN, columns="agent", values=value)


def verdict(lead: pd.Series) -> str:
    mean, margin = mean_and_margin(lead)
    return "tied" if abs(mean) <= margin else "ahead" if mean > 0 else "**behind**"


def airline() -> None:
    published = pd.read_csv(real_data("airline/published.csv"), index_col=0)["rev_LR"]
    runs = Study("pacer-airline").runs
    runs = runs.assign(name=[Path(path).stem for path in runs["path"]])
    revenues = runs.pivot(index="seed", columns="name", values="reward") / 100
    revenues["Mean"], published["Mean"] = revenues.mean(axis=1), published.mean()
    rows = [
        [name, f"{published[name]:,.0f}", interval(own), f"{own.mean() / published[name] - 1:+.1%}"]
        for name, own in revenues.items()
    ]
    columns = ["Problem", "Lagrangian relaxation, published", "Pacer", "Difference"]
    put_table("pacer-airline", pd.DataFrame(rows, columns=columns))


def ipinyou() -> None:
    env = gym.make("BwK-AdLog-v0", path=real_data("ipinyou/campaign-2997.txt.gz"), budget=1969)
    episodes = env.get_wrapper_attr("n_episodes")
    rows = []
    for name, memory in (
        ("Fading, as it is shipped", settings.MARKET_MEMORY),
        ("No fading", math.inf),
    ):
        with mock.patch.object(settings, "MARKET_MEMORY", memory):
            result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), episodes=episodes)
        share = result.expected_reward / result.optimum
        rows.append([name, f"{result.expected_reward:.1f}", f"{share:.1%}", f"{result.reward:.0f}"])
    columns = ["Pacer", "Expected clicks", "Share of the optimum", "Logged clicks"]
    put_table("pacer-ipinyou", pd.DataFrame(rows, columns=columns))


def other_auctions() -> None:
    """The suite's problem, on the rows before and after those that it reports."""
    problem = PROBLEMS["ipinyou"]
    file = str(real_data(str(problem.file)))
    stretch, budget = problem.arguments["stretch"], problem.arguments["budget"]

    def share(name: str, env: gym.Env, seed: int) -> float:
        agent = bwk_gym.make_agent(name, env, seed=seed)
        result = bwk_gym.rollout(env, agent, episodes=problem.episodes, seed=seed)
        return result.expected_reward / result.optimum

    rows = []
    for span in problem.tune_on["rows"], [problem.arguments["rows"][1], 156_000]:
        pieces = range((span[1] - span[0]) // stretch)
        envs = [excerpt(problem.env, file, span, stretch, each, budget=budget) for each in pieces]
        pacer, rival = (
            pd.Series([100 * share(name, env, seed) for seed, env in enumerate(envs)])
            for name in ("pacer", "thompson-lp")
        )
        shares = [f"{each.mean():.1f}%" for each in (pacer, rival)]
        lead = f"{interval(pacer - rival)}, {verdict(pacer - rival)}"
        rows.append(["{:,} to {:,}".format(*span), *shares, lead])
    columns = ["Rows", "Pacer", "`thompson-lp`", "Pacer's lead, in points"]
    put_table("pacer-other-auctions", pd.DataFrame(rows, columns=columns))


def misspecified() -> None:
    rows = []
    for setting, own in Study("pacer-misspecified").runs.groupby("setting", sort=False):
        rewards = by_agent(own, "expected_reward")
        rival = rewards.drop(columns="pacer").mean().idxmax()
        lead = (rewards["pacer"] - rewards[rival]) / rewards[rival].mean()
        earned = [f"{each:,.{int(each < 100)}f}" for each in rewards[["pacer", rival]].mean()]
        name = f"`{rival.removesuffix(', tuned')}`"
        rows.append([setting, earned[0], name, earned[1], interval(lead, True), verdict(lead)])
    columns = ["Case", "Pacer's reward", "Best tuned rival", "Its reward", "Pacer's lead", "Pacer"]
    put_table("pacer-misspecified", pd.DataFrame(rows, columns=columns))
