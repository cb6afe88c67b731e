import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.docs import put_figure, put_table, real_data
from benchmarks.study import Study, interval
from bwk_gym.support.style import COLOURS, band, finish, panels


def publish() -> None:
    toy()
    random_problems()
    ablations()
    jester()


def on_a_log_scale(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.set_yscale("log")
    return finish(figure, "Round", "Regret")


def toy() -> None:
    study = Study("linear-toy")
    study.runs["balance"] = "ρ(x₁) = " + study.runs["context_probs"].str.extract(r"([\d.]+)")[0]
    put_table("linear-toy", study.table("regret", "agent", "balance"))
    figure = study.over_time(
        dict(zip(study.runs["setting"], study.runs["balance"], strict=True)), share_y=True
    )
    rounds = np.arange(250, 50_001, 250)
    for axes in figure.axes:
        axes.plot(
            rounds,
            study.runs["lower_bound"][0] * np.log(rounds),
            ":",
            color="0.3",
            label="v* log t",
        )
    figure.axes[0].set_ylim(3, 1000)
    put_figure("linear-toy", on_a_log_scale(figure))


def random_problems() -> None:
    study = Study("linear-random")
    # SOLID's z0 follows the number of arms, but it is one line throughout.
    study.runs["agent"] = study.runs["agent"].str.replace(r"solid.*", "solid", regex=True)
    study.curves = {
        (s, "solid" if a.startswith("solid") else a): own for (s, a), own in study.curves.items()
    }
    study.styles["solid"] = study.styles[study.agents[0]]
    study.agents = list(study.runs["agent"].unique())
    put_table("linear-random", study.table("regret", "agent", "setting"))
    put_figure(
        "linear-random",
        on_a_log_scale(study.over_time({s: s for s in study.settings}, share_y=True)),
    )


def ablations() -> None:
    study, rows = Study("linear-ablations"), []
    groups: dict[str, list[str]] = {}
    for agent in study.agents[1:]:
        groups.setdefault(agent.partition(" (")[0], []).append(agent)
    regrets = study.runs.pivot(index="seed", columns="agent", values="regret")
    figure, grid = panels(len(groups))
    for axes, (title, agents) in zip(grid, groups.items(), strict=True):
        for agent, colour in zip(["default", *agents], ("0.3", *COLOURS), strict=False):
            own = study.curves["toy", agent]
            label = agent.rpartition("=")[2].rstrip(")")
            band(
                axes,
                own["rounds"].mean,
                own["regret"].mean,
                own["regret"].margin,
                label,
                color=colour,
            )
        axes.set_title(title, fontsize="medium")
        axes.set_ylim(0, 250)
        axes.legend(frameon=False, fontsize="small", ncols=2, loc="upper left")
    figure.supxlabel("Round", fontsize="medium")
    figure.supylabel("Regret", fontsize="medium")
    put_figure("linear-ablations", figure)
    for agent in study.agents:
        rows.append(
            [agent, interval(regrets[agent]), interval(regrets[agent] - regrets["default"])]
        )
    put_table(
        "linear-ablations", pd.DataFrame(rows, columns=["Variant", "Regret", "Less the default's"])
    )


def jester() -> None:
    study = Study("linear-jester")
    put_table("linear-jester", study.table("regret", "agent", "setting"))
    put_figure("linear-jester", on_a_log_scale(study.over_time({"Jester": ""})))
    env = gym.make("BwK-Linear-v0", path=real_data("jester/jester-40.csv.gz"))
    fit = [[0.95, f"{env.get_wrapper_attr('r_squared'):.3f}"]]
    put_table("linear-r-squared", pd.DataFrame(fit, columns=["R² in the paper", "Ours"]))
