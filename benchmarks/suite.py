"""Record the suite's stored results: python -m benchmarks.suite [AGENT ...] [PROBLEM ...]

Without names it plays every agent on every problem. Other agents' results are kept.
"""

import sys
from collections.abc import Iterable
from typing import Any

from benchmarks.docs import ROOT, real_data
from bwk_gym.agent import agent_names
from bwk_gym.suite import entries
from bwk_gym.suite.playing import play
from bwk_gym.suite.problems import PROBLEMS, RUNS

_AROUND_ONE = {"confidence_scale": [0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8]}
_BELOW_ONE = {"confidence_scale": [0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.4]}
_FAR_BELOW_ONE = {"confidence_scale": [0.01, 0.02, 0.035, 0.06, 0.12, 0.25, 0.5, 1]}
_BOUNDS_AND_STEP = {"confidence_scale": [0.01, 0.03, 0.1, 0.3], "step_scale": [1, 5]}
_FLAT_PPO = {"learning_rate": [3e-4, 1e-3, 3e-3, 1e-2], "gae_lambda": [0, 0.5]}

# Each has eight candidates. `random` and `clairvoyant` have nothing to tune.
SPACES: dict[str, dict[str, Any]] = {
    "pacer": _AROUND_ONE,
    "thompson-lp": _BELOW_ONE,
    "dual-descent": {"confidence_scale": [0.15, 0.3, 0.55, 1], "step_scale": [0.15, 1]},
    "one-phase": _FAR_BELOW_ONE,
    "two-phase": _FAR_BELOW_ONE,
    "ucb-lp": _FAR_BELOW_ONE,
    "primal-dual": _BOUNDS_AND_STEP,
    "oa-ucb": _BOUNDS_AND_STEP,
    "sw-ucb": {"confidence_scale": [0.01, 0.03, 0.07, 0.15], "window": [500, 10_000]},
    "amf": {
        "confidence_scale": [0.01, 0.1, 1, 3],
        "contexts": ["mean", "current"],
        "exact_lp": [True],
    },
    "oco": {"confidence_scale": [1e-5, 1e-3, 3e-3, 1e-2], "step_scale": [10, 70]},
    "solid": {"confidence_scale": [0.25, 0.5, 1, 2], "initial_multiplier": [0, 50]},
    "oam": _AROUND_ONE,
    "linucb": _FAR_BELOW_ONE,
    "lints": _FAR_BELOW_ONE,
    "mimic-opt-dp": _FAR_BELOW_ONE,
    "logistic-ucb": _FAR_BELOW_ONE,
    "square-cbwk": {"gamma_scale": [1, 4, 16, 64], "step_scale": [0.2, 1]},
    "lagrange-bwk": {"step_scale": [0.25, 0.5, 0.7, 1, 1.4, 2, 4, 8]},
    "dlp": {"solves": [1, 2, 3, 5, 10, 20, 50, 100]},
    "linear-bid": {"base_bid": [5, 6, 7, 8, 10, 12, 15, 20]},
    "max-ecpc": {"cost_per_click": [1000, 1400, 2000, 2800, 4000, 6000, 9000, 14_000]},
    "ppo": _FLAT_PPO,
    "ppo-masked": _FLAT_PPO,
    "ppo-lagrangian": _FLAT_PPO,
    "ppo-shared": {"learning_rate": [1e-3, 3e-3, 1e-2, 3e-2], "ent_coef": [0, 0.01]},
}


# Where effects are not linear, the agents that can take a regressor also try trees.
TREES = {"name": "ExtraTreesRegressor", "n_estimators": 20, "max_features": 0.5}
_WITH_TREES = {"confidence_scale": [0.07, 0.15, 0.4, 1], "model": [None, TREES]}
_NOT_LINEAR = "formulas", "programs", "digits"


def space_of(agent: str, problem: str) -> dict[str, Any]:
    has_trees = problem in _NOT_LINEAR and agent in ("thompson-lp", "dual-descent")
    return _WITH_TREES if has_trees else SPACES[agent]


def blocks(agents: Iterable[str], problem: str) -> list[dict[str, Any]]:
    untuned = [{"name": name, "label": name} for name in agents]
    return untuned + [
        block | {"label": block["name"] + entries.TUNED, "tune": space_of(block["name"], problem)}
        for block in untuned
        if block["name"] not in ("random", "clairvoyant")
    ]


def record(problem: str, agents: list[dict[str, Any]], jobs: int = -1) -> None:
    results, _ = play(problem, agents, ROOT / "runs" / "suite", real_data(""), jobs)
    if results is None:
        return
    if faults := results.problems() + [cell["leak"] for cell in results.cells if cell["leak"]]:
        raise SystemExit("\n".join(faults))
    if (sheet := entries.sheet_of(results)) is None:
        raise SystemExit(f"{problem} did not have its {RUNS} runs.")
    if entries.path_of(problem).exists():
        stored = entries.read_sheet(problem)
        if not stored.has_the_runs_of(sheet):
            raise SystemExit(f"The runs of {problem} have changed, which needs a new version.")
        sheet = stored.joined(sheet.entries)
    entries.write_sheet(problem, sheet)
    print(f"Recorded {problem}.", flush=True)


if __name__ == "__main__":
    chosen = [name for name in sys.argv[1:] if name not in PROBLEMS] or agent_names()
    for name in [name for name in sys.argv[1:] if name in PROBLEMS] or PROBLEMS:
        record(name, blocks(chosen, name))
