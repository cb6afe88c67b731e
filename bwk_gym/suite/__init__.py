"""BwK-Suite: fixed problems, with stored results to rank an agent against."""

from bwk_gym.suite.ranking import run_suite

__all__ = ["run_suite"]
