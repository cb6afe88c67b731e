from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks.docs import put_figure, put_table, real_data
from benchmarks.study import Study, interval
from bwk_gym.experiments.report.statistics import mean_and_margin
from bwk_gym.support.aliases import Array
from bwk_gym.support.style import band, finish, panels


def publish() -> None:
    forecast_error()
    horizons()
    equal_scales()
    worth_of_advice()
    lower_bound()
    taxi()


def forecast_errors(seed: int, **arguments: Any) -> Array:
    """|Q̂_t − Q| / Q in each round."""
    env = gym.make("BwK-Advice-v0", **arguments)
    (obs, _), forecasts, done = env.reset(seed=seed), [], False
    while not done:
        forecasts.append(obs["demand_forecast"].item())
        obs, _, done, _, _ = env.step(len(obs["context"]))
    return np.asarray(abs(np.array(forecasts) / obs["demand_seen"] - 1))


def forecast_error() -> None:
    rounds = 2 ** np.arange(1, 14)
    errors = 100 * np.array([forecast_errors(seed)[rounds - 1] for seed in range(50)])
    mean, margin = np.array([mean_and_margin(column) for column in errors.T]).T
    figure, (axes,) = panels(1)
    band(axes, rounds, mean, margin, "mean of 50 series", color="0.2", marker="o")
    axes.plot(rounds, mean[4] * (rounds / rounds[4]) ** -0.5, ":", color="0.2", label="slope −½")
    axes.set(xscale="log", yscale="log")
    put_figure("advice-forecast", finish(figure, "Round", "Error of the forecast total, %"))


def horizons() -> None:
    study = Study("advice-horizon")
    study.runs["b"] = study.runs["setting"].str[:5]
    figure, grid = panels(2)
    for axes, b in zip(grid, ("b = 3", "b = 1"), strict=True):
        study.sweep(axes, study.where(b=b), "horizon")
        axes.set(title=b, yscale="log", ylim=(30, None))
    put_figure("advice-horizon", finish(figure, "Horizon T", "Regret"))

    runs = study.where(horizon=10_000)
    shares, stops = (
        study.table("share", "agent", "b", runs),
        study.table("rounds", "agent", "b", runs),
    )
    put_table("advice-horizon", shares.merge(stops, on="Agent", suffixes=(": share", ": stops at")))
    figure = study.over_time(
        dict(zip(runs["setting"], runs["b"], strict=True)), study.agents[:4], "reward"
    )
    for axes, (_, rivals) in zip(figure.axes, runs.groupby("b", sort=False), strict=True):
        for agent in study.agents[:4]:
            axes.axvline(
                rivals[rivals["agent"] == agent]["rounds"].mean(),
                color=study.styles[agent]["color"],
                linestyle=":",
            )
    put_figure("advice-reward", finish(figure, "Round (dotted: mean stopping time)", "Reward"))


def equal_scales() -> None:
    runs = Study("advice-equal-scales").runs
    shares = runs.pivot(index="instance_seed", columns="agent", values="share")
    rows = [
        [agent, interval(shares[agent], True), interval(shares[agent] - shares["oa-ucb"], True)]
        for agent in runs["agent"].unique()
    ]
    columns = ["Agent", "Share with steady demand", "Its lead over oa-ucb"]
    put_table("advice-equal-scales", pd.DataFrame(rows, columns=columns))


def lower_bound() -> None:
    def regret(demand: str, scale: float) -> float:
        env = gym.make("BwK-Advice-v0", demand=demand, forecaster="perfect")
        agent = bwk_gym.make_agent("oa-ucb", env, confidence_scale=scale)
        return bwk_gym.rollout(env, agent).regret

    pair = "b1-low", "b1-high"
    rows = [[scale, *(f"{regret(demand, scale):,.0f}" for demand in pair)] for scale in (1, 0.01)]
    put_table("advice-b1", pd.DataFrame(rows, columns=["`confidence_scale`", *pair]))


def worth_of_advice() -> None:
    study = Study("advice-forecast-error")
    figure, (axes,) = panels(1)
    biased = study.runs.dropna(subset="forecast_bias")
    study.sweep(axes, biased.assign(bias=100 * biased["forecast_bias"]), "bias")
    for agent, runs in study.where(setting="no advice").groupby("agent", sort=False):
        axes.axhline(runs["regret"].mean(), label=agent, **study.styles[agent])
    axes.set_yscale("log")
    axes.set_xticks([-75, -50, -25, 0, 25, 50, 100, 150, 200])
    put_figure("advice-error", finish(figure, "Error of the forecast total, %", "Regret"))
    biased = biased.assign(error=[f"{bias:+.0%}" for bias in biased["forecast_bias"]])
    put_table("advice-error", study.table("share", "error", "agent", biased))


def taxi() -> None:
    study, rows = Study("advice-taxi"), []
    shares = study.runs.pivot(index="instance_seed", columns=["setting", "agent"], values="share")
    for setting, runs in study.runs.groupby("setting", sort=False):
        forecaster, refresh = runs["forecaster"].iloc[0], runs["refresh"].iloc[0]
        errors = forecast_errors(
            0,
            demand=real_data("demand/nyc_taxi.csv"),
            forecaster=forecaster,
            refresh=None if pd.isna(refresh) else refresh,
        )
        tuned, seasonal = (
            shares[name, "oa-ucb, tuned"] for name in (setting, "taxi (forecaster=seasonal)")
        )
        schedule = "doubling" if pd.isna(refresh) else "daily"
        figures = [
            interval(values, percent=True)
            for values in (shares[setting, "oa-ucb"], tuned, seasonal - tuned)
        ]
        rows.append([forecaster, schedule, f"{errors[1:].mean():.2%}", *figures])
    columns = [
        "Forecaster",
        "Refresh",
        "Mean error",
        "oa-ucb",
        "oa-ucb, tuned",
        "Gain of seasonal, doubling",
    ]
    put_table("advice-taxi", pd.DataFrame(rows, columns=columns))
