import json

import pandas as pd

from benchmarks.docs import put_figure, put_table
from benchmarks.study import Study, interval
from bwk_gym.support.style import finish, panels


def publish() -> None:
    runs = Study("rl-table").runs
    shares = runs.groupby(["agent", "setting"])["share"].mean().map("{:.0%}".format).unstack()
    order = sorted(
        runs["agent"].unique(),
        key=lambda agent: (agent != "random", "ppo" in agent, "pretrained" in agent),
    )
    put_table(
        "rl-table", shares.loc[order, runs["setting"].unique()].rename_axis("Agent").reset_index()
    )
    catch_up()
    search()


def catch_up() -> None:
    study = Study("rl-catch-up")
    figure, grid = panels(len(study.settings))
    for axes, (setting, runs) in zip(grid, study.runs.groupby("setting", sort=False), strict=True):
        trained = runs.dropna(subset="pretrain_steps")
        protocols = trained["agent"].str.partition(" (")[0]
        study.styles |= {
            protocol: study.styles[agent]
            for protocol, agent in zip(protocols[::-1], trained["agent"][::-1], strict=True)
        }
        study.sweep(axes, trained.assign(agent=protocols), "pretrain_steps", "share")
        rival = runs.drop(trained.index)
        axes.axhline(rival["share"].mean(), color="0.3", linestyle=":")
        axes.set_xscale("symlog", linthresh=10_000, linscale=0.7)
        axes.set_xlim(-1000, 200_000)
        axes.set_title(f"{setting} (dotted: {rival['agent'].iloc[0]})", fontsize="medium")
    put_figure(
        "rl-catch-up", finish(figure, "Simulated rounds of ppo-lagrangian", "Share of the optimum")
    )


def search() -> None:
    rows = []
    for (setting, agent), runs in Study("rl-search").runs.groupby(["setting", "agent"], sort=False):
        chosen = json.loads(runs["agent_arguments"].iloc[0])
        listed = ", ".join(
            f"{name}={value}" for name, value in chosen.items() if name != "pretrain_steps"
        )
        rows.append([setting, agent, interval(runs["share"], percent=True), listed or "defaults"])
    put_table(
        "rl-search", pd.DataFrame(rows, columns=["Environment", "Agent", "Share", "Settings"])
    )
