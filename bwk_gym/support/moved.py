"""Modules that have moved since a release. Their old names give the very same objects.

Users' imports, pickled environments and stored `EnvSpec`s all name modules, so a line may be added
to the table but never removed. Nothing is imported until an old name is asked for.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED = {
    "bwk_gym.aliases": "bwk_gym.support.aliases",
    "bwk_gym.assignments": "bwk_gym.cli.arguments",
    "bwk_gym.checks": "bwk_gym.support.checks",
    "bwk_gym.compiled": "bwk_gym.support.compiled",
    "bwk_gym.files": "bwk_gym.support.atomic",
    "bwk_gym.saving": "bwk_gym.support.saving",
    "bwk_gym.seeding": "bwk_gym.support.seeding",
    "bwk_gym.style": "bwk_gym.support.style",
    "bwk_gym.data.delimited": "bwk_gym.data.reading.delimited",
    "bwk_gym.data.files": "bwk_gym.data.reading.unpacking",
    "bwk_gym.data.header": "bwk_gym.data.reading.header",
    "bwk_gym.data.names": "bwk_gym.data.reading.names",
    "bwk_gym.data.numerals": "bwk_gym.data.reading.numerals",
    "bwk_gym.data.reader": "bwk_gym.data.reading.reader",
    "bwk_gym.data.table": "bwk_gym.data.reading.table",
    "bwk_gym.envs.ad_log": "bwk_gym.envs.revenue.ad_log",
    "bwk_gym.envs.advice": "bwk_gym.envs.advice.env",
    "bwk_gym.envs.arms": "bwk_gym.envs.stochastic.arms",
    "bwk_gym.envs.conversion": "bwk_gym.envs.episodic.env",
    "bwk_gym.envs.conversion_model": "bwk_gym.envs.episodic.model",
    "bwk_gym.envs.demand": "bwk_gym.envs.advice.demand",
    "bwk_gym.envs.episode_budgets": "bwk_gym.envs.episodic.budgets",
    "bwk_gym.envs.extrapolation": "bwk_gym.envs.advice.extrapolation",
    "bwk_gym.envs.forecasts": "bwk_gym.envs.advice.forecasts",
    "bwk_gym.envs.linear": "bwk_gym.envs.linear.env",
    "bwk_gym.envs.linear_instances": "bwk_gym.envs.linear.instances",
    "bwk_gym.envs.lmmp": "bwk_gym.envs.lmmp.env",
    "bwk_gym.envs.lmmp_arguments": "bwk_gym.envs.lmmp.arguments",
    "bwk_gym.envs.lmmp_instances": "bwk_gym.envs.lmmp.instances",
    "bwk_gym.envs.lower_bounds": "bwk_gym.envs.advice.hard_instances",
    "bwk_gym.envs.markets": "bwk_gym.envs.episodic.markets",
    "bwk_gym.envs.masking": "bwk_gym.envs.masks",
    "bwk_gym.envs.network": "bwk_gym.envs.revenue.network",
    "bwk_gym.envs.outcomes": "bwk_gym.envs.stochastic.outcomes",
    "bwk_gym.envs.ratings": "bwk_gym.envs.recorded.ratings",
    "bwk_gym.envs.ratings_instances": "bwk_gym.envs.recorded.ratings_instances",
    "bwk_gym.envs.stochastic": "bwk_gym.envs.stochastic.env",
    "bwk_gym.experiments.cluster": "bwk_gym.experiments.backends.cluster",
    "bwk_gym.experiments.plots": "bwk_gym.experiments.report.plots",
    "bwk_gym.experiments.report": "bwk_gym.experiments.report.page",
    "bwk_gym.experiments.results": "bwk_gym.experiments.report.results",
    "bwk_gym.experiments.search": "bwk_gym.experiments.tuning.search",
    "bwk_gym.experiments.statistics": "bwk_gym.experiments.report.statistics",
    "bwk_gym.experiments.sweeps": "bwk_gym.experiments.report.sweeps",
    "bwk_gym.experiments.tables": "bwk_gym.experiments.report.tables",
    "bwk_gym.experiments.terminal": "bwk_gym.experiments.report.terminal",
    "bwk_gym.experiments.tuning": "bwk_gym.experiments.tuning.trials",
    "bwk_agents.clairvoyant": "bwk_agents.baselines.clairvoyant",
    "bwk_agents.features": "bwk_agents.support.features",
    "bwk_agents.log": "bwk_agents.support.row_log",
    "bwk_agents.masks": "bwk_agents.support.masks",
    "bwk_agents.needs": "bwk_agents.support.needs",
    "bwk_agents.offers": "bwk_agents.support.offers",
    "bwk_agents.sampling": "bwk_agents.support.sampling",
    "bwk_agents.uniform": "bwk_agents.baselines.uniform",
    "bwk_gym.live.address": "bwk_gym.live.storage.address",
    "bwk_gym.live.books": "bwk_gym.live.ledger.books",
    "bwk_gym.live.database": "bwk_gym.live.storage.database",
    "bwk_gym.live.exploring": "bwk_gym.live.policy.exploring",
    "bwk_gym.live.journal": "bwk_gym.live.ledger.journal",
    "bwk_gym.live.learner": "bwk_gym.live.policy.learner",
    "bwk_gym.live.pacing": "bwk_gym.live.policy.pacing",
    "bwk_gym.live.packing": "bwk_gym.live.storage.packing",
    "bwk_gym.live.replica": "bwk_gym.live.policy.replica",
    "bwk_gym.live.schema": "bwk_gym.live.storage.schema",
    "bwk_gym.live.store": "bwk_gym.live.ledger.store",
}


class _OldNames:
    """The last finder that Python asks, and the loader of what it finds."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in `sys.modules` once this is done.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep_old_names(package: str) -> None:
    """Let a package give its moved modules, and the contents of the module that it replaced."""

    def find(name: str) -> Any:
        if name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        if package in MOVED and (name == "__all__" or not name.startswith("__")):
            contents = vars(importlib.import_module(MOVED[package]))
            if name == "__all__":
                return [each for each in contents if not each.startswith("_")]
            if name in contents:
                return contents[name]
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    vars(sys.modules[package])["__getattr__"] = find


sys.meta_path.append(_OldNames())
