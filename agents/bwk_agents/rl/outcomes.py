"""What PPO is told of a round."""

from bwk_gym import Problem
from bwk_gym.structures import BiddingStructure
from bwk_gym.support.aliases import Array, Observation


def outcomes_of(
    problem: Problem, obs: Observation, reward: float, consumption: Array
) -> list[float]:
    """Reward, then consumption. Clicks are too rare to learn from, so a win earns its rate."""
    if isinstance(problem.structure, BiddingStructure):
        reward = float(obs["payoff"][0] * (consumption[0] > 0))
    return [reward, *consumption.tolist()]
