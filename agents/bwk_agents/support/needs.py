"""Assumptions that several agents share, each worded to follow "needs"."""

from bwk_gym import Problem


def some_budget(problem: Problem) -> str | None:
    return None if problem.n_resources else "a budget to spend"


def whole_budget_at_start(problem: Problem) -> str | None:
    return "its whole budget at the start" if problem.restocked else some_budget(problem)
