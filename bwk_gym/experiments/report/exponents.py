"""How fast regret grows along a sweep: the power of the swept number that fits it best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bwk_gym.experiments.report.statistics import by_unit
from bwk_gym.experiments.report.sweep_lines import BENCHMARKS, find_sweeps

_COLUMNS = ["block", "argument", "benchmark", "panel", "line", "exponent", "low", "high"]
_DRAWS = 2000
METHOD = (
    "An exponent is the slope of log mean regret against the log of the argument, with a 95% "
    "bootstrap interval over instance seeds, or over runs where there is one."
)


def fit_exponent(regrets: pd.DataFrame) -> tuple[float, float, float]:
    """The slope and its interval, from a row for each independent unit and a column for each x.

    A regret that is not positive has no logarithm, and gives NaN.

    >>> x = np.array([100, 400, 1600])
    >>> np.round(fit_exponent(pd.DataFrame([x**0.5, 3 * x**0.5], columns=x)), 6)
    array([0.5, 0.5, 0.5])
    """
    x, values = regrets.columns.to_numpy(float), regrets.dropna().to_numpy(float)
    if len(x) < 2 or not len(values) or min(x.min(), values.mean(axis=0).min()) <= 0:
        return np.nan, np.nan, np.nan
    n = len(values)
    draws = np.random.default_rng(0).integers(n, size=(_DRAWS, n))
    means = np.vstack([values.mean(axis=0), *(values[rows].mean(axis=0) for rows in draws)])
    logs = np.log(means.clip(1e-12 * means[0].min()))
    slope, *others = np.polyfit(np.log(x), logs.T, 1)[0]
    if n == 1 or (means <= 0).any(axis=1).mean() > 0.025:
        return slope, np.nan, np.nan
    # Resampling a few units understates their spread, so widen it as Student's interval does.
    widening = stdtrit(n - 1, 0.975) / 1.96 * (n / (n - 1)) ** 0.5
    low, high = slope + widening * (np.quantile(others, [0.025, 0.975]) - slope)
    return slope, low, high


def fit_exponents(
    cells: list[dict[str, Any]], table: pd.DataFrame, arguments: Sequence[str]
) -> pd.DataFrame:
    """A row for each line of each sweep over one of `arguments`."""
    rows = []
    runs = table.set_index(["instance_seed", "seed"])
    played = dict(list(runs.groupby(["setting", "agent"])))
    for sweep in find_sweeps(cells, played) if arguments else ():
        for benchmark in BENCHMARKS if sweep.argument in arguments else ():
            regrets = {
                key: by_unit(_regrets(own, benchmark))
                for key, own in played.items()
                if benchmark in own and own[benchmark].notna().any()
            }
            for panel, lines in sweep.panels.items():
                for line, points in lines.items():
                    if all(key in regrets for key in points.values()):
                        fit = fit_exponent(pd.DataFrame({x: regrets[k] for x, k in points.items()}))
                        rows.append([sweep.block, sweep.argument, benchmark, panel, line, *fit])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _regrets(runs: pd.DataFrame, benchmark: str) -> pd.Series:
    """With `minimise` the optimum is a spend, so only a run's own regret will do."""
    return runs["regret"] if benchmark == "optimum" else runs[benchmark] - runs["expected_reward"]


def in_figures(exponent: float, low: float, high: float) -> str:
    if np.isnan(exponent):
        return "none, as a mean regret is not positive"
    return f"{exponent:z.2f}" + (
        " (no interval)" if np.isnan(low) else f" ({low:z.2f} to {high:z.2f})"
    )


def in_words(exponents: pd.DataFrame) -> list[str]:
    """A sentence for each sweep and benchmark."""
    sentences = []
    for (block, argument, benchmark), rows in exponents.groupby(_COLUMNS[:3], sort=False):
        fits = "; ".join(
            ", ".join(filter(None, [row.line, row.panel]))
            + ": "
            + in_figures(row.exponent, row.low, row.high)
            for row in rows.itertuples()
        )
        sentences.append(f"{block}, exponent of {argument} in {BENCHMARKS[benchmark]}: {fits}.")
    return sentences
