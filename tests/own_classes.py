"""An environment and an agent as a user would write them, for tests to break in one place."""

from dataclasses import dataclass, replace

import numpy as np

from bwk_gym import BaseAgent, Problem
from bwk_gym.envs import BudgetEnv, Mixture, Requests


class Shop(BudgetEnv):
    """`stated` changes its Problem, and each of `drawn` makes a part of a block from (rng, n)."""

    def __init__(self, stated=(), **drawn):
        sizes = {"n_arms": 2, "horizon": 50, "budget": np.array([30.0])}
        super().__init__(Problem(**sizes | dict(stated)))
        self.drawn = drawn

    def draw(self, rng, n_rounds):
        means, ones = np.tile([0.2, 0.7], (n_rounds, 1)), np.ones((n_rounds, 2, 1))
        sold = 1.0 * (rng.random((n_rounds, 1)) < means)
        block = Requests(np.zeros(n_rounds, np.int64), ones, means, sold, ones)
        return replace(block, **{name: make(rng, n_rounds) for name, make in self.drawn.items()})

    def optimum(self):
        return 0.7 * 30

    def optimal_policy(self):
        return Mixture(np.array([0, 0.6]), suits_every_episode=True)


@dataclass(eq=False, kw_only=True)
class Greedy(BaseAgent):
    saved = ("earned", "pulls")

    def start(self):
        self.earned, self.pulls = np.ones((2, self.problem.n_actions))

    def choose(self, obs):
        return (self.earned / self.pulls + self.rng.random(len(self.pulls)) / 4).argmax()

    def learn(self, obs, action, reward, consumption, demand):
        self.earned[action] += reward
        self.pulls[action] += 1
