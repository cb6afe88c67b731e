"""Linear and dynamic programmes, and the regret lower bound of a linear bandit."""

from bwk_gym.solvers.goals import Mix, solve_mix
from bwk_gym.solvers.lower_bound import solve_lower_bound, solve_relaxed_bound
from bwk_gym.solvers.lp import Solution, solve_lp

__all__ = ["Mix", "Solution", "solve_lower_bound", "solve_lp", "solve_mix", "solve_relaxed_bound"]
