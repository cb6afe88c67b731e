"""The checks pass sound classes, and name what is wrong with broken ones."""

import threading

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.testing import check_agent, check_env
from tests.helpers import refused
from tests.own_classes import Greedy, Shop


class Plain:
    """No BaseAgent. It reads only the mask, and so need refuse nothing else."""

    def __init__(self, problem, seed):
        pass

    def act(self, obs):
        return int(np.flatnonzero(obs["action_mask"] == 1)[0])

    def update(self, obs, action, reward, info):
        pass

    def end_episode(self):
        pass


class Unseeded(Greedy):
    def choose(self, obs):
        return np.random.randint(2)


class Maskless(Greedy):
    def act(self, obs):
        return 0


class WithAView(Greedy):
    def start(self):
        super().start()
        self.view = self.pulls[:]

    def choose(self, obs):
        return self.view.argmin()


class WithALambda(Greedy):
    def start(self):
        super().start()
        self.rule = lambda: 0


class Forgetful(Greedy):
    turn = 0

    def choose(self, obs):
        self.turn += 1
        return self.turn % 2


class Gullible(Plain):
    pace = 0.0

    def act(self, obs):
        self.pace += obs["budget"][0]
        return int(np.flatnonzero(obs["action_mask"] == 1)[0 if self.pace > 0 else -1])


class Hasty(Greedy):
    def act(self, obs):
        self.rng.random()
        return super().act(obs)


class Endless(Plain):
    end_episode = None


def test_sound_classes_pass_and_are_left_untouched():
    env = Shop()
    agent = bwk_gym.make_agent(Greedy, env)
    for given in (env, Shop):
        check_env(given)
    for given in (Greedy, Plain, agent):
        check_agent(given, env)
    assert (env.episode, agent.pulls.sum()) == (-1, 3)


def test_an_agent_is_checked_on_each_registered_environment_that_it_fits():
    class Choosy(Maskless):
        @classmethod
        def unmet_need(cls, problem):
            return "no skip" if problem.can_skip else None

    with refused("On BwK-Linear-v0, Choosy must obey", AssertionError):
        check_agent(Choosy)


@pytest.mark.parametrize(
    ("cls", "fault"),
    [
        (Unseeded, "Two runs of one seed differ"),
        (Maskless, "obey any mask. It gave 0 where"),
        (WithAView, "after copy.deepcopy"),
        (WithALambda, "after a pickle"),
        (Forgetful, "after save and load_agent"),
        (Gullible, r"act\(\) accepted nan in obs\['budget'\]"),
        (Hasty, "A refusal changed it"),
        (Endless, "give it end_episode"),
    ],
)
def test_a_broken_agent_is_caught(cls, fault):
    with refused(f"On Shop, {cls.__name__} must .*{fault}", AssertionError):
        check_agent(cls, Shop())


class Watchful(Shop):
    def optimum(self):
        return sum(self.pulls)


class Reactive(Shop):
    def __init__(self):
        super().__init__(rewards=lambda rng, n: np.zeros((n, 2)))
        self._block_rounds = 10

    def draw(self, rng, n_rounds):
        block = super().draw(rng, n_rounds)
        block.rewards[:] = self.pulls[0]
        return block


class Rotting(Shop):
    """Its second arm wears out, though an episode is too short for a second block to show it."""

    def draw(self, rng, n_rounds):
        block = super().draw(rng, n_rounds)
        block.rewards[:, 1] *= 0.99 ** self.pulls[1]
        return block


class Tiring(Shop):
    def step(self, action):
        obs, reward, *rest = super().step(action)
        return obs, reward * 0.99 ** self.pulls[1] if action == 1 else reward, *rest


class Chatty(Shop):
    """With a key of its own, which depends on the play."""

    def step(self, action):
        *rest, info = super().step(action)
        return *rest, info | {"pulled": sum(self.pulls)}


class Terse(Shop):
    """It builds its infos by hand, without the keys that are optional."""

    def reset(self, *, seed=None, options=None):
        return super().reset(seed=seed, options=options)[0], {}

    def step(self, action):
        *rest, info = super().step(action)
        return *rest, {key: info[key] for key in ("consumption", "demand")}


@pytest.mark.parametrize("cls", [Chatty, Terse])
def test_an_environment_may_have_more_keys_or_only_the_needed_ones(cls):
    check_env(cls)


def test_an_environments_own_keys_reach_an_agent_that_asks_for_them():
    seen = []

    class Curious(bwk_gym.BaseAgent):
        def choose(self, obs):
            return 0

        def learn(self, obs, action, reward, consumption, demand, info):
            seen.append(info["pulled"])

    env = Chatty()
    bwk_gym.rollout(env, Curious(env.problem), delay=2)
    assert seen[:3] == [1, 2, 3]


class Leaky(Shop):
    def step(self, action):
        self.ledger.remaining *= 0.99
        return super().step(action)


class Sharing(Shop):
    def _observe(self):
        return super()._observe() | {"context": self._block.contexts[self._row]}


class Aimless(Shop):
    def optimal_policy(self):
        return np.array([0, 0.6])


class Locked(Shop):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("env", "fault"),
    [
        (Shop(rewards=lambda rng, n: np.random.random((n, 2))), "one episode for one seed"),
        (Shop(contexts=lambda rng, n: rng.random((n, 2, 1))), "contextual=True"),
        (Shop(mean_rewards=lambda rng, n: np.full((n, 2), 40)), "reward_range"),
        (Watchful, "apart from the actions"),
        (Reactive, "apart from the actions"),
        (Rotting, "apart from the actions"),
        (Tiring, "apart from the actions"),
        (Leaky, "A budget changed"),
        (Sharing, "'context' is a view"),
        (Aimless, "an optimum and a policy"),
        (Locked, "can be copied"),
        (gym.Env, "not a bwk-gym environment"),
    ],
)
def test_a_broken_environment_is_caught(env, fault):
    with refused(fault, AssertionError):
        check_env(env)
