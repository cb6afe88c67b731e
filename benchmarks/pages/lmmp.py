import numpy as np
import pandas as pd

from benchmarks.docs import put_figure, put_table
from benchmarks.study import Study, interval, slope, variant_styles
from bwk_gym.support.style import band, finish, log_axis, panels

_FORMULAS = {"√d·T^¾": r"$\sqrt{d}\,T^{3/4}$", "d·T^¾": r"$d\,T^{3/4}$", "√(dT)": r"$\sqrt{dT}$"}


def publish() -> None:
    dimension()
    versus_oco()
    random_instances()
    horizon()
    classes()
    sensitivity()
    delta()


def dimension() -> None:
    study, rows = Study("lmmp-dimension"), []
    figure, grid = panels(2)
    for axes, (horizon, claimed) in zip(grid, {5000: 0.136, 20_000: 0.008}.items(), strict=True):
        study.sweep(axes, study.where(horizon=horizon), "dim")
        axes.set(xscale="log", yscale="log", title=f"T = {horizon:,}")
        axes.set_xticks([2, 4, 8, 16, 32], ["2", "4", "8", "16", "32"])
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        slopes = [slope(study.where(horizon=horizon, agent=agent), "dim") for agent in study.agents]
        rows.append([f"{horizon:,}", claimed, *slopes])
    put_table("lmmp-slopes", pd.DataFrame(rows, columns=["T", "Paper", *study.agents]))
    put_figure("lmmp-dimension", finish(figure, "Dimension d", "Regret"))


def versus_oco() -> None:
    study = Study("lmmp-versus-oco")
    study.runs["instance"] = [
        f"{run.setting.partition(' (dim')[0]}, d = {run.dim}, "
        f"K = {run.n_arms}, m = {run.n_resources}"
        for run in study.runs.itertuples()
    ]
    table = study.table("regret", "instance", "agent")
    regrets = study.runs.pivot(
        index="instance_seed", columns=["agent", "instance"], values="regret"
    )
    gaps = regrets["amf, tuned"] - regrets["oco, tuned"]
    table["Tuned, amf less oco"] = [interval(gaps[name]) for name in table["Instance"]]
    table["Instance"] = table["Instance"].map(_with_formulas)
    put_table("lmmp-versus-oco", table)
    shown = study.where(n_arms=20, n_resources=20).set_index("setting")["instance"]
    titles = shown[shown.str.contains("√")].str.partition(", K")[0].map(_with_formulas)
    figure = study.over_time(titles.to_dict(), share_y=True)
    figure.axes[0].set_yscale("symlog", linthresh=10)
    figure.axes[0].set_ylim(bottom=0)
    put_figure("lmmp-versus-oco", finish(figure, "Round", "Regret"))


def random_instances() -> None:
    study = Study("lmmp-random")
    shares = study.runs.pivot(index="instance_seed", columns="agent", values="share")
    rows = [
        [
            agent,
            interval(shares[agent], percent=True),
            interval(study.where(agent=agent)["paper_share"], percent=True),
            interval(100 * (shares[agent] - shares["oco, tuned"])),
        ]
        for agent in study.agents
    ]
    columns = ["Agent", "Of the optimum", "Of the paper's benchmark", "Less tuned OCO's, in points"]
    put_table("lmmp-random", pd.DataFrame(rows, columns=columns))


def horizon() -> None:
    study, rows = Study("lmmp-horizon"), []
    study.runs["instance"] = study.runs["setting"].str.partition(" (")[0]
    figure, grid = panels(2)
    for axes, (instance, runs) in zip(
        grid, study.runs.groupby("instance", sort=False), strict=True
    ):
        study.sweep(axes, runs, "horizon", "paper_regret")
        axes.set(title=instance, ylim=(3, 30_000))
        for which in "xy":
            log_axis(axes, which)
        for agent, own in runs.groupby("agent", sort=False):
            regrets = own.groupby("horizon")["paper_regret"].agg(interval)
            share = interval(own[own["horizon"] == 20_000]["paper_share"], percent=True)
            rows.append([instance, agent, *regrets, slope(own, "horizon", "paper_regret"), share])
    columns = ["Instance", "Agent", "T = 5,000", "20,000", "80,000", "Exponent", "Share at 20,000"]
    put_table("lmmp-horizon", pd.DataFrame(rows, columns=columns))
    put_figure("lmmp-horizon", finish(figure, "Horizon T", "Regret to the paper's benchmark"))


def classes() -> None:
    study = Study("lmmp-classes")
    shares = study.runs.groupby(["agent", "setting"], sort=False)[["paper_share", "share"]]
    table = shares.agg(lambda values: interval(values, percent=True)).unstack().loc[study.agents]
    names = {"paper_share": "of the paper's benchmark", "share": "of the optimum"}
    columns = {f"{s}, {names[of]}": table[of, s] for s in study.settings for of in names}
    put_table("lmmp-classes", pd.DataFrame(columns).rename_axis("Agent").reset_index())


def _with_formulas(text: str) -> str:
    for plain, formula in _FORMULAS.items():
        text = text.replace(plain, formula)
    return text


def delta() -> None:
    study = Study("lmmp-delta")
    settings = study.runs["agent"].str.extract(r"exploration_scale=(.+), delta=(.+)\)")
    study.runs["scale of (8)"], study.runs["δ"] = settings[0], "δ = " + settings[1]
    put_table("lmmp-delta", study.table("expected_reward", "scale of (8)", "δ"))


def sensitivity() -> None:
    study = Study("lmmp-sensitivity")
    figure, grid = panels(6)
    for column, constant in enumerate((r"$\gamma_\theta$", r"$\gamma_b$", r"$\delta$")):
        top, bottom = grid[column], grid[column + 3]
        for agent, style in variant_styles("amf", study.agents[3 * column :][:3]).items():
            own, value = study.curves["sensitivity", agent], agent.partition("=")[2][:-1]
            rounds, label = own["rounds"].mean, value.replace("-", "−")
            band(top, rounds, own["reward"].mean, own["reward"].margin, label, **style)
            band(bottom, rounds, own["budget"].mean.min(axis=1), 0, label, **style)
        top.set_title(constant)
        top.legend(frameon=False, fontsize="small", loc="upper left", handlelength=3)
    grid[0].set_ylabel("Reward")
    grid[3].set_ylabel("Stock of the scarcest resource")
    figure.supxlabel("Round", fontsize="medium")
    put_figure("lmmp-sensitivity", figure)
    rewards = study.runs.groupby("agent", sort=False)["expected_reward"].agg(interval)
    cells = [f"{agent.partition('=')[2][:-1]}: {reward}" for agent, reward in rewards.items()]
    table = pd.DataFrame(
        np.reshape(cells, (3, 3)).T, columns=["γθ: reward", "γb: reward", "δ: reward"]
    )
    put_table("lmmp-sensitivity", table)
