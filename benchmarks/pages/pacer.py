from pathlib import Path

import gymnasium as gym
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import bwk_gym
from benchmarks.docs import put_figure, put_table, real_data
from benchmarks.study import Study, interval
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.support.style import COLOURS, finish

_RUN = ["instance_seed", "seed"]
_KINDS = {"pacer": "Pacer", "ppo, online": "PPO, online", "ppo, pretrained": "PPO, pretrained"}
_HEADLINES = ("Stochastic", "Advice", "LMMP", "Jester", "Linear", "Auction", "Pricing")


def publish() -> None:
    runs = pd.concat([Study(name).runs for name in ("pacer-classes", "pacer-offers")])
    against_the_papers(runs)
    leaderboard(pd.concat([runs, Study("pacer-ppo").runs, Study("pacer-ppo-offers").runs]))
    airline()
    ipinyou()
    misspecified()


def by_agent(runs: pd.DataFrame, value: str) -> pd.DataFrame:
    return runs.fillna({"instance_seed": 0}).pivot(index=_RUN, columns="agent", values=value)


def verdict(lead: pd.Series) -> str:
    mean, margin = mean_and_margin(lead)
    return "Level" if abs(mean) <= margin else "Wins" if mean > 0 else "**Loses**"


def best_of_each_kind(scores: pd.Series) -> dict[str, str]:
    """The rivals are picked on the very runs that are reported, which can only flatter them."""
    kinds = [
        _KINDS.get(agent, "Best paper agent" + ", tuned" * agent.endswith(", tuned"))
        for agent in scores.index
    ]
    return dict(scores.groupby(kinds, sort=False).idxmax())


def against_the_papers(runs: pd.DataFrame) -> None:
    rows = []
    for setting, own in runs.groupby("setting", sort=False):
        regrets = by_agent(own, "regret")
        best = best_of_each_kind(-regrets.mean())
        row = [setting, interval(by_agent(own, "share")["pacer"], True), interval(regrets["pacer"])]
        for rival in best["Best paper agent"], best["Best paper agent, tuned"]:
            row.append(f"{regrets[rival].mean():,.0f} (`{rival.removesuffix(', tuned')}`)")
            row.append(interval(regrets[rival] - regrets["pacer"]))
        rows.append(row)
    columns = ["Problem", "Pacer's share", "Its regret", "Best at the paper's constants"]
    columns += ["Pacer's lead", "Best tuned", "Pacer's lead"]
    put_table("pacer-classes", pd.DataFrame(rows, columns=columns))


def leaderboard(runs: pd.DataFrame) -> None:
    kinds = [
        "Pacer",
        "Best paper agent",
        "Best paper agent, tuned",
        "PPO, online",
        "PPO, pretrained",
    ]
    figure = Figure(figsize=(7.6, 4.2), layout="constrained")
    axes, rows = figure.subplots(), []
    for place, setting in enumerate(_HEADLINES):
        shares = by_agent(runs[runs["setting"] == setting], "share").dropna()
        best = best_of_each_kind(shares.mean())
        rows.append([setting])
        for index, kind in enumerate(kinds):
            mean, margin = mean_and_margin(shares[best[kind]])
            name = "" if best[kind] in _KINDS else f" (`{best[kind].partition(',')[0]}`)"
            rows[-1].append(f"{mean:.1%}{name}")
            style = {"color": COLOURS[index], "marker": "osDv^"[index], "linestyle": ""}
            height = place + 0.16 * (index - 2)
            axes.errorbar(mean, height, xerr=margin, label=kind, markersize=5.5, **style)  # type: ignore[arg-type]
        axes.axhspan(place - 0.5, place + 0.5, color="0.95" if place % 2 else "white", zorder=0)
    axes.set_yticks(range(len(_HEADLINES)), _HEADLINES)
    axes.set_ylim(len(_HEADLINES) - 0.5, -0.5)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.3)
    put_figure("leaderboard", finish(figure, "Share of the optimum, with 95% intervals", ""))
    put_table("leaderboard", pd.DataFrame(rows, columns=["Problem", *kinds]))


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
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), episodes=episodes)
    row = [f"{result.expected_reward:.1f}", f"{result.optimum:.1f}", f"{result.reward:.0f}"]
    columns = ["Pacer's expected clicks", "The optimum in hindsight", "Pacer's logged clicks"]
    put_table("pacer-ipinyou", pd.DataFrame([row], columns=columns))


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
