"""From a specification to the pairings that it asks for, each checked before anything runs."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

from bwk_gym.agent import build_agent, unmet_need
from bwk_gym.envs.base import budget_env, practises_on_played_rows
from bwk_gym.experiments.fingerprints import LOADED_VERSION, library_version
from bwk_gym.experiments.runs import Pairing, make_env
from bwk_gym.experiments.spec import Spec, Variant
from bwk_gym.experiments.tuning.search import candidates
from bwk_gym.problem import Problem
from bwk_gym.traits import traits_of


@dataclass(frozen=True)
class Cell:
    """One agent on one setting: a line of the leaderboard."""

    setting: Variant
    entrant: Variant
    pairing: Pairing
    problem: Problem
    has_instances: bool
    privilege: str | None
    input_notes: tuple[str, ...]
    leaks: tuple[str, ...] = ()
    """Which of "tuned" and "pretrained" the agent was, on the rows that are reported."""

    @property
    def leak(self) -> str:
        return f"{' and '.join(self.leaks)} on the reported rows" if self.leaks else ""

    def with_agent_arguments(self, arguments: dict[str, Any]) -> "Cell":
        agent = replace(self.pairing.agent, arguments=self.pairing.agent.arguments | arguments)
        return replace(self, pairing=replace(self.pairing, agent=agent))

    def instance_seeds(self, spec: Spec) -> list[int | None]:
        return list(spec.instance_seeds) if self.has_instances and spec.instance_seeds else [None]

    def record(self, spec: Spec) -> dict[str, Any]:
        """What study.json keeps, so that a report needs neither the inputs nor the user's code."""
        pairing, problem = self.pairing, self.problem
        return {
            "digest": pairing.digest,
            "episodes": pairing.episodes,
            "instance_seeds": self.instance_seeds(spec),
            "privilege": "; ".join(filter(None, [self.privilege, self.leak])) or None,
            "leak": self.leak,
            "input_notes": [
                *self.input_notes,
                *[f"Feedback came late, with delay={pairing.delay}."] * bool(pairing.delay),
                *(f"Rewards came with {key}={value}." for key, value in pairing.rewards.items()),
            ],
            "named_instance": self.instance_seeds(spec)[0],
            "arm_names": problem.arm_names,
            "resource_names": problem.resource_names,
            "budget": problem.budget.tolist(),
            "horizon": problem.horizon,
            "demand_varies": problem.demand_varies,
            "targets": [{"label": str(each), "level": each.level} for each in problem.targets],
            "minimise": problem.minimise,
            "renews": problem.renews,
        } | {
            kind: {
                "label": variant.label,
                "group": variant.group,
                "name": variant.name,
                "swept": variant.swept,
                "arguments": recipe.arguments,
                "sha256": recipe.fingerprint,
            }
            for kind, variant, recipe in (
                ("env", self.setting, pairing.env),
                ("agent", self.entrant, pairing.agent),
            )
        }


def plan_cells(spec: Spec) -> tuple[list[Cell], list[str]]:
    """The cells, and a note for each pair left out because the agent does not fit the problem."""
    if library_version() != LOADED_VERSION:
        raise ValueError("bwk-gym's code has changed since it was imported; restart Python.")
    cells, notes = [], []
    misfits: dict[str, tuple[Any, Problem]] = {}
    for setting in spec.settings:
        env = spec.recipe(setting)
        if spec.instance_seeds and "instance_seed" in setting.arguments:
            raise ValueError("Give either instance_seeds or an instance_seed argument, not both.")
        core = budget_env(make_env(env, None))
        argument = inspect.signature(type(core).__init__).parameters.get("instance_seed")
        if argument and spec.instance_seeds and spec.instance_seeds[0] != argument.default:
            # The report names the arms of the first instance, and another's may differ.
            core = budget_env(make_env(env, spec.instance_seeds[0]))
        has_instances = argument is not None
        for entrant in spec.entrants:
            if entrant.group not in setting.block.get("agents", [entrant.group]):
                continue
            agent = spec.recipe(entrant)
            target = agent.target()
            if need := unmet_need(target, core.problem):
                notes.append(f"{entrant.label} is left out of {setting.label}: it needs {need}.")
                misfits[entrant.label] = target, core.problem
                continue
            for trial in candidates(entrant.block.get("tune", {}), spec.tuning["trials"]):
                built = _try_to_build(target, core.problem, agent.local_arguments() | trial)
            pairing = Pairing(
                env,
                agent,
                spec.episodes(setting),
                LOADED_VERSION,
                spec.delay(setting),
                spec.rewards(setting),
            )
            traits = traits_of(built)
            cell = Cell(
                setting,
                entrant,
                pairing,
                core.problem,
                has_instances,
                traits.privilege,
                core.input_notes,
            )
            if traits.pretrain_steps and practises_on_played_rows(core, traits.meta):
                cell = replace(cell, leaks=("pretrained",))
            cells.append(cell)
    for label in sorted(misfits.keys() - {cell.entrant.label for cell in cells}):
        build_agent(*misfits[label], 0, {})  # It fits nowhere, so refuse as `make_agent` does.
    if not cells:
        raise ValueError("The experiment pairs no agent with any environment; check `agents`.")
    return cells, notes


def _try_to_build(target: Any, problem: Problem, arguments: dict[str, Any]) -> Any:
    """Raise for a bad argument, and return the agent."""
    if "seed" in arguments:
        raise ValueError("An agent's seed is the run's; set the study's seeds instead.")
    try:
        return build_agent(target, problem, 0, arguments)
    except (ImportError, ValueError):
        raise
    except Exception:
        return None  # A fault in the agent itself fails its own runs, and no others.
