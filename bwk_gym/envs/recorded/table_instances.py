"""From a table of outcomes to the requests of BwK-Table-v0, and what agents may know of them."""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bwk_gym.data.features.encoder import FeatureEncoder, table_columns
from bwk_gym.data.outcomes import Outcomes, read_outcomes
from bwk_gym.data.reading.notes import default_budget, listing
from bwk_gym.data.reading.reader import read_table
from bwk_gym.data.selection import select, where_columns
from bwk_gym.envs.recorded.generated_table import generated_table
from bwk_gym.envs.requests import Requests
from bwk_gym.envs.rules import Rules
from bwk_gym.envs.units import round_up
from bwk_gym.problem import Problem
from bwk_gym.structures import RequestStructure
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices


@dataclass(frozen=True, eq=False)
class Records:
    """The whole table, of which `where` may have chosen a part."""

    features: Array  # (n, d), starting with a constant
    outcomes: Array  # (n, K, 1 + m), and 0 where the arm is not allowed
    allowed: NDArray[np.bool_]  # (n, K)
    prices: Array  # (K, m), and 0 for a resource whose costs are not known in advance
    costs_known: bool
    is_chosen: NDArray[np.bool_]  # (n,)
    arms: tuple[str, ...]
    resources: tuple[str, ...]
    notes: tuple[str, ...]

    def __deepcopy__(self, memo: Any) -> Self:
        """Nothing changes a table, so copies of an environment share it."""
        return self

    def problem(self, horizon: int, budget: Array) -> Problem:
        """It tells of the outcomes only a power of two that bounds them over all arms and rows."""
        lowest, highest = self.outcomes[..., 0].min(), self.outcomes.max(axis=(0, 1))
        return Problem(
            n_arms=len(self.arms),
            horizon=horizon,
            budget=budget,
            dim=self.features.shape[1],
            contextual=self.features.shape[1] > 1,
            reward_range=(
                -float(round_up(-lowest)) if lowest < 0 else 0.0,
                float(round_up(highest[0])),
            ),
            cost_scale=round_up(highest[1:]),
            costs_known=self.costs_known,
            arm_names=self.arms,
            resource_names=self.resources,
            structure=RequestStructure(),
        )

    def budget(self, total: Any, each: Any, horizon: int) -> tuple[Array, tuple[str, ...]]:
        """The episode's budget, and a note if it was assumed."""
        sizes = len(self.resources), self.resources
        if total is not None and each is not None:
            raise ValueError("Give either budget or budget_per_request, not both.")
        if total is not None:
            return checks.per_resource("budget", total, *sizes), ()
        if each is not None:
            return horizon * checks.per_resource("budget_per_request", each, *sizes), ()
        budget = horizon * self.outcomes[self.allowed, 1:].mean(axis=0) / 2
        return budget, (default_budget(budget, "half of what arms picked at random would spend"),)

    def ruled(
        self, rules: Rules, total: Any, each: Any, horizon: int, usual: Any = None
    ) -> tuple[Problem, tuple[str, ...]]:
        """The problem under `rules`, and a note if its budget was assumed.

        `usual` is another default, with its note. What the goal holds down needs no budget.
        """
        default, notes = usual or self.budget(None, None, horizon)
        given = each if total is None else total
        if given is None:
            problem = rules.applied(self.problem(horizon, default), True, frees_targets=True)
            if (is_kept := problem.budget == default).all():
                return problem, notes
            kept = itertools.compress(zip(self.resources, default, strict=True), is_kept)
            return problem, tuple(
                f"No budget was given for {name}, so it is {x:.6g}." for name, x in kept
            )
        is_default = np.zeros(len(default), bool)
        if rules.targets and isinstance(given, Mapping):
            free = rules.applied(self.problem(horizon, default), True, frees_targets=True).budget
            is_default = (free != default) & [name not in given for name in self.resources]
            whole = dict.fromkeys(itertools.compress(self.resources, is_default), 0.0) | dict(given)
            total, each = (None, whole) if total is None else (whole, each)
        problem = self.problem(horizon, self.budget(total, each, horizon)[0])
        return rules.applied(problem, is_default, frees_targets=True), ()

    def requests(self, rows: Indices) -> Requests:
        outcomes, features = self.outcomes[rows], self.features[rows, None]
        n_rows, n_arms, _ = outcomes.shape
        return Requests(
            classes=np.zeros(n_rows, np.int64),
            contexts=np.broadcast_to(features, (n_rows, n_arms, features.shape[2])),
            mean_rewards=outcomes[..., 0],
            rewards=outcomes[..., 0],
            costs=outcomes[..., 1:],
            known_costs=np.tile(self.prices, (n_rows, 1, 1)),
            allowed=self.allowed[rows],
        )


def read_records(
    path: Any,
    header: bool | None,
    decimal: str | None,
    described: dict[str, Any],
    where: Any = None,
    **layout: Any,
) -> Records:
    table = read_table(path, header, decimal)
    features = [column for each in described.items() for column in table_columns(table, *each)]
    described_by = features + where_columns(table, where)
    read = read_outcomes(table, described_by=described_by, **layout)
    outcomes = [column for columns in read.uses.values() for column in columns]
    encoder = FeatureEncoder.fit(read.requests, **described, outcomes=outcomes)
    _warn_of_copied_rewards(read, encoder)
    is_chosen, allowed = select(read.requests, where), ~np.isnan(read.values.sum(axis=2))
    if not allowed[is_chosen].any():
        raise ValueError(f"{table.source} has no arm with both a reward and a cost; fill some in.")

    encoded = encoder.transform(read.requests)
    keys = {
        f"each {key}": [table.find(layout[key])]
        for key in ("request", "arm")
        if layout[key] is not None
    }
    uses = (
        keys | read.uses | encoder.uses(table) | {"the choice of rows": where_columns(table, where)}
    )
    notes = list(table.explain(uses, dict.fromkeys(features, "of no use as features")))
    notes += read.notes
    notes.append(f"There are {len(allowed):,} requests and {listing('arm', read.arms)}.")
    if where:
        notes.append(f"where={dict(where)} chooses {is_chosen.sum():,} of the requests.")
    if masked := int((~allowed[is_chosen]).sum()):
        notes.append(
            f"An empty reward or cost rules out its arm for that request, {masked:,} times."
        )
    return Records(
        features=np.column_stack([np.ones(len(allowed)), encoded]),
        outcomes=np.where(allowed[..., None], read.values, 0.0),
        allowed=allowed,
        prices=np.where(read.is_priced, read.values[0, :, 1:], 0.0),
        costs_known=all(read.is_priced),
        is_chosen=is_chosen,
        arms=read.arms,
        resources=read.resources,
        notes=tuple(notes),
    )


def generated_records(
    rng: np.random.Generator, horizon: int | None, n_arms: int | None, described: dict[str, Any]
) -> Records:
    """Twice as many rows as are played, which leaves others to tune and pretrain on."""
    n_rows, n_arms = horizon or 2000, checks.whole("n_arms", 6 if n_arms is None else n_arms)
    checks.fits_in_memory("horizon × n_arms", 8 * n_rows * n_arms)
    table = generated_table(rng, max(2 * n_rows, 100), n_arms)
    if described["features"] is None:
        described = described | {"features": ["topic", "words", "hour"]}
    layout = {"reward": "score|{arm}", "cost": "cost|{arm}", "request": None, "arm": None}
    records = read_records(table, None, None, described, **layout)
    return replace(records, is_chosen=np.arange(len(table)) < n_rows, notes=())


def _warn_of_copied_rewards(read: Outcomes, encoder: FeatureEncoder) -> None:
    table, rewards = read.requests, read.values[..., 0]
    for column in (table.find(part.name) for part in encoder.parts):
        if len(table) >= 20 and not table.is_text(column) and table.dates(column) is None:
            values = table.peek(column).values
            if np.ptp(values) > 0 and (rewards == values[:, None]).all(axis=0).any():
                warnings.warn(
                    f"{table.source}, column {table.names[column]!r} equals an arm's reward in "
                    "every row; if it is not known before acting, take it out of the features.",
                    stacklevel=2,
                )
