"""Run the studies and put their figures into the docs: python -m benchmarks.figures [PAGE ...]

Finished runs are kept in runs/, so the command can be stopped and repeated.
"""

import importlib
import sys

PAGES = (
    "lmmp",
    "ratings",
    "stochastic",
    "advice",
    "linear",
    "episodic",
    "revenue",
    "rl",
    "rl_cost",
    "batching",
    "pacer",
    "ablation",
    "leaderboard",
    "hindsight",
    "tables",
    "nonlinear",
    "change",
    "targets",
    "logs",
    "live",
    "tutorials",
)

if __name__ == "__main__":
    for page in sys.argv[1:] or PAGES:
        importlib.import_module(f"benchmarks.pages.{page}").publish()
