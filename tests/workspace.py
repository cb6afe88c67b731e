"""Fixtures for the tests that run studies."""

import pytest

OWN_CODE = '''
import os
import time
from pathlib import Path

import numpy as np

from bwk_gym import Problem
from bwk_gym.envs import BudgetEnv, Mixture, Requests


class Fixed:
    """Plays one arm, and notes each finished run in a file."""

    def __init__(self, problem, seed=0, arm=0, log=None, pause=0.0, fail_on=None, die_on=None):
        self.arm, self.log, self.pause, self.seed = arm, log, pause, seed
        self.fails, self.dies = seed == fail_on, seed == die_on

    def act(self, obs):
        if self.dies:
            os._exit(1)
        if self.fails:
            raise RuntimeError("no luck")
        return self.arm

    def update(self, obs, action, reward, info):
        pass

    def end_episode(self):
        time.sleep(self.pause)
        if self.log:
            with Path(self.log, "log").open("a") as file:
                print(self.seed, file=file)


class Coins(BudgetEnv):
    def __init__(self, chance=0.5):
        super().__init__(Problem(n_arms=1, horizon=20, budget=np.array([20.0])))
        self.chance = chance

    def draw(self, rng, n):
        ones = np.ones((n, 1, 1))
        heads = 1.0 * (rng.random((n, 1)) < self.chance)
        return Requests(np.zeros(n, int), ones, np.full((n, 1), self.chance), heads, ones)

    def optimum(self):
        return 20 * self.chance

    def optimal_policy(self):
        return Mixture(np.ones(1), True)
'''


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A working folder with a user's own module in it."""
    (tmp_path / "mine.py").write_text(OWN_CODE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("bwk_gym.experiments.report.page.setting_plots", lambda *_: ())
    monkeypatch.setattr("bwk_gym.experiments.report.page.sweep_plots", lambda *_: ())
