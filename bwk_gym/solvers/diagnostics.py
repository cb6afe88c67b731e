"""What makes a stochastic instance easy or hard, after Li, Sun and Ye (2021), Section 3."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.solvers.pulls import PullPlanner, common_budget
from bwk_gym.support.aliases import Array, Indices, Mask

_TIE = 1e-8


class Relaxations:
    """The LPs (4) and (6), which tell optimal arms and slack resources from the others.

    Time is the last resource. Any positive weight on a resource's leftover will do. The paper's
    normal form shrinks the weight of a plentiful resource; without it, a round's worth weighs 1.
    """

    def __init__(
        self, problem: Problem, rounds: float, scale: Array, normal_form: bool = True
    ) -> None:
        self._planner = PullPlanner(problem.n_arms, problem.n_resources)
        self._budget, self._rounds = problem.budget, rounds
        self._limits = np.append(problem.budget, rounds)
        most_cost = np.append(scale[1:], 1.0)
        self.units = common_budget(self._limits, most_cost)[1] if normal_form else most_cost
        self._leftover_prices = scale[0] / self.units

    def optimum(self, outcomes: Array, mask: Mask | None = None) -> float:
        self._planner.basis[:] = -1  # The same outcomes always give the same vertex.
        return self._planner.solve(outcomes, self._budget, self._rounds, mask)

    def solution(self, outcomes: Array) -> tuple[float, Array, Array]:
        return self.optimum(outcomes), self._planner.pulls.copy(), self._planner.prices.copy()

    def without_arm(self, outcomes: Array, arm: int) -> float:
        """OPT_i."""
        return self.optimum(outcomes, (np.arange(len(outcomes)) != arm).astype(np.int8))

    def charging_leftover(self, outcomes: Array, resource: int, costs: Array) -> float:
        """OPT_j, where `costs` (K, m) is the consumption that counts against the leftover."""
        price = self._leftover_prices[resource]
        credited = outcomes.copy()
        credited[:, 0] += price * (costs[:, resource] if resource < costs.shape[1] else 1.0)
        return float(self.optimum(credited) - price * self._limits[resource])


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The LP's solution and the paper's measures of difficulty. Time is the last resource."""

    problem: Problem
    optimum: float
    pulls: Array
    optimal_arms: Indices
    reduced_costs: Array
    """Δ: what one pull of each arm loses."""
    optimum_without_arm: Array
    """OPT_i."""
    leftover: Array
    binding_resources: Indices
    shadow_prices: Array
    optimum_charging_leftover: Array
    """OPT_j."""
    delta: float
    """δ: the least gap, a round, that marks an optimal arm or a slack resource."""
    sigma: float
    """σ: how far the optimal arms' use of the binding resources is from linearly dependent."""
    chi: float
    """χ: the least share of rounds that an optimal arm gets."""
    warning: str | None
    """Why the instance is degenerate, if it is."""

    def __str__(self) -> str:
        arms = {
            "arm": self.problem.arm_names,
            "optimal": ["yes" if pulls else "" for pulls in self.pulls],
            "pulls": self.pulls,
            "loss a pull": self.reduced_costs,
            "OPT_i": self.optimum_without_arm,
        }
        resources = {
            "resource": [*self.problem.resource_names, "time"],
            "binding": ["" if left else "yes" for left in self.leftover],
            "leftover": self.leftover,
            "shadow price": self.shadow_prices,
            "OPT_j": self.optimum_charging_leftover,
        }
        import pandas as pd  # Only printing needs it.

        tables = [
            pd.DataFrame(t).to_string(index=False, float_format="{:,.6g}".format)
            for t in (arms, resources)
        ]
        measures = (
            f"delta (δ) = {self.delta:.4g}, sigma (σ) = {self.sigma:.4g}, chi (χ) = {self.chi:.4g}"
        )
        warning = [f"Warning: {self.warning}"] if self.warning else []
        return "\n\n".join([f"Optimum: {self.optimum:,.10g}", *tables, measures, *warning])


def diagnose(problem: Problem, outcomes: Array, rounds: float) -> Diagnostics:
    """`outcomes` has a row for each arm: its mean reward, then its mean consumption."""
    lps = Relaxations(problem, rounds, np.append(problem.reward_scale, problem.cost_scale))
    optimum, pulls, prices = lps.solution(outcomes)
    costs, limits = (
        np.column_stack([outcomes[:, 1:], np.ones(len(outcomes))]),
        np.append(problem.budget, rounds),
    )
    pulls[pulls < _TIE * pulls.max()] = 0
    leftover = limits - pulls @ costs
    leftover[leftover <= _TIE * limits] = 0
    reduced_costs = costs @ prices - outcomes[:, 0]
    reduced_costs[reduced_costs <= _TIE * outcomes[:, 0]] = 0
    arms, binding = np.flatnonzero(pulls), np.flatnonzero(leftover == 0)

    without_arm = np.full(len(outcomes), optimum)
    without_arm[arms] = [lps.without_arm(outcomes, arm) for arm in arms.tolist()]
    charging = np.array(
        [lps.charging_leftover(outcomes, j, outcomes[:, 1:]) for j in range(len(limits))]
    )
    gap = optimum - max([*without_arm[arms], *charging[leftover > 0]], default=optimum)
    basis = (costs / lps.units)[np.ix_(arms, binding)]

    warning = None
    if len(arms) != len(binding):
        warning = f"{len(arms)} arms are optimal but {len(binding)} resources bind"
    elif (reduced_costs[pulls == 0] == 0).any() or (
        prices[binding] * limits[binding] <= _TIE * optimum
    ).any():
        warning = "more than one mix of arms is optimal"
    return Diagnostics(
        problem,
        optimum,
        pulls,
        arms,
        reduced_costs,
        without_arm,
        leftover,
        binding,
        prices,
        charging,
        delta=gap / rounds if gap > _TIE * optimum else 0.0,
        sigma=float(np.linalg.svd(basis, compute_uv=False).min()) if basis.size else math.nan,
        chi=float(pulls[arms].min() / rounds) if len(arms) else math.nan,
        warning=warning
        and f"the instance is degenerate: {warning}. The logarithmic regret bound does not apply.",
    )
